"""One run of a detector, live or in a test, and the events and streams that it causes."""

import struct

from . import codes
from .events import Events
from .link import Link, counted, frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Protocol

    # The fields of icta_window: start, closed_at, event_onset, event_end, score, flat, railed,
    # lead_off, noisy, mains, wandering, flags, bridged and features.
    Window = tuple[int, int, int, int, int, int, int, int, int, int, int, int, int, Sequence[int]]

    class Detector(Protocol):
        """As device/core/icta_detector.h, for samples packed as the ADS1299 sends them."""

        def push(self, samples: bytes, lead_off: int) -> Sequence[Window]: ...
        def skip(self, frames: int) -> Sequence[Window]: ...
        def can_bridge(self, frames: int) -> bool: ...


_COUNTER_MASK = 2**30 - 1  # MicroPython's tick counters wrap here
_SAMPLE_BYTES = 240  # of raw EEG in one message
_STATE = codes.WATCHING | codes.WARMING_UP | codes.IN_ALERT
# Each cause with its place among a window's masks, in the order in which the core reports them.
_MASK_CAUSES = (
    (codes.LEAD_OFF, 2),
    (codes.FLAT, 0),
    (codes.RAILED, 1),
    (codes.NOISY, 3),
    (codes.MAINS, 4),
    (codes.WANDERING, 5),
)


class Faults:
    """The faults that are on, each with its onset and detail."""

    def __init__(self, events: Events, test: bool) -> None:
        self.on: dict[int, tuple[int, int]] = {}
        self._events = events
        self._test = test

    def mask(self) -> int:
        return sum(1 << cause for cause in self.on)

    def report(self, cause: int, now: int, onset: int, detail: int = 0) -> None:
        """Raise a fault, or tell that its detail has changed."""
        onset, told = self.on.get(cause, (onset, None))
        if detail != told:
            self.on[cause] = (onset, detail)
            self._events.add(codes.FAULT, cause, self._test, now, onset, now, detail)

    def clear(self, cause: int, now: int, detail: int = 0) -> None:
        if cause in self.on:
            onset = self.on.pop(cause)[0]
            self._events.add(codes.FAULT_CLEARED, cause, self._test, now, onset, now, detail)


class Watch:
    """Starts at frame `position`. Without a detector it only streams."""

    def __init__(
        self,
        detector: "Detector | None",
        channels: int,
        links: "list[Link]",
        events: Events,
        counter: "Callable[[], int]",
        test: bool,
        position: int,
    ) -> None:
        self.test = test
        self.position = position
        self.state = codes.WARMING_UP if detector else 0
        self.masks = (0, 0, 0, 0, 0, 0)  # as in a window
        self.bridged = 0  # frames
        self.faults = Faults(events, test)
        self.frames = self.cycles = self.longest_cycles = self.window_cycles = 0
        self._detector = detector
        self._channels = channels
        self._links = links
        self._events = events
        self._counter = counter
        self._lost = self._lost_until = 0
        self._unsent = b""
        self._unsent_start = 0
        self._gap = position
        self._stretch = (0, 0)  # of the latest alert
        self._forget_extremes()

    def push(self, samples: bytes, lead_off: int) -> None:
        count = len(samples) // (3 * self._channels)
        if not count:
            return
        self.position += count
        if self._detector:
            if self._gap:
                self._cross_gap(self._detector)
            began = self._counter()
            windows = self._detector.push(samples, lead_off)
            cycles = (self._counter() - began) & _COUNTER_MASK
            self.frames += count
            self.cycles = (self.cycles + cycles) & codes.WORD
            self.longest_cycles = max(self.longest_cycles, cycles)
            for window in windows:
                self.window_cycles = cycles
                self._judge(window)
        if self._lost and self.position - self._lost_until >= codes.SAMPLE_RATE:
            self._clear_lost()
        streams = 0
        for link in self._links:
            streams |= link.streams
        if streams & codes.STREAM_SAMPLES:
            self._stream_samples(samples, self.position - count)
        if streams & codes.STREAM_QUALITY:
            self._stream_quality(samples, count)

    def skip(self, count: int) -> None:
        """Pass over frames that never came. This ends an alert."""
        self._flush_samples()
        if self.state & codes.IN_ALERT:
            self._add_alert(codes.ALERT_ENDED, self.position)
        self.state = 0
        self.position += count
        self._gap += count

    def lose(self, count: int) -> None:
        """Bridge a few frames, or else skip them and report them as lost."""
        if self._bridges(count):
            self._flush_samples()
            self.position += count
            self._gap += count
            return
        # The gap so far may have been short enough to go untold.
        lost = count + (self._gap if self._bridges(0) else 0)
        self.skip(count)
        if not self._lost:
            self.faults.report(codes.SAMPLES_LOST, self.position, self.position - lost, lost)
        self._lost += lost
        self._lost_until = self.position

    def close(self) -> None:
        """End the alert and the faults that are still on."""
        self.skip(0)
        self._clear_lost()
        for cause in sorted(self.faults.on):
            self.faults.clear(cause, self.position)

    def _bridges(self, count: int) -> bool:
        gap = min(self._gap + count, codes.WORD)
        return self._detector is not None and self._detector.can_bridge(gap)

    def _cross_gap(self, detector: "Detector") -> None:
        """One skip for the whole gap, as its length decides what becomes of it."""
        if self._bridges(0):
            self.bridged += self._gap
            for window in detector.skip(self._gap):
                self._judge(window)
        else:
            for window in detector.skip(self._gap & codes.WORD):
                self._stream_window(window)
            self.state = 0 if codes.BLIND in self.faults.on else codes.WARMING_UP
        self._gap = 0

    def _judge(self, window: "Window") -> None:
        self._judge_alert(window)
        self._stream_window(window)
        self._judge_signal(window)

    def _clear_lost(self) -> None:
        self.faults.clear(codes.SAMPLES_LOST, self.position, self._lost)
        self._lost = 0

    def _add_alert(self, kind: int, now: int) -> None:
        self._events.add(kind, 0, self.test, now, self._stretch[0], self._stretch[1], 0)

    def _judge_alert(self, window: "Window") -> None:
        flags = window[11]
        self.state = flags & _STATE
        self._stretch = window[2], window[3]
        if flags & codes.ALERT_BEGAN:
            self._add_alert(codes.ALERT, window[1])
        elif flags & codes.ALERT_OVER:
            self._add_alert(codes.ALERT_ENDED, window[1])

    def _stream_window(self, window: "Window") -> None:
        features = window[13]
        if any(link.streams & codes.STREAM_WINDOWS for link in self._links):
            fields = struct.pack("<BB4Ii3I", codes.WINDOW, self.test, *window[:8])
            fields += struct.pack(f"<HH{len(features)}h", window[11], len(features), *features)
            fields += struct.pack("<3IH", window[8], window[9], window[10], window[12])
            self._stream(codes.STREAM_WINDOWS, fields)

    def _judge_signal(self, window: "Window") -> None:
        masks = window[5:11]
        if any(masks) or any(self.masks):
            self.masks = masks
            now = window[1]
            for cause, at in _MASK_CAUSES:
                if masks[at]:
                    self.faults.report(cause, now, now, masks[at])
                else:
                    self.faults.clear(cause, now)
            if self.state:
                self.faults.clear(codes.BLIND, now)
            else:
                self.faults.report(codes.BLIND, now, now)

    def _stream(self, stream: int, body: bytes) -> None:
        data = frame(body)
        for link in self._links:
            if link.streams & stream:
                link.send(data)

    def _stream_samples(self, samples: bytes, start: int) -> None:
        if start != self._unsent_start + len(self._unsent) // (3 * self._channels):
            self._unsent, self._unsent_start = b"", start
        self._unsent += samples
        while len(self._unsent) >= _SAMPLE_BYTES:
            self._flush_samples()

    def _flush_samples(self) -> None:
        count = min(len(self._unsent), _SAMPLE_BYTES) // (3 * self._channels)
        if count:
            size = 3 * self._channels * count
            head = struct.pack("<BBI", codes.SAMPLES, self.test, self._unsent_start & codes.WORD)
            self._stream(codes.STREAM_SAMPLES, head + counted(self._unsent[:size]))
            self._unsent = self._unsent[size:]
            self._unsent_start += count

    def _forget_extremes(self) -> None:
        self._lowest = [2**23] * self._channels
        self._highest = [-(2**23)] * self._channels
        self._measured = 0

    def _stream_quality(self, samples: bytes, count: int) -> None:
        lowest, highest, channels = self._lowest, self._highest, self._channels
        for index in range(count * channels):
            at, channel = 3 * index, index % channels
            value = ((samples[at] ^ 0x80) << 16 | samples[at + 1] << 8 | samples[at + 2]) - 0x800000
            lowest[channel] = min(lowest[channel], value)
            highest[channel] = max(highest[channel], value)
        self._measured += count
        if self._measured >= codes.SAMPLE_RATE:
            body = struct.pack("<BBH", codes.QUALITY, self.test, self._measured)
            for values in (lowest, highest):
                body += struct.pack(f"<H{channels}i", channels, *values)
            self._stream(codes.STREAM_QUALITY, body)
            self._forget_extremes()
