/* Numbered events, kept until a host acknowledges them. Start from all zeros. */
#ifndef ICTA_OUTBOX_H
#define ICTA_OUTBOX_H

#include "icta_protocol.h"

#define ICTA_OUTBOX_CAPACITY 32u

typedef struct {
    uint32_t number;
    uint32_t raised; /* on the live clock, even in a test */
    uint32_t at;
    uint32_t onset;
    uint32_t end;
    uint32_t detail;
    uint8_t kind;
    uint8_t cause;
    bool test;
    uint8_t wait; /* ticks until it may be repeated; ICTA_UNSENT before its first sending */
} icta_event;

#define ICTA_UNSENT 0xFFu

typedef struct {
    uint32_t count;
    uint32_t numbered;
    uint32_t dropped;    /* since boot */
    uint32_t unreported; /* dropped, and in no overflow event yet */
    icta_event events[ICTA_OUTBOX_CAPACITY]; /* oldest first */
} icta_outbox;

/* A new event, raised at `clock` and with all its times set to that. The caller fills in the
 * rest. When the outbox is full, live alerts are the last to go. */
icta_event *icta_outbox_add(icta_outbox *outbox, uint32_t kind, uint32_t clock);

/* Forget an event, if it is there. The room that this makes goes to an overflow report first. */
void icta_outbox_acknowledge(icta_outbox *outbox, uint32_t number, uint32_t clock);

/* The event to send now, or NULL. Call icta_outbox_sent if it went out. */
icta_event *icta_outbox_due(icta_outbox *outbox);
void icta_outbox_sent(icta_event *event);

void icta_outbox_resend_all(icta_outbox *outbox);
/* Call every tenth of a second. */
void icta_outbox_tick(icta_outbox *outbox);

#endif
