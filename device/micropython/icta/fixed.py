"""The integer helpers of icta_dsp.h, so that values are rounded where the core rounds them."""


def count_bits(mask):
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


def clamp(value, low, high):
    return min(max(value, low), high)


def _bit_length(value):
    length = 0
    while value >> length:
        length += 1
    return length


def excess_bits(value, bits):
    return max(_bit_length(value) - bits, 0)


def log2(value):
    """log2(value + 1) in Q8, by the core's own approximation."""
    whole = _bit_length(value + 1) - 1
    fraction = (value + 1 >> whole - 10 if whole > 10 else value + 1 << 10 - whole) & 1023
    return 256 * whole + (fraction + (fraction * (1024 - fraction) * 355 >> 20) + 2 >> 2)


def follow_baseline(usual, size, hops):
    """One step toward the lowest third of the sizes, in Q4."""
    if not hops:
        return size << 4
    parts = (hops + 2) * 3 // 8
    return usual + usual // parts + 1 if size << 4 > usual else usual - 2 * usual // (parts + 2)
