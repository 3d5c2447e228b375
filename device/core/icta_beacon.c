#include "icta_beacon.h"

#include "icta_protocol.h"

/* BTHome object ids, which a packet must hold in rising order. */
enum { GENERIC_BOOLEAN = 0x0F, LIGHT = 0x1E, PROBLEM = 0x26, RUNNING = 0x27, COUNT_16 = 0x3D };

#define ADV_NONCONN_FROM_RANDOM_ADDRESS 0x42u
#define BLOCK 16u
#define OBJECT_BYTES 15u
#define MIC_BYTES 4u
/* The first byte of AES-CCM's blocks, for a 4-byte MIC and a 13-byte nonce (RFC 3610). */
#define CCM_FLAGS_MAC 0x09u
#define CCM_FLAGS_COUNTER 0x01u

/* Offsets in the PDU. */
enum {
    ADDRESS = 2,
    FLAGS = ADDRESS + 6,
    SERVICE = FLAGS + 3,
    UUID = SERVICE + 2,
    OBJECTS = UUID + 3,
    COUNTER = OBJECTS + OBJECT_BYTES,
    MIC = COUNTER + 4,
    PDU_BYTES = MIC + MIC_BYTES
};

static void xor_into(uint8_t *target, const uint8_t *source, uint32_t count)
{
    while (count-- != 0) {
        *target++ ^= *source++;
    }
}

/* Encrypt the CCM block of flags, nonce (address, UUID, device byte, counter) and `tail`. */
static bool encrypt_nonce(const icta_keystore *store, const icta_hardware *hardware,
                          const uint8_t *pdu, uint8_t flags, uint8_t tail, uint8_t *block)
{
    block[0] = flags;
    for (uint32_t at = 0; at < 13; at++) {
        const uint32_t in_pdu = at < 6 ? FLAGS - 1 - at : at < 9 ? UUID + at - 6 : COUNTER + at - 9;
        block[1 + at] = pdu[in_pdu];
    }
    block[14] = 0;
    block[15] = tail;
    return hardware->encrypt(hardware->context, store->key, block);
}

static bool seal(const icta_keystore *store, const icta_hardware *hardware, uint8_t *pdu)
{
    uint8_t block[BLOCK];
    bool sealed = encrypt_nonce(store, hardware, pdu, CCM_FLAGS_MAC, OBJECT_BYTES, block);
    xor_into(block, pdu + OBJECTS, OBJECT_BYTES);
    sealed = sealed && hardware->encrypt(hardware->context, store->key, block);
    xor_into(pdu + MIC, block, MIC_BYTES);
    sealed = sealed && encrypt_nonce(store, hardware, pdu, CCM_FLAGS_COUNTER, 0, block);
    xor_into(pdu + MIC, block, MIC_BYTES);
    sealed = sealed && encrypt_nonce(store, hardware, pdu, CCM_FLAGS_COUNTER, 1, block);
    xor_into(pdu + OBJECTS, block, OBJECT_BYTES);
    return sealed;
}

void icta_beacon_send(icta_keystore *store, const icta_hardware *hardware,
                      const icta_beacon_state *state)
{
    uint32_t counter;
    if (!icta_keystore_next(store, hardware, &counter)) {
        return;
    }
    const uint8_t *address = hardware->address;
    uint8_t pdu[PDU_BYTES] = {
        ADV_NONCONN_FROM_RANDOM_ADDRESS, PDU_BYTES - ADDRESS,
        address[5], address[4], address[3], address[2], address[1], address[0],
        2, 0x01, 0x06,          /* flags: discoverable, LE only */
        PDU_BYTES - SERVICE - 1, 0x16, 0xD2, 0xFC, /* service data of UUID 0xFCD2 */
        0x41,                   /* version 2, encrypted */
        ICTA_PREDICTS ? LIGHT : GENERIC_BOOLEAN, state->alert,
        PROBLEM, state->problem,
        RUNNING, state->watching,
        COUNT_16, (uint8_t)state->alerts, (uint8_t)(state->alerts >> 8),
        COUNT_16, (uint8_t)state->faults, (uint8_t)(state->faults >> 8),
        COUNT_16, (uint8_t)state->boot, (uint8_t)(state->boot >> 8),
        (uint8_t)counter, (uint8_t)(counter >> 8),
        (uint8_t)(counter >> 16), (uint8_t)(counter >> 24),
        0, 0, 0, 0,
    };
    if (seal(store, hardware, pdu)) {
        hardware->advertise(hardware->context, pdu);
    }
}
