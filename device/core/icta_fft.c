#include "icta_fft.h"

#include "icta_dsp.h"

#define QUARTER (ICTA_FFT_TURN / 4)

/* The first quarter turn of the cosine, Q30. */
static const int32_t cosine[QUARTER + 1] = {
    1073741824, 1073660973, 1073418433, 1073014240, 1072448455, 1071721163, 1070832474, 1069782521,
    1068571464, 1067199483, 1065666786, 1063973603, 1062120190, 1060106826, 1057933813, 1055601479,
    1053110176, 1050460278, 1047652185, 1044686319, 1041563127, 1038283080, 1034846671, 1031254418,
    1027506862, 1023604567, 1019548121, 1015338134, 1010975242, 1006460100, 1001793390, 996975812,
    992008094, 986890984, 981625251, 976211688, 970651112, 964944360, 959092290, 953095785,
    946955747, 940673101, 934248793, 927683790, 920979082, 914135678, 907154608, 900036924,
    892783698, 885396022, 877875009, 870221790, 862437520, 854523370, 846480531, 838310216,
    830013654, 821592095, 813046808, 804379079, 795590213, 786681534, 777654384, 768510122,
    759250125, 749875788, 740388522, 730789757, 721080937, 711263525, 701339000, 691308855,
    681174602, 670937767, 660599890, 650162530, 639627258, 628995660, 618269338, 607449906,
    596538995, 585538248, 574449320, 563273883, 552013618, 540670223, 529245404, 517740883,
    506158392, 494499676, 482766489, 470960600, 459083786, 447137835, 435124548, 423045732,
    410903207, 398698801, 386434353, 374111709, 361732726, 349299266, 336813204, 324276419,
    311690799, 299058239, 286380643, 273659918, 260897982, 248096755, 235258165, 222384147,
    209476638, 196537583, 183568930, 170572633, 157550647, 144504935, 131437462, 118350194,
    105245103, 92124163, 78989349, 65842639, 52686014, 39521455, 26350943, 13176464, 0,
};

int32_t icta_fft_cos(unsigned step)
{
    step %= ICTA_FFT_TURN;
    step = step > 2 * QUARTER ? ICTA_FFT_TURN - step : step;
    return step > QUARTER ? -cosine[2 * QUARTER - step] : cosine[step];
}

/* a c + b s, rounded, for c and s in Q30. */
static inline int32_t rotated(int32_t a, int32_t c, int32_t b, int32_t s)
{
    return (int32_t)(((int64_t)a * c + (int64_t)b * s + (1 << 29)) >> 30);
}

/* Make the largest value fill `room` bits, so that no later sum can overflow. */
static int scale(int32_t *x, int count, int room)
{
    uint32_t any = 1;
    ICTA_ROLLED
    for (int i = 0; i < count; i++) {
        any |= icta_abs(x[i]);
    }
    const int exponent = 32 - icta_leading_zeros(any) - room;
    ICTA_ROLLED
    for (int i = 0; i < count; i++) {
        x[i] = exponent > 0 ? (x[i] >> exponent) + (x[i] >> (exponent - 1) & 1)
                            : x[i] * ((int32_t)1 << -exponent);
    }
    return exponent;
}

static void reverse_bits(int32_t *z, int points)
{
    for (int i = 1, j = 0; i < points; i++) {
        int bit = points / 2;
        for (; j & bit; bit /= 2) {
            j ^= bit;
        }
        j |= bit;
        if (i < j) {
            const int32_t re = z[2 * i], im = z[2 * i + 1];
            z[2 * i] = z[2 * j], z[2 * i + 1] = z[2 * j + 1];
            z[2 * j] = re, z[2 * j + 1] = im;
        }
    }
}

static inline void butterfly(int32_t *a, int32_t *b, int32_t re, int32_t im)
{
    b[0] = a[0] - re, b[1] = a[1] - im;
    a[0] += re, a[1] += im;
}

/* Radix 2, decimation in time. A twiddle serves again a quarter turn later. */
static void transform_complex(int32_t *z, int points)
{
    int32_t *const end = z + 2 * points;
    reverse_bits(z, points);
    ICTA_ROLLED
    for (int32_t *a = z; a < end; a += 4) {
        butterfly(a, a + 2, a[2], a[3]);
    }
    for (int half = 2, stride = QUARTER; half < points; half *= 2, stride /= 2) {
        for (int k = 0; k < half / 2; k++) {
            const int32_t c = cosine[k * stride], s = cosine[(int)QUARTER - k * stride];
            ICTA_ROLLED
            for (int32_t *group = z; group < end; group += 4 * half) {
                int32_t *a = group + 2 * k, *b = a + 2 * half;
                butterfly(a, b, rotated(b[0], c, b[1], s), rotated(b[1], c, b[0], -s));
                a += half, b += half;
                butterfly(a, b, rotated(b[1], c, b[0], -s), -rotated(b[0], c, b[1], s));
            }
        }
    }
}

int icta_fft_real(int32_t *x, int bits)
{
    const int points = 1 << (bits - 1), stride = 1 << (ICTA_FFT_MAX_BITS - bits);
    const int exponent = scale(x, 2 * points, 30 - bits);
    transform_complex(x, points);

    /* The even samples were taken as real parts and the odd ones as imaginary: untangle them. */
    const int32_t even = x[0], odd = x[1];
    x[0] = even + odd, x[1] = even - odd;
    ICTA_ROLLED
    for (int k = 1; k <= points / 2; k++) {
        int32_t *a = x + 2 * k, *b = x + 2 * (points - k);
        const int32_t c = cosine[k * stride] / 2, s = cosine[(int)QUARTER - k * stride] / 2;
        const int32_t even_re = (a[0] + b[0]) >> 1, even_im = (a[1] - b[1]) >> 1;
        const int32_t odd_re = a[1] + b[1], odd_im = b[0] - a[0];
        const int32_t re = rotated(odd_re, c, odd_im, s), im = rotated(odd_im, c, odd_re, -s);
        b[0] = even_re - re, b[1] = im - even_im;
        a[0] = even_re + re, a[1] = im + even_im;
    }
    return exponent;
}

int32_t icta_fft_log2(uint64_t x)
{
    const uint32_t high = (uint32_t)(x >> 32), low = (uint32_t)x;
    const uint32_t top = high != 0 ? high : low != 0 ? low : 1;
    const int zeros = icta_leading_zeros(top);
    const uint32_t mantissa = top << zeros | (high != 0 ? low >> 1 >> (31 - zeros) : 0);
    /* log2(1 + f) is f + f (1 - f) times a fitted quadratic, all in Q15. */
    const int32_t f = (int32_t)(mantissa >> 16 & 32767u);
    const int32_t quadratic = 14355 + ((-7756 + (2632 * f >> 15)) * f >> 15);
    const int32_t bulge = (f * (32768 - f) >> 13) * quadratic >> 17;
    return ((high != 0 ? 63 : 31) - zeros) * 4096 + ((f + bulge + 5) >> 3);
}
