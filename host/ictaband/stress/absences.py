"""The sample's three real absences, as any montage would see them."""

import functools
from pathlib import Path

import numpy as np

from ictaband.recordings import Recording
from ictaband.recordings.electrodes import is_common_reference, split_label
from ictaband.recordings.source import Samples
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.errors import IctabandError
from ictaband_gen.montage import Montage

FILE = Path(__file__).parent.parent / "sample" / "absences.npz"

_FADE = 10  # frames at each end, so that the join is no step

# A site of the 10-10 system is the mean of its neighbours among the 19 that were recorded.
_LEFT_SITES = {
    "AF3": "FP1 F3", "AF7": "FP1 F7", "F1": "FZ F3", "F5": "F3 F7", "F9": "F7",
    "FC1": "FZ F3 CZ C3", "FC3": "F3 C3", "FC5": "F3 F7 C3 T7", "FT7": "F7 T7", "FT9": "F7 T7",
    "C1": "CZ C3", "C5": "C3 T7", "T9": "T7",
    "CP1": "CZ C3 PZ P3", "CP3": "C3 P3", "CP5": "C3 T7 P3 P7", "TP7": "T7 P7", "TP9": "T7 P7",
    "P1": "PZ P3", "P5": "P3 P7", "P9": "P7", "PO3": "P3 O1", "PO7": "P7 O1",
}  # fmt: skip
_MIDDLE_SITES = {
    "FPZ": "FP1 FP2", "AFZ": "FP1 FP2 FZ", "FCZ": "FZ CZ", "CPZ": "CZ PZ", "POZ": "PZ O1 O2",
    "OZ": "O1 O2",
}  # fmt: skip


def _mirrored(name: str) -> str:
    return name if name.endswith("Z") else f"{name[:-1]}{int(name[-1]) + 1}"


_NEIGHBOURS = {
    **{site: near.split() for site, near in (_LEFT_SITES | _MIDDLE_SITES).items()},
    **{_mirrored(site): [*map(_mirrored, near.split())] for site, near in _LEFT_SITES.items()},
}


@functools.cache
def _recorded() -> tuple[list[str], list[Samples]]:
    """The electrodes, and each absence at 250 Hz as frames x electrodes that start and end at 0."""
    with np.load(FILE) as stored:
        names = [split_label(str(name))[0] for name in stored["channels"]]
        cuts = np.split(stored["microvolts"], np.cumsum(stored["lengths"])[:-1])
        rate = float(stored["rate"])
    absences = []
    for cut in cuts:
        frames = Recording.from_array(cut, rate, names).microvolts(names)
        frames -= np.linspace(
            frames[:_FADE].mean(axis=0), frames[-_FADE:].mean(axis=0), len(frames)
        )
        from_edge = np.minimum(np.arange(len(frames)), np.arange(len(frames))[::-1])
        absences.append(frames * np.minimum(from_edge / _FADE, 1)[:, None])
    return names, absences


def absences_on(montage: Montage) -> list[Samples]:
    """Each absence in microvolts, as frames x channels.

    A Muse sees them against Fpz, a pair as a difference, and other channels as they were recorded.
    """
    names, absences = _recorded()

    def site(name: str, channel: str) -> Samples:
        if is_common_reference(name):
            return site("FPZ", channel) if montage.is_muse else np.zeros(len(names))
        if name not in names and name not in _NEIGHBOURS:
            raise IctabandError(
                f"the real absences were not recorded at or near {channel}; "
                "use a model whose channels are sites of the 10-10 system"
            )
        near = _NEIGHBOURS.get(name, [name])
        return np.asarray(np.isin(names, near) / len(near))

    columns = []
    for channel in montage.channels:
        plus, minus = split_label(channel)
        columns.append(site(plus, channel) - site(minus, channel))
    return [frames @ np.column_stack(columns) for frames in absences]


def seconds_of(absence: Samples) -> float:
    """How long it lasts."""
    return len(absence) / SAMPLE_RATE
