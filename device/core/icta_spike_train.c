#include "icta_spike_train.h"

#include "icta_dsp.h"

#define LONGEST_PERIOD (ICTA_SHORTEST_PERIOD + ICTA_PERIODS - 1)
#define KEPT (ICTA_TRAIN_TICKS - ICTA_TICKS_PER_HOP)

static void add_hop(icta_spike_train *train, const uint32_t *hop)
{
    icta_train_tick *tick = train->tick;
    ICTA_ROLLED
    for (; tick < train->tick + KEPT; tick++) {
        tick->both = tick[ICTA_TICKS_PER_HOP].both;
    }
    ICTA_ROLLED
    for (; tick < train->tick + ICTA_TRAIN_TICKS; tick++) {
        const uint32_t now = icta_least(*hop++, UINT16_MAX);
        tick->is.level = (uint16_t)now;
        tick->is.peak = (uint16_t)icta_most(tick[-1].is.level, now);
        tick[-1].is.peak = (uint16_t)icta_most(tick[-1].is.peak, now);
    }
}

static void describe(const icta_train_tick *spike, icta_train_fit *fit)
{
    uint32_t between = 0;
    fit->strongest = fit->latest = spike->is.peak;
    ICTA_ROLLED
    for (int gap = 1; gap < ICTA_TRAIN_SPIKES; gap++) {
        spike -= fit->period;
        const icta_train_tick *middle = spike + fit->period / 2;
        between += (uint32_t)(middle[-1].is.level + middle[0].is.level + middle[1].is.level +
                              middle[2].is.level);
        fit->strongest = icta_most(fit->strongest, spike->is.peak);
    }
    fit->between = between / (4 * (ICTA_TRAIN_SPIKES - 1));
}

void icta_spike_train_update(icta_spike_train *train, const uint32_t *hop, icta_train_fit *fit)
{
    const icta_train_tick *newest = train->tick + ICTA_TRAIN_TICKS - 1;
    const icta_train_tick *best_last = newest;
    uint32_t best = 0;
    add_hop(train, hop);
    fit->period = ICTA_SHORTEST_PERIOD;
    /* The last spike lies within one period of now. Most ticks fail on their own height. */
    ICTA_ROLLED
    for (int age = 0; age < LONGEST_PERIOD; age++) {
        const icta_train_tick *last = newest - age;
        int period = age < ICTA_SHORTEST_PERIOD ? ICTA_SHORTEST_PERIOD : age + 1;
        ICTA_ROLLED
        for (; period <= LONGEST_PERIOD && last->is.peak > best; period++) {
            if (last[-period].is.peak > best && last[-2 * period].is.peak > best &&
                last[-3 * period].is.peak > best) {
                best = icta_least(icta_least(last->is.peak, last[-period].is.peak),
                                  icta_least(last[-2 * period].is.peak, last[-3 * period].is.peak));
                best_last = last;
                fit->period = period;
            }
        }
    }
    fit->weakest = best;
    describe(best_last, fit);
}
