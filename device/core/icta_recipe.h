/* What every recipe provides. icta_config.h names the header that defines its state. */
#ifndef ICTA_RECIPE_H
#define ICTA_RECIPE_H

#include "icta_frontend.h"
#include ICTA_RECIPE_HEADER

/* Forget the recent signal. The baseline is forgotten too unless `keep_baseline`. */
void icta_recipe_restart(icta_recipe *recipe, bool keep_baseline);

/* Call after each hop. `good` has a bit for each usable channel, and is 0 while blind. The
 * baseline must not move while `frozen`. The recipe may rewrite the signal.
 * Gives ICTA_WATCHING once `features` are valid, ICTA_WARMING_UP before that, and 0 if the good
 * channels hold nothing that it can use. */
unsigned icta_recipe_update(icta_recipe *recipe, icta_frontend *frontend, const int16_t *wavelet,
                            uint32_t good, bool frozen, int16_t *features);

#endif
