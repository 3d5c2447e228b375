#include "icta_outbox.h"

#define REPEAT_TICKS 10u

static void remove_at(icta_outbox *outbox, uint32_t index)
{
    for (outbox->count--; index < outbox->count; index++) {
        outbox->events[index] = outbox->events[index + 1];
    }
}

static bool is_live_alert(const icta_event *event)
{
    return !event->test && (event->kind == ICTA_EVENT_RAISED || event->kind == ICTA_EVENT_ENDED);
}

static void drop_one(icta_outbox *outbox)
{
    uint32_t index = 0;
    while (index < ICTA_OUTBOX_CAPACITY && is_live_alert(&outbox->events[index])) {
        index++;
    }
    index %= ICTA_OUTBOX_CAPACITY;
    if (outbox->events[index].kind == ICTA_EVENT_OVERFLOW) {
        outbox->unreported += outbox->events[index].detail; /* the next report takes it over */
    } else {
        outbox->unreported++;
        outbox->dropped++;
    }
    remove_at(outbox, index);
}

icta_event *icta_outbox_add(icta_outbox *outbox, uint32_t kind, uint32_t clock)
{
    if (outbox->count == ICTA_OUTBOX_CAPACITY) {
        drop_one(outbox);
    }
    icta_event *event = &outbox->events[outbox->count++];
    event->number = ++outbox->numbered;
    event->raised = event->at = event->onset = event->end = clock;
    event->detail = 0;
    event->kind = (uint8_t)kind;
    event->cause = 0;
    event->test = false;
    event->wait = ICTA_UNSENT;
    return event;
}

void icta_outbox_acknowledge(icta_outbox *outbox, uint32_t number, uint32_t clock)
{
    for (uint32_t index = 0; index < outbox->count; index++) {
        if (outbox->events[index].number == number) {
            remove_at(outbox, index);
            if (outbox->unreported != 0) {
                icta_outbox_add(outbox, ICTA_EVENT_OVERFLOW, clock)->detail = outbox->unreported;
                outbox->unreported = 0;
            }
            return;
        }
    }
}

icta_event *icta_outbox_due(icta_outbox *outbox)
{
    if (outbox->count == 0) {
        return NULL;
    }
    if (outbox->events[0].wait == 0) {
        return &outbox->events[0];
    }
    /* The unsent events are always the newest ones. */
    uint32_t index = outbox->count;
    while (index != 0 && outbox->events[index - 1].wait == ICTA_UNSENT) {
        index--;
    }
    return index < outbox->count ? &outbox->events[index] : NULL;
}

void icta_outbox_sent(icta_event *event)
{
    event->wait = REPEAT_TICKS;
}

void icta_outbox_resend_all(icta_outbox *outbox)
{
    for (uint32_t index = 0; index < outbox->count; index++) {
        outbox->events[index].wait = ICTA_UNSENT;
    }
}

void icta_outbox_tick(icta_outbox *outbox)
{
    for (uint32_t index = 0; index < outbox->count; index++) {
        icta_event *event = &outbox->events[index];
        if (event->wait != 0 && event->wait != ICTA_UNSENT) {
            event->wait--;
        }
    }
}
