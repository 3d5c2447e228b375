#include "icta_edges.h"

#include "icta_dsp.h"

#define FRAMES_PER_STEP (ICTA_TICKS_PER_STEP * ICTA_FRAMES_PER_TICK)
#define FILTER_DELAY 10u /* frames */
#define SURE_STEPS 11    /* an alert's discharge has lasted at least this long */
#define EARLIEST_STEPS 35
/* Spikes often fade while the waves go on. After an ictal window, size alone can lengthen the event
 * by the first of these many hops, and put off the alert's end by the second. */
#define LONGEST_TAIL 5
#define LONGEST_WAIT 10

/* A step has a limited say, and less for than against, so that a blink cannot move an edge far. */
#define MOST_FOR 96
#define MOST_AGAINST 256
#define MOST_SHORTFALL 512 /* beyond it, only an ictal window moves the end again */

/* The divide lies below the discharge's level by this many 16ths of its rise over the background.
 * A discharge starts at once, but fades away. */
#define ONSET_SHARE 6
#define END_SHARE 9
#define LEAST_RISE 192
#define MOST_RISE 768

void icta_edges_add(icta_edges *edges, const uint32_t *sizes)
{
    int16_t *newest = edges->level + ICTA_EDGE_STEPS - ICTA_STEPS_PER_HOP;
    ICTA_ROLLED
    for (int16_t *kept = edges->level; kept < newest; kept++) {
        *kept = kept[ICTA_STEPS_PER_HOP];
    }
    ICTA_ROLLED
    for (int step = 0; step < ICTA_STEPS_PER_HOP; step++) {
        newest[step] = (int16_t)icta_log2(sizes[step]);
    }
    if (edges->steps < ICTA_EDGE_STEPS) {
        edges->steps += ICTA_STEPS_PER_HOP;
    }
    if (edges->free_steps < EARLIEST_STEPS) {
        edges->free_steps += ICTA_STEPS_PER_HOP;
    }
}

/* Steps are counted back from the newest, which is 1. */
static int32_t level_at(const icta_edges *edges, int back)
{
    return edges->level[ICTA_EDGE_STEPS - back];
}

static int32_t mean_level(const icta_edges *edges, int first_back, int last_back)
{
    int32_t sum = 0;
    ICTA_ROLLED
    for (int back = first_back; back <= last_back; back++) {
        sum += level_at(edges, back);
    }
    return sum / (last_back - first_back + 1);
}

int16_t icta_edges_fading(const icta_edges *edges)
{
    const int32_t fall = mean_level(edges, 4, SURE_STEPS) - mean_level(edges, 1, 3);
    return (int16_t)(fall > 0 ? fall : 0);
}

static int32_t say(const icta_edges *edges, int back)
{
    return icta_clamp(level_at(edges, back) - edges->divide, -MOST_AGAINST, MOST_FOR);
}

/* How many steps ago the discharge began: where the steps since then most exceed the divide. */
static int find_onset(icta_edges *edges)
{
    const int filled = edges->steps;
    const int32_t high = mean_level(edges, 1, (int)icta_least(SURE_STEPS, (uint32_t)filled));
    const int32_t before = filled > 2 * SURE_STEPS ? mean_level(edges, 2 * SURE_STEPS, filled) : 0;
    const int32_t rise = icta_clamp(high - before, LEAST_RISE, MOST_RISE);
    int32_t sum = 0, best = 0;
    int onset = SURE_STEPS;
    edges->divide = (int16_t)(high - rise * ONSET_SHARE / 16);
    ICTA_ROLLED
    for (int back = SURE_STEPS + 1; back <= edges->free_steps && back <= EARLIEST_STEPS; back++) {
        sum += say(edges, back);
        if (sum > best) {
            best = sum;
            onset = back;
        }
    }
    edges->divide = (int16_t)(high - rise * END_SHARE / 16);
    return onset;
}

void icta_edges_trace(icta_edges *edges, icta_alarm *alarm, const icta_window *window)
{
    const uint32_t now = window->closed_at - FILTER_DELAY;
    if (window->flags & ICTA_ALERT_BEGAN) {
        const uint32_t onset = now - (uint32_t)find_onset(edges) * FRAMES_PER_STEP;
        if ((int32_t)(onset - alarm->event_onset) < 0) { /* the clock wraps */
            alarm->event_onset = onset;
        }
    }
    if (!(window->flags & ICTA_IN_ALERT)) {
        return;
    }
    if (window->flags & ICTA_ICTAL) {
        edges->shortfall = 0;
        edges->waited = 0;
    } else if (edges->waited <= LONGEST_WAIT) {
        edges->waited++;
    }
    ICTA_ROLLED
    for (int back = ICTA_STEPS_PER_HOP; back > 0 && edges->shortfall <= MOST_SHORTFALL; back--) {
        edges->shortfall -= say(edges, back);
        if (edges->shortfall <= 0) {
            const uint32_t end = now - (uint32_t)(back - 1) * FRAMES_PER_STEP;
            if (edges->waited <= LONGEST_TAIL && (int32_t)(end - alarm->event_end) > 0) {
                alarm->event_end = end;
            }
            edges->shortfall = 0;
        }
    }
    if (edges->shortfall == 0 && edges->waited != 0 && edges->waited <= LONGEST_WAIT) {
        alarm->patience++;
    }
    const uint32_t since_end = (now - alarm->event_end) / FRAMES_PER_STEP;
    edges->free_steps = (uint8_t)icta_least(since_end, edges->steps);
}
