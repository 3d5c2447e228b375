/* Signal checks: channels whose samples arrive, but hide the EEG. Each cause must last for seconds
 * to count and be gone as long to end, so a blink or a clench is no fault and no fault flaps. */
#ifndef ICTA_CHECKS_H
#define ICTA_CHECKS_H

#include "icta_frontend.h"

enum { ICTA_CHECK_HIDDEN, ICTA_CHECK_MAINS, ICTA_CHECK_WANDERING, ICTA_CHECK_FAINT, ICTA_CHECKS };

typedef struct {
    uint32_t size;    /* the newest hop's sum of magnitudes */
    uint32_t spike;   /* the same around 17 Hz */
    uint32_t high;    /* the same around 32 Hz, so far in this hop */
    uint32_t partial; /* of that band's next output */
    int32_t offset;   /* the electrode's, summed over the last hop */
    int32_t trend;    /* its usual change in a hop */
    int16_t flatness; /* above 0 where the spectrum is that of noise; log2 in Q8 */
    bool is_like_eeg; /* the same as a verdict, which a small change does not turn */
    uint8_t doubt[ICTA_CHECKS];
    uint8_t probation; /* hops left in which dying again is a relapse */
    uint8_t deaths;    /* with no whole probation between them */
} icta_channel_check;

typedef struct {
    icta_channel_check channel[ICTA_CHANNELS];
    uint32_t failed[ICTA_CHECKS]; /* a bit a channel */
    uint32_t noisy;               /* the hidden channels that are named so */
    uint32_t loud;                /* channels whose spectrum is worth measuring */
    icta_dead_channels dead;      /* each channel's latest cause */
    uint8_t hops;                 /* since the restart, up to 2 */
} icta_checks;

/* Forget the recent signal. What is known of each channel goes too unless `keep_verdicts`. */
void icta_checks_restart(icta_checks *checks, bool keep_verdicts);

/* Take the frames of the hop's tick `tick`. Only needed while `loud` is not 0. */
void icta_checks_take(icta_checks *checks, const int32_t *frames, int tick);

/* Call after each hop, with the channels that are flat, railed or off. One that dies a third time
 * without being back for 3 s in between stays lost until it has been back that long. */
void icta_checks_hold_relapses(icta_checks *checks, icta_lost_channels *lost);

/* Call after that, with the hop's last tick's frames. Adds the failed channels to `lost`, and
 * returns those of them in which a seizure would not show. */
uint32_t icta_checks_update(icta_checks *checks, const icta_frontend *frontend,
                            const int32_t *frames, bool in_alert, icta_lost_channels *lost);

#endif
