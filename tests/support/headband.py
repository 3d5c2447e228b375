"""Plain test signals for the firmware: quiet noise, with bursts that `sync` takes for seizures."""

import numpy as np

from ictaband.recordings import Recording
from ictaband_device.adc import SAMPLE_RATE, to_counts

BURST_AT = 33  # just after the baseline


def microvolts(seconds, bursts=(), channels=6):
    time = np.arange(round(seconds * SAMPLE_RATE)) / SAMPLE_RATE
    signal = np.random.default_rng(1).normal(0, 20, (len(time), channels))
    wave = 250 * np.sin(2 * np.pi * 3 * time) + 150 * np.sin(2 * np.pi * 12 * time)
    for onset in bursts:
        signal += (wave * ((time >= onset) & (time < onset + 3)))[:, None]
    return signal + np.linspace(-40_000, 40_000, channels)


def counts(seconds, bursts=(), channels=6):
    return to_counts(microvolts(seconds, bursts, channels))


def recording(montage="s6", gap=None, seconds=40, bursts=(BURST_AT,)):
    signal = microvolts(seconds, bursts, {"s4": 4, "s6": 6}[montage])
    if gap:
        signal[round(gap[0] * SAMPLE_RATE) : round(gap[1] * SAMPLE_RATE)] = np.nan
    return Recording.from_array(signal, SAMPLE_RATE, montage)


def patched_image(model, board, name, old, new):
    """The image with one piece of its source replaced."""
    from ictaband_gen.builders.nrf import compile_image, image_sources
    from ictaband_gen.nrf_board import NrfBoard

    settings = NrfBoard.load(board)
    sources = image_sources(model, settings)
    assert sources[name].count(old) == 1
    return compile_image({**sources, name: sources[name].replace(old, new)}, settings)
