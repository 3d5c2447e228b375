#include "icta_recipe.h"

#include "icta_dsp.h"

void icta_recipe_restart(icta_recipe *recipe, bool keep_baseline)
{
    (void)keep_baseline;
    icta_epochs_restart(&recipe->epochs);
}

unsigned icta_recipe_update(icta_recipe *recipe, icta_frontend *frontend, const int16_t *wavelet,
                            uint32_t good, bool frozen, int16_t *features)
{
    uint32_t whole;
    const unsigned state = icta_epochs_update(&recipe->epochs, good, &whole);
    (void)frontend, (void)wavelet, (void)frozen;
    if (state == ICTA_WATCHING) {
        if (recipe->measure == NULL || !recipe->measure(whole)) {
            recipe->epochs.hops_to_wait = 0;
            return ICTA_WARMING_UP;
        }
        features[0] = (int16_t)icta_count_bits(whole);
    }
    return state;
}
