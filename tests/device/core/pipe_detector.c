/* Frames from standard input, windows to standard output, for builds with sanitizers.
 * A frame whose first sample is INT32_MIN stands for a gap of its second sample's length. */
#include <stdio.h>
#include <stdlib.h>

#include "icta_detector.h"
#include "icta_model.h"

int main(void)
{
    icta_detector *detector = (icta_detector *)malloc(sizeof *detector);
    int32_t frame[ICTA_CHANNELS];
    icta_init(detector, &icta_the_model);
    while (fread(frame, sizeof frame, 1, stdin) == 1) {
        if (frame[0] == INT32_MIN) {
            icta_skip(detector, (uint32_t)frame[1]);
        } else {
            icta_push(detector, frame, 1);
        }
        const icta_window *window = icta_take_window(detector);
        if (window != NULL) {
            fwrite(window, sizeof *window, 1, stdout);
        }
    }
    free(detector);
    return 0;
}
