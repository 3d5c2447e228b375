/* When a discharge began and ended. The classifier decides whether there is one, a second or two
 * after its start; the signal's size then tells from when until when, to a tenth of a second. */
#ifndef ICTA_EDGES_H
#define ICTA_EDGES_H

#include "icta_alarm.h"

#define ICTA_TICKS_PER_STEP 5
#define ICTA_STEPS_PER_HOP (ICTA_TICKS_PER_HOP / ICTA_TICKS_PER_STEP)
#define ICTA_EDGE_STEPS (12 * ICTA_STEPS_PER_HOP)

/* Start from all zeros. Levels are log2 in Q8. */
typedef struct {
    int16_t level[ICTA_EDGE_STEPS]; /* the newest last */
    int16_t divide;                 /* between the background's level and the discharge's */
    int32_t shortfall;              /* of the steps since the event's end, against `divide` */
    uint8_t steps;                  /* of `level` that are filled */
    uint8_t free_steps;             /* of those, the latest that no event has taken */
    uint8_t waited;                 /* hops since the alert's last ictal window */
} icta_edges;

/* Add a hop, as the signal's size in each of its steps. */
void icta_edges_add(icta_edges *edges, const uint32_t *sizes);

/* How much smaller the last 0.3 s are than the 0.8 s before them. */
int16_t icta_edges_fading(const icta_edges *edges);

/* Move the alarm's event to the discharge's edges, and put off its end while the discharge goes on.
 * Call once for each judged window. */
void icta_edges_trace(icta_edges *edges, icta_alarm *alarm, const icta_window *window);

#endif
