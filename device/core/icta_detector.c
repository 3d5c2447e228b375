#include "icta_detector.h"

#include "icta_dsp.h"

#define LONGEST_GAP_THAT_KEEPS_BASELINE (10u * ICTA_SAMPLE_RATE)
/* From a window's first frame to its result: the window, the low-pass and the wavelet. */
#define WINDOW_AGE (ICTA_FRAMES_PER_WINDOW + (1 + ICTA_LAG) * ICTA_FRAMES_PER_TICK)

static void clear_lost(icta_lost_channels *lost)
{
    lost->flat = 0;
    lost->railed = 0;
    lost->lead_off = 0;
}

static ICTA_OUT_OF_LINE void restart(icta_detector *detector, bool keep_baseline)
{
    detector->waiting = 0;
    detector->has_hop = false;
    detector->was_off = detector->lead_off;
    clear_lost(&detector->lost[0]);
    clear_lost(&detector->lost[1]);
    icta_frontend_init(&detector->frontend);
    icta_recipe_restart(&detector->recipe, keep_baseline);
}

void icta_init(icta_detector *detector, const icta_model *model)
{
    detector->model = model;
    detector->frames = 0;
    detector->lead_off = 0;
    detector->has_window = false;
    icta_alarm_init(&detector->alarm);
    restart(detector, false);
}

/* Score the window if it is watched, and let the alarm rule judge it. */
static ICTA_OUT_OF_LINE void finish_window(icta_detector *detector, unsigned flags)
{
    icta_window *window = &detector->window;
    window->start = detector->frames - WINDOW_AGE;
    window->closed_at = detector->frames;
    window->flags = (uint16_t)flags;
    if (flags == ICTA_WATCHING) {
        window->score = detector->model->score(window->features);
    } else if (!(flags & ICTA_HELD)) {
        window->score = 0;
        for (int feature = 0; feature < ICTA_FEATURES; feature++) {
            window->features[feature] = 0;
        }
    }
    icta_alarm_update(&detector->alarm, &detector->model->alarm, window);
    detector->has_window = true;
}

/* A channel stays lost for three hops, which is as long as its samples reach into windows. */
static uint32_t find_good_channels(icta_detector *detector)
{
    const icta_lost_channels now = icta_frontend_inspect(&detector->frontend);
    icta_lost_channels *before = detector->lost;
    icta_lost_channels *lost = &detector->window.lost;
    lost->flat = now.flat | before[0].flat | before[1].flat;
    lost->railed = now.railed | before[0].railed | before[1].railed;
    lost->lead_off = detector->was_off | before[0].lead_off | before[1].lead_off;
    before[1] = before[0];
    before[0] = now;
    before[0].lead_off = detector->was_off;
    detector->was_off = detector->lead_off;

    const uint32_t any = lost->flat | lost->railed | lost->lead_off;
    return icta_count_bits(any) > ICTA_SPARE_CHANNELS ? 0 : ICTA_ALL_CHANNELS & ~any;
}

static ICTA_OUT_OF_LINE void close_hop(icta_detector *detector)
{
    const uint32_t good = find_good_channels(detector);
    const unsigned state =
        icta_recipe_update(&detector->recipe, &detector->frontend, detector->model->wavelet, good,
                           detector->alarm.alerting, detector->window.features);
    icta_frontend_advance(&detector->frontend);
    if (state == 0) {
        detector->window.lost.flat |= good;
    }
    if (detector->has_hop) {
        finish_window(detector, good != 0 ? state : 0);
    }
    detector->has_hop = true;
}

static ICTA_OUT_OF_LINE void take_block(icta_detector *detector, const int32_t *block)
{
    detector->waiting = 0;
#ifdef ICTA_RECIPE_TAKES_FRAMES
    icta_recipe_take(&detector->recipe, block);
#endif
    if (icta_frontend_tick(&detector->frontend, block)) {
        close_hop(detector);
    }
}

static inline void take_frame(icta_detector *detector, const int32_t *frame)
{
    int32_t *slot = detector->block + detector->waiting * ICTA_CHANNELS;
    ICTA_UNROLL
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        slot[channel] = frame[channel];
    }
    detector->frames++;
    if (++detector->waiting == ICTA_FRAMES_PER_TICK) {
        take_block(detector, detector->block);
    }
}

/* Whole ticks are filtered where they lie; only the frames around them are copied. */
static ICTA_OUT_OF_LINE size_t take_frames(icta_detector *detector, const int32_t *frames,
                                           size_t count)
{
    size_t taken = 0;
    while (taken < count && !detector->has_window) {
        if (detector->waiting == 0 && count - taken >= ICTA_FRAMES_PER_TICK) {
            detector->frames += ICTA_FRAMES_PER_TICK;
            take_block(detector, frames + taken * ICTA_CHANNELS);
            taken += ICTA_FRAMES_PER_TICK;
        } else {
            take_frame(detector, frames + taken * ICTA_CHANNELS);
            taken++;
        }
    }
    return taken;
}

size_t icta_push(icta_detector *detector, const int32_t *frames, size_t count)
{
    detector->has_window = false;
    if (count != 1) {
        return take_frames(detector, frames, count);
    }
    take_frame(detector, frames);
    return 1;
}

const icta_window *icta_take_window(icta_detector *detector)
{
    const bool has_window = detector->has_window;
    detector->has_window = false;
    return has_window ? &detector->window : NULL;
}

void icta_set_lead_off(icta_detector *detector, uint32_t channels)
{
    detector->lead_off = channels & ICTA_ALL_CHANNELS;
    detector->was_off |= detector->lead_off;
}

void icta_skip(icta_detector *detector, uint32_t count)
{
    if (count == 0) {
        return;
    }
    detector->has_window = false;
    if (detector->alarm.alerting) {
        clear_lost(&detector->window.lost);
        finish_window(detector, 0);
    }
    icta_alarm_init(&detector->alarm);
    detector->frames += count;
    restart(detector, count <= LONGEST_GAP_THAT_KEEPS_BASELINE);
}

uint32_t icta_frames_taken(const icta_detector *detector)
{
    return detector->frames;
}
