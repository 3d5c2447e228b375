#include "icta_epochs.h"

#include "icta_dsp.h"

void icta_epochs_restart(icta_epochs *epochs)
{
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        epochs->good_hops[channel] = 0;
    }
    epochs->hops_to_wait = 0;
}

unsigned icta_epochs_update(icta_epochs *epochs, uint32_t good, uint32_t *whole)
{
    *whole = 0;
    for (int channel = 0; channel < ICTA_CHANNELS; channel++) {
        uint16_t *hops = &epochs->good_hops[channel];
        *hops = good >> channel & 1u ? (uint16_t)(*hops + (*hops < ICTA_EPOCH_HOPS)) : 0;
        *whole |= (uint32_t)(*hops == ICTA_EPOCH_HOPS) << channel;
    }
    if (icta_count_bits(*whole) < ICTA_CHANNELS - ICTA_SPARE_CHANNELS) {
        epochs->hops_to_wait = 0;
        return ICTA_WARMING_UP;
    }
    if (epochs->hops_to_wait != 0) {
        epochs->hops_to_wait--;
        return ICTA_WATCHING | ICTA_HELD;
    }
    epochs->hops_to_wait = ICTA_STRIDE_HOPS - 1;
    return ICTA_WATCHING;
}
