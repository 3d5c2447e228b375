/* Each channel's Welch spectrum of the last 10 s, as a line and its highest peak (Liu 2023). */
#ifndef ICTA_RECIPE_APERIODIC_H
#define ICTA_RECIPE_APERIODIC_H

#include "icta_epochs.h"
#include "icta_fft.h"
#include "icta_spectrum_fit.h"

#define ICTA_RECIPE_TAKES_FRAMES

/* Segments last 2 s and start a stride apart, so each epoch needs one new transform. */
#define ICTA_SEGMENT_HOPS 4
#define ICTA_SEGMENT_FRAMES (ICTA_SEGMENT_HOPS * ICTA_FRAMES_PER_HOP)
#define ICTA_SEGMENTS ((ICTA_EPOCH_HOPS - ICTA_SEGMENT_HOPS) / ICTA_STRIDE_HOPS + 1)

typedef struct {
    icta_epochs epochs;
    uint16_t oldest_frame;  /* index into `frames` */
    uint8_t oldest_segment; /* index into `powers` */
    uint8_t hops;           /* since the last segment */
    union {
        int32_t transform[ICTA_FFT_TURN];
        icta_spectrum_fit fit;
    } work;
    int32_t frames[ICTA_CHANNELS][ICTA_SEGMENT_FRAMES]; /* a ring */
    /* A ring too. Each power is 6 bits of shift above 10 bits of value. */
    uint16_t powers[ICTA_CHANNELS][ICTA_SEGMENTS][ICTA_FIT_BINS];
} icta_recipe;

#endif
