"""The C core with NumPy features: it still keeps the clock, the faults and the alarm."""

import ctypes
import os
from collections import deque
from collections.abc import Callable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ictaband_device.adc import MICROVOLTS_PER_COUNT
from ictaband_device.core import Core, Windows
from ictaband_device.features import Extractor

Score = Callable[[NDArray[np.int16]], int]

_FRAMES_PER_TICK = 5
_Measure = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_uint32)


class _CallingBack(Core):
    def __init__(self, library: str | os.PathLike[str], threshold: int | None) -> None:
        super().__init__(library, threshold)
        self._path = library
        self._latest = 0
        self._measure = _Measure(self._take_epoch)  # C holds it
        self._library.icta_host_set_measure(self._state, self._measure)
        self.set_score(lambda _: self._latest)

    def _take_epoch(self, channels: int) -> bool:
        try:
            score = self._judge(channels)
        except BaseException as failure:  # ctypes would only print it
            self._failure = failure
            return False
        self._latest = score or 0
        return score is not None

    def _judge(self, channels: int) -> int | None:
        raise NotImplementedError


class NumpyCore(_CallingBack):
    """One detector. `score` replaces the library's classifier."""

    def __init__(
        self,
        library: str | os.PathLike[str],
        extractor: Extractor,
        score: Score | None = None,
        threshold: int | None = None,
    ) -> None:
        super().__init__(library, threshold)
        self._extractor = extractor
        self._score_features = score or self._compiled_score
        self._recent: deque[NDArray[np.int32]] = deque()
        self._kept = 0
        self._end = 0
        self.scores: dict[int, int | None] = {}
        """Those of the last push, by the frame at which each epoch ended."""

    def push(self, counts: NDArray[np.int32]) -> Windows:
        frames = self._checked(counts).copy()
        self._keep(frames)
        return super().push(frames)

    def skip(self, frame_count: int) -> Windows:
        if frame_count and self.can_bridge(frame_count):
            # The core's own bridge: the last tick's frames, again and again.
            latest = list(islice(filter(len, reversed(self._recent)), _FRAMES_PER_TICK))
            tick = np.concatenate([part[-_FRAMES_PER_TICK:] for part in reversed(latest)])
            self._keep(np.resize(tick[-_FRAMES_PER_TICK:], (frame_count, self.channel_count)))
        return super().skip(frame_count)

    def _keep(self, frames: NDArray[np.int32]) -> None:
        while self._recent and self._kept - len(self._recent[0]) >= self._extractor.frames:
            self._kept -= len(self._recent.popleft())
        self._recent.append(frames)
        self._kept += len(frames)
        self._end = self.frames_taken + len(frames)
        self.scores = {}

    def follower(self, threshold: int | None) -> Core:
        """A detector with another threshold that borrows the scores. Feed it after this one."""
        return _Follower(self._path, self, threshold)

    def _judge(self, channels: int) -> int | None:
        now = self.frames_taken
        # The newest chunk stays apart, so that a long one can be dropped as soon as it is old.
        *earlier, newest = self._recent
        taken = len(newest) - (self._end - now) % 2**32
        length = self._extractor.frames
        parts = [newest[max(taken - length, 0) : taken]]
        if taken < length:
            parts.insert(0, np.concatenate(earlier)[taken - length :])
        microvolts = np.multiply(np.concatenate(parts).T, MICROVOLTS_PER_COUNT, order="C")
        good = (channels >> np.arange(self.channel_count) & 1).astype(bool)
        features = self._extractor(microvolts, good)
        self.scores[now] = None if features is None else self._score_features(features)
        return self.scores[now]

    def _compiled_score(self, features: NDArray[np.int16]) -> int:
        contiguous = np.ascontiguousarray(features, np.int16)
        return int(self._library.icta_host_score(ctypes.c_void_p(contiguous.ctypes.data)))


class _Follower(_CallingBack):
    def __init__(
        self, library: str | os.PathLike[str], leader: NumpyCore, threshold: int | None
    ) -> None:
        super().__init__(library, threshold)
        self._leader = leader

    def _judge(self, channels: int) -> int | None:
        return self._leader.scores[self.frames_taken]
