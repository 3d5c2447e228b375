/* Loads a bundle's core as Python would, and turns frames on stdin into windows on stdout. */
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments)
{
    void *core = count == 2 ? dlopen(arguments[1], RTLD_NOW) : NULL;
    if (core == NULL) {
        return 1;
    }
    void (*describe)(uint32_t *) = dlsym(core, "icta_host_describe");
    void (*init)(void *) = dlsym(core, "icta_host_init");
    uint32_t (*push)(void *, const int32_t *, uint32_t, void *) = dlsym(core, "icta_host_push");
    uint32_t facts[4];
    int32_t frame[32];
    describe(facts);
    void *state = malloc(facts[0]), *window = malloc(facts[3]);
    init(state);
    while (fread(frame, 4 * facts[1], 1, stdin) == 1) {
        fwrite(window, facts[3], push(state, frame, 1, window), stdout);
    }
    return 0;
}
