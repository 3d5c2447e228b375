/* All that the headband application needs from a board. It calls these from its main loop only.
 * The board's interrupts feed it through the queues of icta_queues.h. */
#ifndef ICTA_HARDWARE_H
#define ICTA_HARDWARE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    void *context; /* passed to every callback */

    /* Exchange up to 4 bytes with the ADS1299 in place, under one CS, in SPI mode 1 at no more
     * than 4 MHz. CS rises at least 2 us after the last bit. Never called during capture. */
    void (*adc_transfer)(void *context, uint8_t *bytes, size_t count);
    /* While on, read ICTA_ADC_FRAME_BYTES into the frame queue at each DRDY, with DIN low. */
    void (*adc_capture)(void *context, bool on);

    /* The send ring holds new bytes: start to drain it, unless that is under way. Never waits. */
    void (*start_sending)(void *context);

    /* Drive the alert output and the status LED. Called when either changes. */
    void (*show)(void *context, bool alert, bool status);
    /* Called every tick while the main loop is alive. */
    void (*feed_watchdog)(void *context);
    /* A free-running 32-bit counter at cycles_per_second. */
    uint32_t (*cycles)(void *context);
    /* True random bytes, or false. Called only at boot and to make a key. */
    bool (*random)(void *context, uint8_t *bytes, size_t count);

    /* Send a BLE PDU (header, length, up to 37 bytes) on channels 37 to 39. Never waits.
     * NULL turns the beacon off; the fields down to page_words are then unused. */
    void (*advertise)(void *context, const uint8_t *pdu);
    /* AES-128 on one 16-byte block, in place, or false. */
    bool (*encrypt)(void *context, const uint8_t *key, uint8_t *block);
    /* Set every bit of the storage page that starts here. */
    void (*erase)(void *context, const volatile uint32_t *page);
    /* Write an erased word of storage. */
    void (*program)(void *context, const volatile uint32_t *word, uint32_t value);
    const volatile uint32_t *storage; /* two pages of flash in a row, outside the image */
    uint32_t page_words;              /* at least 16 */

    uint32_t cycles_per_second;
    const char *board;      /* at most 40 bytes */
    uint8_t address[6];     /* the BLE address and device id, most significant byte first */
    bool reset_by_watchdog; /* the cause of this boot */
} icta_hardware;

#endif
