"""The monitor's writing: everything goes to the diary first, and then to people."""

import time
import warnings
from collections.abc import Callable

from ictaband.diary import Coverage, Diary, DiaryError, Entry, Span
from ictaband.diary.entries import LastHeard, Mark
from ictaband.monitoring.notify import Notifier, deserves_notice
from ictaband_device.errors import IctabandWarning

_SAVE_SECONDS = 5.0  # between writes of coverage alone; a kill leaves that much as not listening
_RETRY_SECONDS = 3.0


class Journal:
    """While the diary cannot be written, entries are announced all the same, and wait here."""

    def __init__(self, diary: Diary, notifier: Notifier, on_entry: Callable[[Entry], None]) -> None:
        self.last_heard = diary.last_heard()
        self.notify_tests = False
        self._diary, self._notifier, self._on_entry = diary, notifier, on_entry
        self._unsaved: dict[object, Entry] = {}
        self._announced: set[object] = set()
        self._spans: dict[tuple[str, float, Coverage], Span] = {}
        self._marks: list[Mark] = []
        self._heard: set[str] = set()
        self._settled: list[tuple[int, str]] = []
        self._tried_at = time.monotonic()
        self._failing = False
        for entry_id, target, entry in diary.unsent(notifier.targets):
            notifier.post(entry_id, entry, target)

    @property
    def is_saved(self) -> bool:
        """Whether every entry is on the disk, so that the device may forget it."""
        return not self._unsaved

    def add(self, entry: Entry) -> None:
        """Take an entry for the next `flush`. A repeat of a device's event changes nothing."""
        key = object() if entry.number is None else (entry.device, entry.boot_id, entry.number)
        self._unsaved.setdefault(key, entry)

    def cover(self, device: str, span: Span) -> None:
        """Take a span, or a longer version of one."""
        self._spans[device, span.start, span.state] = span

    def mark(self, mark: Mark) -> None:
        """Take a recording's progress."""
        self._marks.append(mark)

    def remember(self, device: str, heard: LastHeard) -> None:
        """Take what a device says of itself. It is saved together with the entries it caused."""
        self.last_heard[device] = heard
        self._heard.add(device)

    def flush(self, now: bool = False) -> None:
        """Write what is due, then announce what is new."""
        self._settled += self._notifier.settled()
        urgent = bool(self._unsaved or self._settled)
        pause = _RETRY_SECONDS if self._failing else 0.0 if urgent else _SAVE_SECONDS
        if (urgent or self._spans or self._heard or self._marks) and (
            now or time.monotonic() - self._tried_at >= pause
        ):
            self._save()
        for key, entry in self._unsaved.items():
            if key not in self._announced:
                self._announced.add(key)
                self._announce([(None, entry)])

    def _save(self) -> None:
        try:
            ids = self._write()
        except DiaryError as error:
            if not self._failing:
                message = f"{error}; until then alerts are shown, and stay on the headband"
                warnings.warn(message, IctabandWarning, stacklevel=2)
            self._failing = True
            return
        finally:
            self._tried_at = time.monotonic()
        new = [
            (ids[key], entry)
            for key, entry in self._unsaved.items()
            if ids[key] is not None and key not in self._announced
        ]
        self._failing = False
        for waiting in (self._unsaved, self._announced, self._spans, self._heard, self._settled):
            waiting.clear()
        self._marks.clear()
        self._announce(new)

    def _write(self) -> dict[object, int | None]:
        diary, ids = self._diary, {}
        with diary.transaction():
            for key, entry in self._unsaved.items():
                owed = self._notifies(entry) and key not in self._announced
                ids[key] = diary.add(entry, self._notifier.targets if owed else ())
            for (device, *_), span in self._spans.items():
                diary.add_span(device, span)
            for mark in self._marks:
                diary.add_mark(mark)
            for device in self._heard:
                diary.set_last_heard(device, self.last_heard[device])
            for entry_id, target in self._settled:
                diary.mark_sent(entry_id, target)
        return ids

    def _notifies(self, entry: Entry) -> bool:
        return deserves_notice(entry) and (self.notify_tests or not entry.test)

    def _announce(self, entries: list[tuple[int | None, Entry]]) -> None:
        for entry_id, entry in entries:  # first, as a terminal can block
            if self._notifies(entry):
                self._notifier.post(entry_id, entry)
        for _, entry in entries:
            self._on_entry(entry)
