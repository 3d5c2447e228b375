/* From ictal windows to alerts. */
#ifndef ICTA_ALARM_H
#define ICTA_ALARM_H

#include "icta_types.h"

/* A run is a stretch of ictal windows with no pause as long as the rule's `hold`. */
typedef struct {
    uint32_t votes;       /* one bit a window of this run, the newest lowest */
    uint32_t run_onset;   /* frame */
    uint32_t event_onset; /* frame */
    uint32_t event_end;   /* frame */
    uint16_t resting;     /* windows of refractory time left */
    uint8_t patience;     /* windows that this run may still pause for; 0 outside a run */
    bool alerting;
} icta_alarm;

void icta_alarm_init(icta_alarm *alarm);

/* Judge a window by its start, score and ICTA_WATCHING, and fill in its other flags and its
 * event times. A window that is not watched ends the run. */
void icta_alarm_update(icta_alarm *alarm, const icta_alarm_rule *rule, icta_window *window);

#endif
