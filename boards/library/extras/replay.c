/* The whole API in one program: counts on standard input, a CSV row for each window.
 *
 * The input is text: ICTA_CHANNELS whole numbers a frame, at 250 frames a second, in the order of
 * ICTA_MODEL_MONTAGE. A count is 0.02235 uV. Times in the output are frames. */
#include <inttypes.h>
#include <stdio.h>

#include "Ictaband.h"

static icta_detector detector;

static bool read_frame(int32_t *frame)
{
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        if (scanf("%" SCNd32 "%*[, \t\r\n]", &frame[channel]) != 1) {
            return false;
        }
    }
    return true;
}

static void print_window(const icta_window *window)
{
    printf("%" PRIu32 ",%u,%" PRId32, window->start, (unsigned)window->flags, window->score);
    for (int feature = 0; feature < ICTA_FEATURES; feature++) {
        printf(",%d", window->features[feature]);
    }
    printf("\n");
    if (window->flags & ICTA_ALERT_BEGAN) {
        fprintf(stderr, "alert at frame %" PRIu32 "\n", window->closed_at);
    }
}

int main(void)
{
    int32_t frame[ICTA_CHANNELS];
    icta_init(&detector, &icta_the_model);
    while (read_frame(frame)) {
        icta_push(&detector, frame, 1);
        const icta_window *window = icta_take_window(&detector);
        if (window) {
            print_window(window);
        }
    }
    if (!feof(stdin)) {
        fprintf(stderr, "the input holds something that is not a whole number\n");
        return 2;
    }
    return 0;
}
