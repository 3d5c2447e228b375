"""Rhythms of background EEG (Malkov et al. 2025): power, asymmetry, slope, coupling, coherence."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.features import to_features

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

EPOCH = 60  # seconds
SEGMENT = 512  # frames
SEGMENTS = EPOCH * SAMPLE_RATE // SEGMENT  # the epoch's last 0.6 s fill none
BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 100)}
# By kind of feature: its scale, and what it means.
KINDS = {
    "power": (2**12, "a band's share of the power from 1 Hz up, log10"),
    "total": (2**11, "the power of all bands, log10 of uV squared"),
    "asymmetry": (2**11, "|left / right - 1| of a band's power"),
    "slope": (2**10, "of log power against log frequency, from 30 to 70 Hz"),
    "coupling": (2**7, "the modulation index of gamma by a band's phase, in thousandths"),
    "coherence": (2**14, "phase locking in a band, 0 to 1"),
}

_PHASE_BANDS = ("delta", "theta")
_PHASE_BINS = 18
_SLOPE_BAND = (30, 70)
_MAINS, _NOTCH = (50, 60), 1.0  # Hz, and Hz on each side
_EDGE = 1.0  # Hz over which a filter opens; a sharper one would spread artefacts in time
_LARGEST = 250.0  # microvolts, at the peak of a clean segment
_OUTLIER = 3.0  # times the peak of the channel's median segment
_FEWEST_CLEAN = 10  # segments
_FLOOR = 1e-12


def mirror_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """The index of each left channel, with that of its twin on the right."""
    names = [channel.lower() for channel in channels]
    pairs = []
    for left, name in enumerate(names):
        numbers = re.findall(r"[0-9]{1,3}", name)
        twin = re.sub(r"[0-9]{1,3}", lambda digits: str(int(digits[0]) + 1), name)
        if re.search("[a-z]", name) and numbers and all(int(n) % 2 for n in numbers):
            pairs += [(left, names.index(twin))] if twin in names else []
    return pairs


def layout(options: Mapping[str, str], channels: Sequence[str]) -> list[tuple[str, str]]:
    """Each feature's kind and name, in order."""
    pairs = [f"{channels[left]}/{channels[right]}" for left, right in mirror_pairs(channels)]
    groups: list[tuple[str, Sequence[str], Sequence[str]]] = [
        ("power", list(BANDS), channels),
        ("total", [""], channels),
    ]
    if options["features"] == "all":
        groups += [
            ("asymmetry", list(BANDS), pairs),
            ("slope", [""], channels),
            ("coupling", _PHASE_BANDS, channels),
            ("coherence", list(BANDS), ["global", *pairs]),
        ]
    return [
        (kind, "_".join(filter(None, (kind, band, place))))
        for kind, bands, places in groups
        for band in bands
        for place in places
    ]


def modulation_index(phase: Floats, amplitude: Floats) -> float:
    """Tort's index: how far the mean amplitude by phase is from uniform, 0 to 1."""
    bins = ((phase + np.pi) * (_PHASE_BINS / (2 * np.pi))).astype(int) % _PHASE_BINS
    counts = np.maximum(np.bincount(bins, minlength=_PHASE_BINS), 1)
    means = np.bincount(bins, amplitude, _PHASE_BINS) / counts + _FLOOR
    shares = means / means.sum()
    return float(1 + (shares * np.log(shares)).sum() / np.log(_PHASE_BINS))


def _from_mains(hertz: NDArray[Any]) -> Floats:
    return np.asarray(np.abs(hertz[:, None] - _MAINS).min(axis=1))


def _gains(frames: int, low: float, high: float) -> Floats:
    """A band-pass for each bin of a real FFT, with notches at both mains frequencies."""
    hertz = np.fft.rfftfreq(frames, 1 / SAMPLE_RATE)
    inside = np.minimum.reduce([hertz - low, high - hertz, _from_mains(hertz) - _NOTCH])
    return np.asarray(np.sin(np.pi / 2 * np.clip(inside / _EDGE + 0.5, 0, 1)) ** 2)


def _levelled(signal: Floats) -> Floats:
    """Without the line from end to end, which an FFT would see as a step."""
    return np.asarray(
        signal - np.linspace(signal[..., 0], signal[..., -1], signal.shape[-1], axis=-1)
    )


def _filled(values: Floats, known: Mask) -> Floats:
    """Along the last axis, what is not known is the mean of what is, or else 0."""
    mean = (values * known).sum(axis=-1, keepdims=True) / max(known.sum(), 1)
    return np.where(known, values, mean)


class Extractor:
    """Segments with a large or an outlying peak on any channel are left out of every feature."""

    frames = EPOCH * SAMPLE_RATE

    def __init__(self, options: Mapping[str, str], channels: Sequence[str]) -> None:
        top = float(options["top"])
        self._power_only = options["features"] == "power"
        self._scales = [KINDS[kind][0] for kind, _ in layout(options, channels)]
        self._left, self._right = np.array(mirror_pairs(channels), int).reshape(-1, 2).T
        names = [channel.lower().removeprefix("eeg ") for channel in channels]
        self._vertex = names.index("cz") if "cz" in names else None
        edges = [(low, min(high, top)) for low, high in BANDS.values()]
        hertz = np.fft.rfftfreq(SEGMENT, 1 / SAMPLE_RATE)
        usable = _from_mains(hertz) > _NOTCH + _EDGE
        self._in_band = np.array([usable & (hertz >= lo) & (hertz < hi) for lo, hi in edges], float)
        self._in_slope = usable & (hertz >= _SLOPE_BAND[0]) & (hertz <= min(_SLOPE_BAND[1], top))
        centred = np.log10(hertz[self._in_slope]) - np.log10(hertz[self._in_slope]).mean()
        self._slope_weights = centred / (centred @ centred)
        window = np.hanning(SEGMENT + 1)[:-1]
        self._window = window * np.sqrt(2 / SEGMENT / (window @ window))  # bins add up to uV^2
        self._notches = _gains(SEGMENT * SEGMENTS, -_EDGE, SAMPLE_RATE)
        self._passband = _gains(SEGMENT * SEGMENTS, 1, top)
        self._filters = [_gains(SEGMENT * SEGMENTS, *edge) for edge in edges]

    def __call__(self, microvolts: Floats, good: Mask) -> NDArray[np.int16] | None:
        spectrum = np.fft.rfft(_levelled(microvolts[:, : SEGMENT * SEGMENTS]))
        clean = self._clean_segments(spectrum[good])
        if clean.sum() < _FEWEST_CLEAN:
            return None
        signal = np.fft.irfft(spectrum * self._notches)
        segments = signal.reshape(len(signal), SEGMENTS, SEGMENT)[:, clean]
        segments = segments - segments.mean(axis=-1, keepdims=True)
        bins = (np.abs(np.fft.rfft(segments * self._window)) ** 2).mean(axis=1) + _FLOOR
        power = self._in_band @ bins.T
        total = power.sum(axis=0)
        parts = [_filled(np.log10(power / total), good), _filled(np.log10(total), good)]
        if not self._power_only:
            has_pair = good[self._left] & good[self._right]
            rhythms = self._rhythms(spectrum, clean)
            parts += [
                _filled(np.abs(power[:, self._left] / power[:, self._right] - 1), has_pair),
                _filled(np.log10(bins[:, self._in_slope]) @ self._slope_weights, good),
                _filled(self._coupling(rhythms), good),
                np.array([self._coherence(each, good, has_pair) for each in rhythms.values()]),
            ]
        return to_features(np.concatenate([part.ravel() for part in parts]), self._scales)

    def _clean_segments(self, spectrum: NDArray[Any]) -> Mask:
        passed = np.fft.irfft(spectrum * self._passband)
        peaks = np.abs(passed).reshape(len(passed), SEGMENTS, SEGMENT).max(axis=-1)
        limits = np.minimum(_OUTLIER * np.median(peaks, axis=1, keepdims=True), _LARGEST)
        return np.asarray((peaks <= limits).all(axis=0))

    def _rhythms(self, spectrum: NDArray[Any], clean: Mask) -> dict[str, NDArray[Any]]:
        """Each band's analytic signal, in the clean segments."""
        kept = np.repeat(clean, SEGMENT)
        return {
            band: np.fft.ifft(spectrum * gains, len(kept))[:, kept]
            for band, gains in zip(BANDS, self._filters, strict=True)
        }

    @staticmethod
    def _coupling(rhythms: Mapping[str, NDArray[Any]]) -> Floats:
        gamma = np.abs(rhythms["gamma"])
        rows = [
            list(map(modulation_index, np.angle(rhythms[band]), gamma)) for band in _PHASE_BANDS
        ]
        return np.asarray(np.multiply(rows, 1000))

    def _coherence(self, rhythm: NDArray[Any], good: Mask, has_pair: Mask) -> Floats:
        """The mean against Cz, or over all pairs without it; then each mirror pair's own."""
        phasors = rhythm / (np.abs(rhythm) + _FLOOR)
        locking = np.abs(phasors @ phasors.conj().T) / phasors.shape[1]
        counted = np.outer(good, good) & ~np.eye(len(good), dtype=bool)
        if self._vertex is not None and good[self._vertex]:
            counted &= np.arange(len(good)) == self._vertex
        overall = locking[counted].sum() / max(counted.sum(), 1)
        return np.asarray(np.r_[overall, _filled(locking[self._left, self._right], has_pair)])
