"""The monitor's side of the serial protocol, over a cable or the Nordic UART Service."""

import time
import warnings
from collections.abc import Generator
from contextlib import suppress

from ictaband.diary.entries import LastHeard, same_boot
from ictaband.link import Injection, Link, LinkError, fault_name, faults_in
from ictaband.monitoring import keys
from ictaband.monitoring.recorder import Recorder
from ictaband.monitoring.status import (
    Status,
    channel_names,
    channels_of,
    coverage_of,
    entry_of,
    printable,
)
from ictaband.monitoring.watch import Watch
from ictaband.recordings import read_recording, sample_path
from ictaband_device import adc, protocol
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_device.protocol import Capability, EventKind, State, Stream

LINK_PATIENCE = 2.5  # seconds: one heartbeat may be lost, and the fault still comes within 3 s
_POLL_SECONDS = 0.05
_ASK_SECONDS = 0.4
_OVERDUE_SECONDS = 1.3 * protocol.HEARTBEAT_SECONDS
_FRESH_SECONDS = 2.5
_LEAD_IN_SECONDS = 45.0  # of a rehearsal; the detector must warm up
# Opening a port resets some boards, which loses their events, so a silent one stays open a while.
_REOPEN_SECONDS = 15.0


class LinkFeed:
    """One open link to a device that has described itself. Its methods raise `LinkError`."""

    patience = LINK_PATIENCE

    def __init__(self, link: Link, description: protocol.Description, via: str) -> None:
        self._link, self._description, self._via = link, description, via
        self._to_acknowledge: dict[tuple[int, int], protocol.Event] = {}
        self._beat: protocol.Heartbeat | None = None
        self._quality: tuple[protocol.Quality, float] | None = None
        self._wants_key = bool(description.capabilities & Capability.BEACON) and via == "serial"
        self._opened_at = time.monotonic()
        self._asked_at = -_ASK_SECONDS
        self._rehearsal: Generator[None, None, None] | None = None
        self._test_alert_ended = False

    def start(self, watch: Watch, recorder: Recorder | None, rehearse: bool) -> None:
        """Begin to report to `watch`."""
        self._watch, self._recorder = watch, recorder
        if self._description.capabilities & Capability.SCORES_ONLY:
            raise IctabandError(
                f"the device on {self._link.name} gives a research score and watches for no "
                "seizure; run a detector on it"
            )
        if rehearse and self._description.capabilities & Capability.PREDICTS:
            raise IctabandError(
                f"the device on {self._link.name} predicts, and the bundled recording has no "
                "pre-ictal EEG; leave out --rehearse"
            )
        self._streams = self._description.capabilities & Stream.QUALITY
        if recorder:
            if not self._description.capabilities & Capability.SAMPLES:
                raise IctabandError(
                    f"the device on {self._link.name} does not stream EEG over this link; "
                    "use its cable, or leave out --record"
                )
            self._streams |= Stream.SAMPLES
        if rehearse:
            if not self._description.capabilities & Capability.INJECTION:
                raise IctabandError(
                    f"the device on {self._link.name} takes no test samples over this link; "
                    "use its cable, or leave out --rehearse"
                )
            self._rehearsal = self._rehearse()

    def receive(self) -> None:
        """Take what has arrived, after a short wait if nothing has."""
        if self._rehearsal:
            try:
                next(self._rehearsal)
                return
            except StopIteration:
                self._rehearsal = None
            except IctabandError as error:
                self._rehearsal = None
                warnings.warn(f"the rehearsal failed: {error}", IctabandWarning, stacklevel=2)
        if first := self._link.receive(_POLL_SECONDS):
            for message in (first, *self._link.take_received()):
                self._handle(message)

    def answer(self) -> None:
        """Acknowledge what is in the diary, and ask for what is missing."""
        if self._watch.journal.is_saved:
            while self._to_acknowledge:
                self._link.acknowledge(self._to_acknowledge.pop(next(iter(self._to_acknowledge))))
        now = time.monotonic()
        if min(self._watch.silence, now - self._opened_at) > _REOPEN_SECONDS + self._watch.patience:
            raise LinkError(f"{self._link.name} is open but silent; check the headband's power")
        if now - self._asked_at >= _ASK_SECONDS and (request := self._request()):
            self._asked_at = now
            self._link.send(request)

    def close(self) -> None:
        """End any test and the streams, and release the link."""
        with suppress(LinkError):
            if self._rehearsal:
                self._rehearsal.close()
            self._link.send(protocol.Subscribe(0))
        self._link.close()

    def _request(self) -> protocol.Message | None:
        beat = self._beat
        if beat and beat.boot_id != self._description.boot_id:
            return protocol.Hello()
        if not beat or beat.streams != self._streams or self._watch.silence > _OVERDUE_SECONDS:
            return protocol.Subscribe(self._streams)  # a heartbeat is the answer
        return protocol.GetBeaconKey() if self._wants_key else None

    def _handle(self, message: protocol.Message) -> None:
        match message:
            case protocol.Description():
                self._description, self._quality = message, None
            case protocol.Heartbeat():
                self._on_heartbeat(message)
            case protocol.Event():
                entry = entry_of(message, self._description, time.time(), self._via)
                self._watch.journal.add(entry)
                self._to_acknowledge[message.boot_id, message.number] = message
                self._test_alert_ended |= message.test and message.kind == EventKind.ALERT_ENDED
            case protocol.Quality():
                self._quality = (message, time.monotonic())
            case protocol.Samples() if self._recorder and not message.test:
                if mark := self._recorder.add(self._description, message):
                    self._watch.journal.mark(mark)
            case protocol.BeaconKey() if self._wants_key:
                self._wants_key = False
                keys.keep_key(self._description, message)
            case protocol.Refusal(request=protocol.GetBeaconKey.TYPE):
                self._wants_key = False

    def _on_heartbeat(self, beat: protocol.Heartbeat) -> None:
        self._beat, description, now = beat, self._description, time.time()
        if beat.boot_id != description.boot_id:
            return  # it may be another device, or another model; `answer` asks
        if description.capabilities & Capability.SCORES_ONLY:
            return  # it has restarted with such a model, and counts as lost
        device, journal = printable(description.device_id), self._watch.journal
        before = journal.last_heard.get(device)
        if before and not same_boot(before.boot_id, beat.boot_id):
            booted = now - beat.clock / (description.sample_rate or adc.SAMPLE_RATE)
            self._watch.note_restart(device, min(max(booted, before.at), now))
        journal.remember(device, LastHeard(now, beat.boot_id, beat.alerts + beat.warnings))
        quality, measured_at = self._quality or (None, 0.0)
        fresh = time.monotonic() - measured_at < _FRESH_SECONDS
        self._watch.heard(
            Status(
                state=coverage_of(beat.state, bool(description.capabilities & Capability.PREDICTS)),
                in_alert=beat.state & (State.IN_ALERT | State.TEST) == State.IN_ALERT,
                in_warning=beat.state & (State.IN_WARNING | State.TEST) == State.IN_WARNING,
                faults=tuple(map(fault_name, faults_in(beat.faults))),
                bridged_frames=beat.bridged,
                alerts=beat.alerts,
                warnings=beat.warnings,
                channels=channels_of(description, beat, quality if fresh else None),
                link=self._link.name,
                device=device,
                board=printable(description.board),
                model=printable(description.model_hash),
            )
        )

    def _rehearse(self) -> Generator[None, None, None]:
        """Play the bundled recording's seizures through the device until one alert is over."""
        recording = read_recording(sample_path())
        start = min(recording.seizures or ()).onset - _LEAD_IN_SECONDS
        counts = adc.to_counts(recording.microvolts(channel_names(self._description), start))
        step = adc.SAMPLE_RATE // 5
        with Injection(self._link, self._description, self._handle) as injection:
            self._test_alert_ended = False
            for at in range(0, len(counts), step):
                injection.push(counts[at : at + step])
                self._watch.journal.notify_tests = True
                if self._test_alert_ended:
                    return
                yield
        if not self._test_alert_ended:
            raise IctabandError("the device's model raised no alert for the bundled seizures")
