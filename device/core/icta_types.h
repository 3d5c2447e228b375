/* What the detector takes and gives. icta_config.h is generated from the model file. */
#ifndef ICTA_TYPES_H
#define ICTA_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "icta_config.h"

/* A frame holds one sample a channel. A tick is one frame after decimation, at 50 Hz.
 * A window closes after every hop. All times count frames and wrap after 2^32. */
#define ICTA_SAMPLE_RATE 250
#define ICTA_FRAMES_PER_TICK 5
#define ICTA_TICKS_PER_HOP 25
#define ICTA_FRAMES_PER_HOP (ICTA_FRAMES_PER_TICK * ICTA_TICKS_PER_HOP)
#define ICTA_FRAMES_PER_WINDOW (2 * ICTA_FRAMES_PER_HOP)

#define ICTA_ALL_CHANNELS (0xFFFFFFFFu >> (32 - ICTA_CHANNELS))
/* The detector watches on with a quarter of its channels lost, or one of three. */
#define ICTA_SPARE_CHANNELS (ICTA_CHANNELS == 3 ? 1 : ICTA_CHANNELS / 4)
/* A recipe that judges channels one by one needs fewer, and icta_config.h then says how many. It
 * also leaves out of ICTA_MAIN_CHANNELS those too near the reference to show much. */
#ifndef ICTA_FEWEST_CHANNELS
#define ICTA_MAIN_CHANNELS ICTA_ALL_CHANNELS
#define ICTA_FEWEST_CHANNELS (ICTA_CHANNELS - ICTA_SPARE_CHANNELS)
#endif

/* Bits of icta_window.flags. A window with neither of the first two is blind: too many
 * channels are lost. */
#define ICTA_WATCHING 0x01u    /* features and score are valid */
#define ICTA_WARMING_UP 0x02u  /* the signal is usable, but the baseline is not ready */
#define ICTA_ICTAL 0x04u       /* the score is above the threshold */
#define ICTA_IN_ALERT 0x08u    /* an alert is on, including the window that raised it */
#define ICTA_ALERT_BEGAN 0x10u /* this window raised an alert */
#define ICTA_ALERT_ENDED 0x20u /* the alert is over */
#define ICTA_HELD 0x40u        /* features and score repeat the last window's, and cast no vote */

/* One bit a channel, for each reason to leave a channel out of a window. One with mains or
 * wandering, which the filters remove, is still used where the detector would else be blind. */
typedef struct {
    uint32_t flat;
    uint32_t railed;
    uint32_t lead_off;
    uint32_t noisy;
    uint32_t mains;
    uint32_t wandering;
} icta_lost_channels;

typedef struct {
    uint32_t start;       /* first frame of the second of EEG that the window describes */
    uint32_t closed_at;   /* frames taken when the result became known */
    uint32_t event_onset; /* the latest alert's first ictal frame */
    uint32_t event_end;   /* the frame after its last ictal one, so far */
    int32_t score;        /* 0 unless watching */
    icta_lost_channels lost;
    uint16_t flags;
    uint16_t bridged;     /* lost frames that were filled in since the last window */
    int16_t features[ICTA_FEATURES]; /* in the recipe's order and Q formats */
} icta_window;

typedef struct {
    int32_t threshold;   /* a window is ictal when its score is above this */
    uint16_t min_frames; /* the ictal windows must span at least this long */
    uint16_t refractory; /* windows after an alert's end in which no new one begins */
    uint8_t votes;       /* ictal windows needed ... */
    uint8_t of;          /* ... among this many latest ones, 1 to 32 */
    uint8_t hold;        /* this many other windows in a row end the event */
} icta_alarm_rule;

typedef struct {
    const int16_t *wavelet; /* ICTA_WAVELET_TAPS real taps, then as many imaginary ones */
    int32_t (*score)(const int16_t *features);
    icta_alarm_rule alarm;
} icta_model;

#endif
