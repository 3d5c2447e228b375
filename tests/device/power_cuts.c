/* Boots the key store again and again on a tiny flash, cutting the power in the middle of writes
 * and erases. Fails if a counter is ever given twice under one key. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "icta_keystore.h"

#define PAGE_WORDS 16
#define BOOTS 200000

static uint32_t flash[2 * PAGE_WORDS];
static jmp_buf power_cut;
static unsigned cuts, boots, keys, counters;
static uint8_t last_key[ICTA_KEY_BYTES];
static uint32_t last_counter;

/* An operation that is cut short changes none, some or all of its bits. */
static uint32_t finished_bits(bool cut, int how)
{
    return !cut || how == 0 ? UINT32_MAX : how == 1 ? 0 : (uint32_t)rand() << 8 ^ (uint32_t)rand();
}

static void change(const volatile uint32_t *first, int words, uint32_t set, uint32_t clear)
{
    const bool cut = rand() % 8 == 0;
    for (uint32_t *word = flash + (first - flash); words-- > 0; word++) {
        const uint32_t done = finished_bits(cut, rand() % 3);
        *word = (*word | (set & done)) & ~(clear & done);
    }
    if (cut) {
        cuts++;
        longjmp(power_cut, 1);
    }
}

static void erase(void *context, const volatile uint32_t *page)
{
    (void)context;
    change(page, PAGE_WORDS, UINT32_MAX, 0);
}

static void program(void *context, const volatile uint32_t *word, uint32_t value)
{
    (void)context;
    change(word, 1, 0, ~value);
}

/* Each key is greater than the last, which shows if an old one comes back. */
static bool draw(void *context, uint8_t *bytes, size_t count)
{
    static unsigned drawn;
    (void)context;
    snprintf((char *)bytes, count, "%015u", ++drawn);
    return true;
}

static void use(icta_keystore *store, const icta_hardware *hardware)
{
    uint32_t counter;
    if (!icta_keystore_next(store, hardware, &counter)) {
        exit(2);
    }
    const int order = memcmp(store->key, last_key, ICTA_KEY_BYTES);
    const bool spent = keys == 0 || last_counter >> 16 > 0xFFF0;
    if (order < 0 || (order == 0 && counter <= last_counter) || (order > 0 && !spent)) {
        fprintf(stderr, "boot %u: counter %x after %x\n", boots, counter, last_counter);
        exit(1);
    }
    keys += order > 0;
    counters++;
    memcpy(last_key, store->key, ICTA_KEY_BYTES);
    last_counter = counter;
}

int main(void)
{
    static const icta_hardware hardware = {
        .random = draw, .erase = erase, .program = program, .storage = flash, .page_words = PAGE_WORDS,
    };
    memset(flash, 0x5A, sizeof flash); /* left by some other firmware */
    setjmp(power_cut);
    while (++boots <= BOOTS) {
        icta_keystore store;
        icta_keystore_open(&store, &hardware);
        for (int left = boots % 20000 == 0 ? 900000 : 3; left > 0; left--) {
            use(&store, &hardware);
        }
    }
    printf("%u %u %u\n", cuts, keys, counters);
    return 0;
}
