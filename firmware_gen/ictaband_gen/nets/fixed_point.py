"""TFLite Micro's fixed-point arithmetic, to the bit, for working out multipliers and tables."""

import math

ONE = 2**31 - 1  # the nearest that Q31 has
ONE_Q29 = 2**29
# The first guess of a reciprocal between 1/2 and 1 is 48/17 - 32/17 x, in Q29.
GUESS_OFFSET, GUESS_SLOPE = round(48 / 17 * ONE_Q29), round(-32 / 17 * ONE_Q29)


def round_away(value: float) -> int:
    return int(math.copysign(math.floor(abs(value) + 0.5), value))


def split_multiplier(real: float) -> tuple[int, int]:
    """A Q31 multiplier and a power of two whose product is `real`."""
    fraction, exponent = math.frexp(real)
    multiplier = round_away(fraction * 2**31)
    if multiplier == 2**31:
        multiplier, exponent = 2**30, exponent + 1
    return (multiplier, exponent) if exponent >= -31 else (0, 0)


def multiply(a: int, q31: int) -> int:
    return (a * q31 + 2**30) >> 31


def shift_down(value: int, bits: int) -> int:
    """Halves round away from zero."""
    return (value + (1 << bits - 1) - (value < 0)) >> bits if bits else value


def _shift_up(value: int, bits: int) -> int:
    return max(min(value << bits, ONE), -ONE - 1)


def rescale(value: int, multiplier: int, exponent: int) -> int:
    """Rounds twice, after the product and after the shift."""
    return shift_down(multiply(value << max(exponent, 0), multiplier), max(-exponent, 0))


def exp_of_negative(value: int, integer_bits: int) -> int:
    """Q31: a series around -1/8 for the last quarter, times a factor for each higher bit."""
    if value == 0:
        return ONE
    quarter = 1 << 29 - integer_bits
    rest = value % quarter - quarter
    x = (rest << integer_bits) + 2**28
    x2 = multiply(x, x)
    x3, x4 = multiply(x2, x), multiply(x2, x2)
    higher_terms = shift_down(multiply(shift_down(x4, 2) + x3, round(2**31 / 3)) + x2, 1)
    at_centre = round(math.exp(-1 / 8) * 2**31)
    result = at_centre + multiply(at_centre, x + higher_terms)
    for bit in range(integer_bits + 2):
        if (rest - value) & quarter << bit:
            result = multiply(result, round(math.exp(-(2**bit) / 4) * 2**31))
    return result


def _two_over_one_plus(q31: int) -> int:
    """Q29, by three Newton steps."""
    half = (q31 + ONE + 1) >> 1
    guess = GUESS_OFFSET + multiply(half, GUESS_SLOPE)
    for _ in range(3):
        guess += multiply(guess, ONE_Q29 - multiply(half, guess)) << 2
    return guess


def logistic(q27: int) -> int:
    if q27 == 0:
        return 2**30
    upper = _shift_up(_two_over_one_plus(exp_of_negative(-abs(q27), 4)), 1)
    return upper if q27 > 0 else ONE - upper


def tanh(q27: int) -> int:
    if q27 == 0:
        return 0
    upper = _shift_up(_two_over_one_plus(exp_of_negative(-abs(q27), 5)) - ONE_Q29, 2)
    return upper if q27 > 0 else -upper


def input_radius(integer_bits: int, exponent: int) -> int:
    """The largest input that still fits `integer_bits` after rescaling."""
    return int(math.ldexp((1 << integer_bits) - 1, 31 - integer_bits - exponent))
