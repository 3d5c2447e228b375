#include "icta_checks.h"

#include "icta_dsp.h"

/* A hop's sum of magnitudes, for a mean magnitude in microvolts. */
#define MICROVOLTS(mean) ((uint32_t)((mean) * ICTA_TICKS_PER_HOP * 100 / 17))

/* An absence raises the spike band to about 30 uV, so it does not stand out from more than this. */
#define HIDING_SPIKE_SIZE MICROVOLTS(16)
#define HIDING_SIZE MICROVOLTS(280)
#define SWAYING_SIZE MICROVOLTS(120)
#define SWAMPING_HUM MICROVOLTS(400)
#define BARE_HUM MICROVOLTS(120) /* on an electrode that picks up next to nothing else */
#define BARE_SIZE (MICROVOLTS(5) / 2)
#define FAINT_SIZE (MICROVOLTS(3) / 2)

/* `high` over `spike` between EEG's falling spectrum and that of pink noise; log2 in Q8. */
#define FLAT_RATIO (-235)
#define MOST_EVIDENCE 160
#define TURNING_EVIDENCE 16

/* A bad hop adds STEP to a doubt and a good one takes it away: 7 s to fail, and as long to pass. */
#define STEP 4
#define CERTAIN (14 * STEP)
/* A channel that is merely far larger than the others may be in a seizure, so that takes 28 s. */
#define SLOW_STEP 1

#define PROBATION_HOPS 6
#define DEATHS_TO_HOLD 3

#define HIGH_BAND_TICKS 3
/* Passes 22 to 40 Hz with a gain of 147, and stops offsets, 50 Hz and 60 Hz. */
static const int8_t high_band[HIGH_BAND_TICKS][ICTA_FRAMES_PER_TICK] = {
    {21, -5, -11, -14, -15}, {-6, 19, 22, 19, -6}, {-15, -14, -11, -5, 21}};

void icta_checks_restart(icta_checks *checks, bool keep_verdicts)
{
    if (!keep_verdicts) {
        icta_clear(checks, sizeof *checks);
    }
    checks->loud = 0;
    checks->hops = 0;
}

void icta_checks_take(icta_checks *checks, const int32_t *frames, int tick)
{
    /* The remainder of tick / 3, without a division. */
    const unsigned part = (unsigned)tick - ((unsigned)tick * 11u >> 5) * HIGH_BAND_TICKS;
    const int8_t *taps = high_band[part];
    const uint32_t a = (uint32_t)taps[0], b = (uint32_t)taps[1], c = (uint32_t)taps[2];
    const uint32_t d = (uint32_t)taps[3], e = (uint32_t)taps[4];
    icta_channel_check *check = checks->channel;
    ICTA_ROLLED
    for (uint32_t loud = checks->loud; loud != 0; loud >>= 1, check++, frames++) {
        if (loud & 1u) {
            const uint32_t *x = (const uint32_t *)frames;
            const uint32_t sum = a * x[0] + b * x[ICTA_CHANNELS] + c * x[2 * ICTA_CHANNELS] +
                                 d * x[3 * ICTA_CHANNELS] + e * x[4 * ICTA_CHANNELS];
            check->partial = part == 0 ? sum : check->partial + sum;
            if (part == HIGH_BAND_TICKS - 1) {
                check->high += icta_abs((int32_t)check->partial) >> 8;
            }
        }
    }
}

/* Each hop has the same say, so a loud clench is soon forgotten. */
static void follow_flatness(icta_channel_check *check, bool measured)
{
    int32_t evidence = 0;
    if (measured) {
        evidence = icta_log2(check->high) - icta_log2(check->spike) - FLAT_RATIO;
        evidence = icta_clamp(evidence, -MOST_EVIDENCE, MOST_EVIDENCE);
    }
    check->flatness = (int16_t)(check->flatness + ((evidence - check->flatness) >> 4));
    const int32_t limit = check->is_like_eeg ? TURNING_EVIDENCE : -TURNING_EVIDENCE;
    check->is_like_eeg = check->flatness < limit;
    check->high = 0;
}

/* How far the offset has moved in this hop, beyond its steady drift. */
static uint32_t follow_sway(icta_channel_check *check, int32_t offset, bool has_offset)
{
    const int32_t surprise = has_offset ? offset - check->offset - check->trend : 0;
    check->offset = offset;
    check->trend += surprise >> 2;
    return icta_abs(surprise);
}

/* A tick is one cycle of mains, so two differences in quadrature give its size at any phase. */
static uint32_t hum_of(const int32_t *frames)
{
    const uint32_t *x = (const uint32_t *)frames;
    const uint32_t even = x[0] + x[4 * ICTA_CHANNELS] - 2 * x[2 * ICTA_CHANNELS];
    const uint32_t odd = x[ICTA_CHANNELS] - x[3 * ICTA_CHANNELS];
    return (icta_abs((int32_t)even) >> 2) * 3 + (icta_abs((int32_t)odd) >> 1) * 3;
}

static void weigh(icta_checks *checks, int channel, int cause, int step)
{
    uint8_t *doubt = &checks->channel[channel].doubt[cause];
    if (step == 0 && *doubt == 0) {
        return;
    }
    *doubt = (uint8_t)icta_clamp(*doubt + (step != 0 ? step : -STEP), 0, CERTAIN);
    if (*doubt == CERTAIN) {
        checks->failed[cause] |= 1u << channel;
    } else if (*doubt == 0) {
        checks->failed[cause] &= ~(1u << channel);
    }
}

/* What the usable channels have in common, against which each one is judged. */
typedef struct {
    uint32_t least_spike;
    uint32_t least_sway;
    uint32_t most_size;
    uint32_t hiding_spike;
    bool in_alert;
} yardstick;

/* If one of the quietest channels has the spectrum of EEG, their size is the recording's scale. */
static uint32_t hiding_spike_size(const icta_checks *checks, uint32_t usable, uint32_t least_spike)
{
    const bool is_large = 2 * least_spike > HIDING_SPIKE_SIZE;
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS && is_large; channel++) {
        const icta_channel_check *check = &checks->channel[channel];
        if (usable >> channel & 1u && check->is_like_eeg && check->spike <= 2 * least_spike) {
            return 3 * least_spike;
        }
    }
    return HIDING_SPIKE_SIZE;
}

/* A measure counts a quarter more once it has failed, so one at its limit stays on one side. */
static uint32_t as_judged(const icta_checks *checks, int channel, int cause, uint32_t measure)
{
    return checks->failed[cause] >> channel & 1u ? measure + measure / 4 : measure;
}

static void judge(icta_checks *checks, int channel, const yardstick *all, uint32_t sway,
                  uint32_t hum)
{
    const icta_channel_check *check = &checks->channel[channel];
    const bool has_failed = checks->failed[ICTA_CHECK_HIDDEN] >> channel & 1u;
    const uint32_t spike = as_judged(checks, channel, ICTA_CHECK_HIDDEN, check->spike);
    hum = as_judged(checks, channel, ICTA_CHECK_MAINS, hum);
    sway = as_judged(checks, channel, ICTA_CHECK_WANDERING, sway);
    const bool is_bare = hum > BARE_HUM && check->size < BARE_SIZE;
    const bool is_huge = as_judged(checks, channel, ICTA_CHECK_HIDDEN, check->size) > HIDING_SIZE;
    const bool is_noise = spike > all->hiding_spike && !check->is_like_eeg;
    const bool is_odd = spike > 2 * HIDING_SPIKE_SIZE && spike > 4 * all->least_spike;
    const bool is_faint = all->most_size < as_judged(checks, channel, ICTA_CHECK_FAINT, FAINT_SIZE);
    const bool hums = is_bare || (hum > SWAMPING_HUM && hum > 12 * check->spike);
    const bool sways = sway > SWAYING_SIZE && sway > 3 * check->spike &&
                       (is_huge || sway > 6 * all->least_sway);
    const bool is_hidden = is_noise || is_bare || (is_huge && sways);
    if (all->in_alert) {
        /* A seizure is large and sways, and it may bring muscle. Only lasting noise counts. */
        weigh(checks, channel, ICTA_CHECK_HIDDEN, is_hidden || has_failed ? SLOW_STEP : 0);
        return;
    }
    weigh(checks, channel, ICTA_CHECK_HIDDEN, is_hidden ? STEP : (is_odd || is_huge) * SLOW_STEP);
    weigh(checks, channel, ICTA_CHECK_MAINS, hums * STEP);
    weigh(checks, channel, ICTA_CHECK_WANDERING, sways * STEP);
    weigh(checks, channel, ICTA_CHECK_FAINT, is_faint * STEP);
}

static void keep_bits(uint32_t *kept, uint32_t *now, uint32_t dead, uint32_t held)
{
    *kept = (*kept & ~dead) | *now;
    *now |= *kept & held;
}

void icta_checks_hold_relapses(icta_checks *checks, icta_lost_channels *lost)
{
    const uint32_t dead = lost->flat | lost->railed | lost->lead_off;
    uint32_t held = 0;
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        icta_channel_check *check = &checks->channel[channel];
        if (dead >> channel & 1u) {
            if (check->probation != PROBATION_HOPS && check->deaths < DEATHS_TO_HOLD) {
                check->deaths++;
            }
            check->probation = PROBATION_HOPS;
        } else if (check->probation == 0 || --check->probation == 0) {
            check->deaths = 0;
        } else if (check->deaths == DEATHS_TO_HOLD) {
            held |= 1u << channel;
        }
    }
    keep_bits(&checks->dead.flat, &lost->flat, dead, held);
    keep_bits(&checks->dead.railed, &lost->railed, dead, held);
    keep_bits(&checks->dead.lead_off, &lost->lead_off, dead, held);
}

uint32_t icta_checks_update(icta_checks *checks, const icta_frontend *frontend,
                            const int32_t *frames, bool in_alert, icta_lost_channels *lost)
{
    const uint32_t usable = ICTA_ALL_CHANNELS & ~(lost->flat | lost->railed | lost->lead_off);
    yardstick all = {UINT32_MAX / 8, UINT32_MAX / 8, 0, 0, in_alert};
    uint32_t sway[ICTA_CHANNELS];
    uint32_t loud = 0;
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        icta_channel_check *check = &checks->channel[channel];
        const uint32_t bit = 1u << channel;
        check->size = frontend->size[channel];
        check->spike = frontend->spike[channel];
        follow_flatness(check, checks->loud & bit);
        /* The first hop after a restart has another length, so its sum compares with none. */
        sway[channel] = follow_sway(check, frontend->filter[channel].offset, checks->hops == 2);
        if (!(usable & bit)) {
            check->trend = 0; /* a jump to the rail or back is no drift */
        } else {
            all.least_spike = icta_least(all.least_spike, check->spike);
            all.least_sway = icta_least(all.least_sway, sway[channel]);
            all.most_size = icta_most(all.most_size, check->size);
            loud |= check->spike > HIDING_SPIKE_SIZE * 3 / 4 ? bit : 0;
        }
    }
    checks->loud = loud;
    checks->hops = (uint8_t)icta_least(checks->hops + 1u, 2);
    all.hiding_spike = hiding_spike_size(checks, usable, all.least_spike);
    /* A channel that is lost for another cause keeps its doubts until it is back. */
    ICTA_ROLLED
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        if (usable >> channel & 1u) {
            judge(checks, channel, &all, sway[channel], hum_of(frames + channel));
        }
    }

    /* A channel is named once, for the cause that tells the wearer most. One that is noisy keeps
     * that name, or a second cause at its limit would make it flap. */
    const uint32_t *failed = checks->failed;
    const uint32_t otherwise =
        failed[ICTA_CHECK_MAINS] | failed[ICTA_CHECK_FAINT] | failed[ICTA_CHECK_WANDERING];
    checks->noisy = failed[ICTA_CHECK_HIDDEN] & (checks->noisy | ~otherwise);
    const uint32_t unnamed = usable & ~checks->noisy;
    lost->noisy = usable & checks->noisy;
    lost->mains = unnamed & failed[ICTA_CHECK_MAINS];
    lost->flat |= unnamed & failed[ICTA_CHECK_FAINT] & ~lost->mains;
    lost->wandering = unnamed & failed[ICTA_CHECK_WANDERING] & ~(lost->mains | lost->flat);
    return usable & (failed[ICTA_CHECK_HIDDEN] | failed[ICTA_CHECK_FAINT]);
}
