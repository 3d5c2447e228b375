#include "icta_alarm.h"

#include "icta_dsp.h"

void icta_alarm_init(icta_alarm *alarm)
{
    alarm->votes = 0;
    alarm->run_onset = 0;
    alarm->event_onset = 0;
    alarm->event_end = 0;
    alarm->resting = 0;
    alarm->patience = 0;
    alarm->alerting = false;
}

static unsigned take_ictal(icta_alarm *alarm, const icta_alarm_rule *rule, uint32_t start)
{
    const uint32_t end = start + ICTA_FRAMES_PER_WINDOW;
    unsigned flags = ICTA_ICTAL;
    if (alarm->patience == 0) {
        alarm->run_onset = start;
        alarm->votes = 0;
    }
    alarm->patience = rule->hold;
    alarm->votes |= 1u;
    if (!alarm->alerting && alarm->resting == 0 && end - alarm->run_onset >= rule->min_frames &&
        icta_count_bits(alarm->votes << (32 - rule->of)) >= rule->votes) {
        alarm->alerting = true;
        alarm->event_onset = alarm->run_onset;
        flags |= ICTA_ALERT_BEGAN;
    }
    return flags;
}

void icta_alarm_update(icta_alarm *alarm, const icta_alarm_rule *rule, icta_window *window)
{
    unsigned flags = window->flags;
    const bool is_ictal = window->score > rule->threshold;
    if (flags & ICTA_HELD) {
        flags |= is_ictal ? ICTA_ICTAL : 0;
    } else {
        alarm->votes <<= 1;
        if (!(flags & ICTA_WATCHING)) {
            alarm->patience = 0;
        } else if (is_ictal) {
            flags |= take_ictal(alarm, rule, window->start);
        } else if (alarm->patience != 0) {
            alarm->patience--;
        }
    }
    if (alarm->alerting && flags & ICTA_ICTAL) {
        alarm->event_end = window->start + ICTA_FRAMES_PER_WINDOW;
    }

    if (alarm->resting != 0) {
        alarm->resting--;
    }
    if (alarm->alerting && alarm->patience == 0) {
        alarm->alerting = false;
        alarm->resting = rule->refractory;
        flags |= ICTA_ALERT_ENDED;
    }
    window->flags = (uint16_t)(alarm->alerting ? flags | ICTA_IN_ALERT : flags);
    window->event_onset = alarm->event_onset;
    window->event_end = alarm->event_end;
}
