"""Labelled recordings, from a simulated or a real background."""

import numpy as np

from ictaband.recordings import Recording, Seizure
from ictaband.recordings.recording import MontageLike
from ictaband.simulation import artefacts, background
from ictaband.simulation.discharges import DischargeShape, discharge
from ictaband.simulation.scalp import Scalp
from ictaband.simulation.signals import Random, Signal, add_at, log_uniform, ramps, timeline
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError
from ictaband_gen.montage import Montage

_QUIET_START = 35.0  # seconds without a discharge, for the baseline
# The least size of a discharge against its background. Faint ones teach a classifier most.
_CLEAR, _FAINT = 3.0, 1.3


def _typical_size(signal: Signal) -> float:
    """The RMS of an ordinary second, leaving out offsets and what all channels share."""
    seconds = signal[: len(signal) // SAMPLE_RATE * SAMPLE_RATE]
    ticks = seconds.reshape(-1, SAMPLE_RATE // 5, 5, signal.shape[1]).mean(axis=2)  # no mains
    if signal.shape[1] > 2:
        ticks = ticks - ticks.mean(axis=2, keepdims=True)
    sizes = np.sqrt(ticks.var(axis=1).mean(axis=1))
    return float(np.median(sizes[sizes > 0])) if (sizes > 0).any() else 0.0


def _add_sized(signal: Signal, onset: float, piece: Signal, size: float) -> None:
    if own_size := _typical_size(piece):
        add_at(signal, onset, piece * size / own_size)


def _add_seizures(
    signal: Signal,
    scalp: Scalp,
    random: Random,
    first: float,
    smallest: float,
    taken: tuple[Seizure, ...] = (),
) -> list[Seizure]:
    shape = DischargeShape.draw(scalp, random)
    size = _typical_size(signal) * log_uniform(random, smallest, 9)
    added = []
    onset = first + random.uniform(0, 10)
    while onset + (seconds := random.uniform(3, 10)) < len(signal) / SAMPLE_RATE - 1:
        stretch = signal[round(onset * SAMPLE_RATE) : round((onset + seconds) * SAMPLE_RATE)]
        is_free = all(s.end + 5 < onset or onset + seconds < s.onset - 5 for s in taken)
        if is_free and not np.isnan(stretch).any():
            piece = scalp.channels(discharge(scalp, shape, random, seconds))
            _add_sized(signal, onset, piece, size * random.uniform(0.8, 1.25))
            # Absences often come in hyperventilation, on slow waves as large as they are.
            lead = min(random.uniform(0, 4), onset)
            piece = scalp.channels(artefacts.slowing(scalp, random, lead + seconds + 0.5))
            _add_sized(signal, onset - lead, piece, size * log_uniform(random, 0.2, 1.8))
            added.append(Seizure(onset, seconds))
        onset += seconds + random.uniform(12, 30)
    return added


def simulate_wearer(
    seed: int, montage: MontageLike = "s6", duration: float = 180, *, seizures: bool = True
) -> Recording:
    """A simulated person who blinks, chews and, after 35 s, has absences."""
    if seed < 0 or not 2 <= duration <= 86_400:
        raise IctabandError(
            f"cannot simulate {duration:g} s from seed {seed}; give 2 s to a day, and 0 or more"
        )
    montage, random, times = Montage.parse(montage), np.random.default_rng(seed), timeline(duration)
    scalp = Scalp(montage, random)
    signal = scalp.channels(background.brain(scalp, random, len(times)))
    for artefact, each_minute, microvolts in (
        (artefacts.blink, random.uniform(3, 20), log_uniform(random, 80, 300)),
        (artefacts.chewing, 0.7, log_uniform(random, 30, 150)),
    ):
        for onset in random.uniform(0, duration, random.poisson(each_minute * duration / 60)):
            add_at(signal, onset, microvolts * scalp.channels(artefact(scalp, random)))
    offsets_and_hum = background.electronics(random, times, len(montage.channels))
    labels = _add_seizures(signal, scalp, random, _QUIET_START, _CLEAR) if seizures else []
    name = f"simulated-{seed}"
    return Recording.from_array(
        signal + offsets_and_hum, SAMPLE_RATE, montage, seizures=labels, person=name, name=name
    )


def simulate_wearers(
    count: int, montage: MontageLike = "s6", duration: float = 180, *, seed: int = 0
) -> list[Recording]:
    """Different people, from consecutive seeds."""
    return [simulate_wearer(seed + wearer, montage, duration) for wearer in range(count)]


def add_discharges(
    recording: Recording, montage: MontageLike = "s6", *, seed: int = 0, first: float = _QUIET_START
) -> Recording:
    """A copy of a recording, of the same person, with simulated absences from `first` seconds on.

    They are labelled, beside the seizures that it had.
    """
    montage, random = Montage.parse(montage), np.random.default_rng(seed)
    signal = recording.microvolts(montage)
    own = recording.seizures or ()
    added = _add_seizures(signal, Scalp(montage, random), random, first, _FAINT, own)
    return Recording.from_array(
        signal,
        SAMPLE_RATE,
        montage,
        seizures=[*own, *added],
        person=recording.person,
        name=f"{recording.name}+simulated-{seed}",
    )


def _swell(signal: Signal, random: Random) -> Signal:
    """More of the same background, as when sleep or a new contact outruns the baseline."""
    times = timeline(random.uniform(4, 10))
    more = np.nan_to_num(np.resize(signal - signal[:1], (len(times), signal.shape[1])))
    return np.asarray((more - more.mean(axis=0)) * ramps(times, 0.5, 0.5)[:, None])


def add_mimics(
    recording: Recording, montage: MontageLike = "s6", *, seed: int = 0, first: float = _QUIET_START
) -> Recording:
    """A copy of a recording with simulated artefacts and rhythms that resemble absences.

    Among them are discharges of about a second, which are too brief to count as seizures.
    """
    montage, random = Montage.parse(montage), np.random.default_rng(seed)
    signal, scalp = recording.microvolts(montage), Scalp(montage, random)
    usual, onset = _typical_size(signal), first
    while (onset := onset + random.uniform(4, 12)) < recording.duration:
        kind = random.random()
        if kind < 0.1:
            piece = _swell(signal[round(onset * SAMPLE_RATE) :], random)
        elif kind < 0.25:
            shape = DischargeShape.draw(scalp, random)
            piece = scalp.channels(discharge(scalp, shape, random, random.uniform(1, 1.2)))
        else:
            mimic = artefacts.MIMICS[random.integers(len(artefacts.MIMICS))]
            piece = scalp.channels(mimic(scalp, random))
        _add_sized(signal, onset, piece, usual * log_uniform(random, 1.5, 12))
        onset += len(piece) / SAMPLE_RATE
    return Recording.from_array(
        signal,
        SAMPLE_RATE,
        montage,
        seizures=recording.seizures,
        person=recording.person,
        name=f"{recording.name}+mimics-{seed}",
    )
