/* Recipe `sync` on CMSIS-DSP's f32 kernels, half a second a call. tables.h chooses the design:
 *
 *   TICKS 125, PHASES 125   the paper's method, all at 250 Hz
 *   TICKS 125, PHASES 25    the same, with the wavelet as a decimating FIR
 *   TICKS 25,  PHASES 12    the core's design: filters at 50 Hz, the wavelet at every second tick
 */
#include "dsp/complex_math_functions.h"
#include "dsp/filtering_functions.h"
#include "tables.h"

#define FRAMES 125
#define BASELINE_HOPS 60
#define PAIRS (CHANNELS * (CHANNELS - 1) / 2)
#define WAVELET_STEP (TICKS / PHASES)
#define WAVELET_BLOCK (PHASES * WAVELET_STEP)
#define COUNT(table) (sizeof table / sizeof *table)
#define SECTIONS (COUNT(sections) / 5)
#define TAPS COUNT(wavelet[0])

static struct {
#if TICKS < FRAMES
    float low_pass[COUNT(low_pass) - 1 + FRAMES];
#endif
    float sections[2 * SECTIONS];
    float wavelet[TAPS - 1 + TICKS];
} states[CHANNELS];

static float previous[PAIRS][2], previous_size, baseline;
static int baseline_hops;

static void filter_channel(int channel, const int32_t *frames, float *ticks)
{
    const arm_biquad_cascade_df2T_instance_f32 cascade = {SECTIONS, states[channel].sections,
                                                          sections};
    float samples[FRAMES];
    for (int frame = 0; frame < FRAMES; frame++) {
        samples[frame] = (float)frames[frame * CHANNELS + channel];
    }
#if TICKS < FRAMES
    const arm_fir_decimate_instance_f32 decimator = {FRAMES / TICKS, COUNT(low_pass), low_pass,
                                                     states[channel].low_pass};
    arm_fir_decimate_f32(&decimator, samples, samples, FRAMES);
#endif
    arm_biquad_cascade_df2T_f32(&cascade, samples, ticks, TICKS);
}

static void convolve(const float *taps, float *state, const float *ticks, float *result)
{
#if WAVELET_STEP == 1
    const arm_fir_instance_f32 filter = {TAPS, state, taps};
    arm_fir_f32(&filter, ticks, result, WAVELET_BLOCK);
#else
    const arm_fir_decimate_instance_f32 filter = {WAVELET_STEP, TAPS, taps, state};
    arm_fir_decimate_f32(&filter, ticks, result, WAVELET_BLOCK);
#endif
}

/* The wavelet's halves see the same past, so a channel keeps one state and copies it. */
static void take_phasors(float *state, const float *ticks, float *phasors, float *conjugates)
{
    float copy[TAPS - 1 + TICKS], re[PHASES], im[PHASES];
    for (size_t tap = 0; tap < TAPS - 1; tap++) {
        copy[tap] = state[tap];
    }
    convolve(wavelet[0], copy, ticks, re);
    convolve(wavelet[1], state, ticks, im);
#if WAVELET_BLOCK < TICKS
    /* A decimator takes whole steps only, so the hop's odd tick is shifted in here. */
    for (size_t tap = 0; tap < TAPS - 2; tap++) {
        state[tap] = state[tap + 1];
    }
    state[TAPS - 2] = ticks[TICKS - 1];
#endif
    for (int i = 0; i < PHASES; i++) {
        const float scale = 1 / sqrtf(re[i] * re[i] + im[i] * im[i] + 1e-20f);
        phasors[2 * i] = conjugates[2 * i] = re[i] * scale;
        phasors[2 * i + 1] = im[i] * scale;
        conjugates[2 * i + 1] = -im[i] * scale;
    }
}

/* Gives synchrony and amplitude over this hop and the one before. */
void take_hop(const int32_t *frames, float *features)
{
    float ticks[TICKS], phasors[CHANNELS][2 * PHASES], conjugates[2 * PHASES];
    float size = 0, locking = 0;
    float(*earlier)[2] = previous;
    for (int a = 0; a < CHANNELS; a++) {
        filter_channel(a, frames, ticks);
        for (int tick = 0; tick < TICKS; tick++) {
            size += fabsf(ticks[tick]);
        }
        take_phasors(states[a].wavelet, ticks, phasors[a], conjugates);
        for (int b = 0; b < a; b++, earlier++) {
            float cosines, sines;
            arm_cmplx_dot_prod_f32(phasors[b], conjugates, PHASES, &cosines, &sines);
            const float re = cosines + (*earlier)[0], im = sines + (*earlier)[1];
            locking += re * re + im * im;
            (*earlier)[0] = cosines;
            (*earlier)[1] = sines;
        }
    }
    if (baseline_hops < BASELINE_HOPS) {
        baseline += size;
        baseline_hops++;
    }
    features[0] = locking / (4 * PHASES * PHASES * PAIRS);
    features[1] = (size + previous_size) * (BASELINE_HOPS / 2) / baseline;
    previous_size = size;
}
