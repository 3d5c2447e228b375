/* Compact power-to-power coupling, after Medvedev and Lehmann (2025): for each pair of 16 bands,
 * the correlation of their power over an epoch, averaged over the channels, in Q14. */
#ifndef ICTA_RECIPE_PPC_H
#define ICTA_RECIPE_PPC_H

#include "icta_epochs.h"

#define ICTA_RECIPE_TAKES_FRAMES

#define ICTA_BANDS 16
#define ICTA_PPC_FFT_BITS 8
/* A segment is the latest two hops, so an epoch holds one segment fewer than hops. */
#define ICTA_SEGMENTS (ICTA_EPOCH_HOPS - 1)

typedef struct {
    icta_epochs epochs;
    uint16_t oldest_frame;
    uint8_t oldest_segment;
    int32_t frames[ICTA_CHANNELS][ICTA_FRAMES_PER_WINDOW];
    /* A mantissa in the low 24 bits, under its exponent. A correlation needs no order. */
    uint32_t powers[ICTA_CHANNELS][ICTA_BANDS][ICTA_SEGMENTS];
    union {
        int32_t transform[1 << ICTA_PPC_FFT_BITS];
        struct {
            int16_t units[ICTA_BANDS][ICTA_SEGMENTS]; /* of one channel, Q14 */
            int32_t sums[ICTA_FEATURES];              /* over the channels, Q20 */
        } pairs;
    } work;
} icta_recipe;

#endif
