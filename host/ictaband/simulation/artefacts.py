"""What a detector must not take for a seizure. Each gives frames x electrodes in no unit."""

from collections.abc import Callable

import numpy as np

from ictaband.simulation.scalp import Scalp
from ictaband.simulation.signals import (
    Random,
    Signal,
    bump,
    frequencies,
    log_uniform,
    muscle_noise,
    ramps,
    shaped_noise,
    timeline,
)

Artefact = Callable[[Scalp, Random], Signal]


def _beats(random: Random, seconds: float, rate: float, jitter: float) -> Signal:
    intervals = np.abs(random.normal(1, jitter, int(seconds * rate) + 3)) / rate
    beats = 0.3 + np.cumsum(intervals) - intervals[0]
    return np.asarray(beats[beats < max(seconds - 0.4, 0.31)])


def _eyelids(scalp: Scalp, random: Random, times: Signal, beats: Signal, length: float) -> Signal:
    """A lid closes faster than it opens."""
    course = np.zeros(len(times))
    for beat in beats:
        closing, opening = bump(times, beat, length / 8), bump(times, beat, length / 4)
        course += random.uniform(0.6, 1.2) * np.where(times < beat, closing, opening)
    return np.outer(course, scalp.patch(random.normal(0, 0.1), 1.25, random.uniform(0.4, 0.65)))


def blink(scalp: Scalp, random: Random) -> Signal:
    """One blink."""
    return _eyelids(scalp, random, timeline(1), np.array([0.3]), random.uniform(0.25, 0.5))


def chewing(scalp: Scalp, random: Random) -> Signal:
    """Bursts from the temporal muscles, on the slow swing of jaw and tongue."""
    times = timeline(random.uniform(3, 10))
    rate = random.uniform(1.1, 2.4)
    width = random.uniform(0.1, 0.2) / rate
    beats = _beats(random, times[-1], rate, 0.08)
    bursts = np.sum([bump(times, beat, width) for beat in beats], axis=0)
    field = scalp.patch(-1, 0.2, 0.6) + random.uniform(0.4, 1.6) * scalp.patch(1, 0.2, 0.6)
    swing = np.outer(np.roll(bursts, 20), random.normal(0, 0.5, scalp.size))
    activity = bursts[:, None] * muscle_noise(random, len(times), scalp.size) + swing
    return np.asarray(activity * field * ramps(times, 0.2, 0.2)[:, None])


def flutter(scalp: Scalp, random: Random) -> Signal:
    """Blinks in quick succession."""
    times, rate = timeline(random.uniform(2, 6)), random.uniform(1.5, 5)
    beats = _beats(random, times[-1], rate, random.uniform(0.03, 0.2))
    return _eyelids(scalp, random, times, beats, min(random.uniform(0.25, 0.5), 1.3 / rate))


def saccades(scalp: Scalp, random: Random) -> Signal:
    """The eyes' jumps in reading or looking about: steps of opposite sign at the two temples."""
    times = timeline(random.uniform(2, 6))
    gaze, stride = np.zeros(len(times)), random.uniform(0, 1)
    for beat in _beats(random, times[-1], random.uniform(2, 4.5), random.uniform(0.1, 0.3)):
        gaze += random.normal(stride, 0.4) * np.clip((times - beat) / 0.04, 0, 1)
    gaze -= times / times[-1] * gaze[-1]
    return np.outer(gaze, scalp.patch(-0.8, 0.8, 0.45) - scalp.patch(0.8, 0.8, 0.45))


def clench(scalp: Scalp, random: Random) -> Signal:
    """A steady contraction of jaw, brow or neck."""
    times = timeline(random.uniform(1, 6))
    field = sum(scalp.patch(side, random.uniform(-1, 1), 0.7) for side in (-0.8, 0.8))
    activity = muscle_noise(random, len(times), scalp.size)
    return np.asarray(activity * field * ramps(times, 0.1, 0.2)[:, None])


def _sway(random: Random, times: Signal, rate: float, columns: int, overtones: float) -> Signal:
    """One wandering rhythm, with another phase and shape in each column."""
    wander = np.interp(times, np.arange(12) * 0.7, random.normal(1, random.uniform(0, 0.15), 12))
    phase = 2 * np.pi * rate * np.cumsum(wander)[:, None] * times[1]
    offsets = random.uniform(0, 2 * np.pi, (3, 1)) + random.normal(0, 0.6, (3, columns))
    return np.asarray(
        sum(overtones**n * np.sin((n + 1) * phase + offsets[n]) for n in range(3))
        * ramps(times, 0.3, 0.3)[:, None]
    )


def motion(scalp: Scalp, random: Random) -> Signal:
    """Walking, nodding or brushing teeth: electrodes rock in step, at times with muscle noise."""
    times = timeline(random.uniform(3, 7))
    rocking = _sway(random, times, random.uniform(1.5, 5.5), scalp.size, random.uniform(0, 0.45))
    muscle = muscle_noise(random, len(times), scalp.size) * np.maximum(rocking[:, :1], 0)
    contact = random.normal(0, 1, scalp.size)
    return np.asarray(rocking * contact + max(random.uniform(-1, 1.5), 0) * muscle)


def slow_waves(scalp: Scalp, random: Random) -> Signal:
    """Rhythmic delta or theta with no spikes, as in drowsiness and hyperventilation."""
    times = timeline(random.uniform(2, 7))
    field = scalp.patch(0, random.uniform(-1, 1), random.uniform(0.5, 1.2))
    rhythm = _sway(random, times, random.uniform(1.8, 6), scalp.size, random.uniform(0, 0.3))
    return np.asarray(rhythm * field)


def slowing(scalp: Scalp, random: Random, seconds: float = 0) -> Signal:
    """Irregular delta all over the head, as in deep sleep and hyperventilation."""
    times = timeline(seconds or random.uniform(3, 8))
    hertz = frequencies(len(times))
    gains = 1 / (1 + (hertz / random.uniform(2, 4)) ** random.uniform(2, 4)) * (hertz > 0.7)
    fields = [scalp.patch(x, y, 0.7) for x, y in random.uniform(-1, 1, (5, 2))]
    fields.append(scalp.patch(0, random.choice([-0.8, 0.8]), 0.8) * 2)
    activity = shaped_noise(random, len(times), len(fields), gains) @ np.array(fields)
    return np.asarray(activity * ramps(times, 0.5, 0.5)[:, None])


def burst(scalp: Scalp, random: Random) -> Signal:
    """Irregular activity in one or two bands: spindles, alpha, arousals and sleep transients."""
    times = timeline(random.uniform(1.5, 6))
    hertz = frequencies(len(times))
    activity = np.zeros((len(times), scalp.size))
    for centre in (random.uniform(0.5, 5), random.uniform(6, 16)):
        gains = bump(hertz, centre, random.uniform(0.4, 3))
        field = scalp.patch(random.normal(0, 0.3), random.uniform(-1, 1), random.uniform(0.5, 1.2))
        activity += log_uniform(random, 0.1, 1) * shaped_noise(random, len(times), 1, gains) * field
    return np.asarray(activity * ramps(times, 0.3, 0.4)[:, None])


def light_sleep(scalp: Scalp, random: Random) -> Signal:
    """Spindles and sharp waves at the vertex, at no steady pace, on theta and delta."""
    times = timeline(random.uniform(3, 8))
    sharp, spindles = np.zeros((2, len(times)))
    for at in random.uniform(0, times[-1], random.integers(1, 2 * times[-1])):
        width = random.uniform(0.02, 0.07)
        wave = bump(times, at, width) - random.uniform(0.1, 0.6) * bump(
            times, at + 3 * width, 2 * width
        )
        sharp += random.uniform(1, 4) * wave
    for at in random.uniform(0, times[-1], random.integers(1, times[-1] + 1)):
        carrier = np.sin(2 * np.pi * random.uniform(10, 15) * (times - at))
        spindles += random.uniform(0.3, 1.5) * bump(times, at, random.uniform(0.1, 0.5)) * carrier
    hertz = frequencies(len(times))
    gains = 1 / (1 + (hertz / random.uniform(2, 8)) ** random.uniform(1.2, 2.5)) * (hertz > 0.7)
    courses = np.column_stack([sharp, spindles, shaped_noise(random, len(times), 3, gains) / 2])
    centres = np.vstack([random.normal(0, 0.25, (3, 2)), random.uniform(-1, 1, (2, 2))])
    fields = np.array([scalp.patch(x, y, random.uniform(0.5, 0.9)) for x, y in centres])
    return np.asarray(courses @ fields * ramps(times, 0.3, 0.3)[:, None])


def _one_electrode(scalp: Scalp, random: Random) -> Signal:
    """It may be the reference, which every channel then shows."""
    return np.asarray(np.eye(scalp.size)[random.integers(scalp.size)])


def tapping(scalp: Scalp, random: Random) -> Signal:
    """One electrode that pops or is tapped, again and again."""
    times = timeline(random.uniform(2, 6))
    course, decay = np.zeros(len(times)), log_uniform(random, 0.02, 0.3)
    for beat in _beats(random, times[-1], random.uniform(1, 5), random.uniform(0.03, 0.3)):
        course += random.uniform(0.5, 1.5) * (times > beat) * np.exp(-np.abs(times - beat) / decay)
    return np.outer(course * ramps(times, 0.1, 0.3), _one_electrode(scalp, random))


def jolts(scalp: Scalp, random: Random) -> Signal:
    """Knocks and tugs on the band: steps and sharp swings at no steady pace."""
    times = timeline(random.uniform(2, 6))
    activity, shared = np.zeros((len(times), scalp.size)), random.normal(0, 1, scalp.size)
    variety = random.uniform(0.1, 1)
    for at in random.uniform(0.2, times[-1] - 0.3, random.integers(2, 4 * times[-1])):
        rise, decay = log_uniform(random, 0.008, 0.06), log_uniform(random, 0.02, 0.5)
        course = np.where(times < at, bump(times, at, rise), np.exp(-np.abs(times - at) / decay))
        field = random.normal(0, 1) * shared + variety * random.normal(0, 1, scalp.size)
        activity += np.outer(course, field)
    return np.asarray(activity * ramps(times, 0.1, 0.3)[:, None])


def pops(scalp: Scalp, random: Random) -> Signal:
    """A dry electrode whose contact jumps: sudden steps of either sign that fade away."""
    times = timeline(random.uniform(2, 6))
    course, decay = np.zeros(len(times)), log_uniform(random, 0.01, 0.5)
    lean = random.uniform(0, 1.5)
    for at in random.uniform(0.1, times[-1], random.integers(1, 8 * times[-1])):
        course += random.normal(lean, 1) * (times > at) * np.exp(-np.abs(times - at) / decay)
    return np.outer(course * ramps(times, 0.1, 0.3), _one_electrode(scalp, random))


def dropouts(scalp: Scalp, random: Random) -> Signal:
    """Radio packets of about 50 ms that a driver has filled with zeros, off the signal's offset."""
    times = timeline(random.uniform(2, 8))
    packets = (times / random.uniform(0.04, 0.06)).astype(int)
    is_lost = random.random(packets[-1] + 1) < random.uniform(0.05, 0.4)
    return np.outer(is_lost[packets], _one_electrode(scalp, random))


def contact_noise(scalp: Scalp, random: Random, seconds: float = 0) -> Signal:
    """A dry electrode that barely touches: white to brown noise, which swells and crackles."""
    times = timeline(seconds or random.uniform(2, 8))
    hertz = frequencies(len(times))
    gains = np.maximum(hertz, 0.5) ** -random.uniform(0, 1) * (hertz > 0)
    noise, slow = (
        shaped_noise(random, len(times), 1, each)[:, 0]
        for each in (gains, bump(hertz, 0, log_uniform(random, 0.3, 6)))
    )
    course = noise * np.exp(random.uniform(0, 0.8) * slow) * ramps(times, 0.2, 0.2)
    return np.outer(course, _one_electrode(scalp, random))


def buzzing(scalp: Scalp, random: Random) -> Signal:
    """Mains that overloads an input, and folds down to a slow and perfectly steady rhythm."""
    times = timeline(random.uniform(3, 8))
    phase = 2 * np.pi * random.uniform(2, 8) * times
    fading = random.uniform(0.2, 0.8)
    course = sum(fading**n * np.sin(n * phase + random.uniform(0, 7)) for n in range(1, 6))
    field = _one_electrode(scalp, random) + random.random() * _one_electrode(scalp, random)
    return np.outer(course * ramps(times, 0.3, 0.3), field)


MIMICS: tuple[Artefact, ...] = (
    chewing,
    flutter,
    saccades,
    clench,
    motion,
    slow_waves,
    slow_waves,
    slowing,
    burst,
    burst,
    tapping,
    jolts,
    jolts,
    flutter,
    pops,
    dropouts,
    contact_noise,
    buzzing,
    light_sleep,
    light_sleep,
    light_sleep,
)
