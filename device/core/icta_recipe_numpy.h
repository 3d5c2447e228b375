/* For recipes whose features are NumPy code. The core keeps time, faults and the alarm, and its
 * one feature is the number of channels that were used. */
#ifndef ICTA_RECIPE_NUMPY_H
#define ICTA_RECIPE_NUMPY_H

#include "icta_epochs.h"

#define ICTA_RECIPE_CALLS_BACK

typedef struct {
    icta_epochs epochs;
    /* Compute the features of the epoch that ends now. False if it is of no use. */
    bool (*measure)(uint32_t channels);
} icta_recipe;

#endif
