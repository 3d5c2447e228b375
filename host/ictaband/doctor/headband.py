"""Checks of a connected headband. No event is acknowledged, so the monitor still gets them all."""

import secrets
import time
from collections.abc import Iterator
from contextlib import suppress

from ictaband.doctor.check import Check, Verdict
from ictaband.link import Link, LinkError, explain_fault, fault_name, faults_in
from ictaband.monitoring import ports
from ictaband.monitoring.status import Channel, channel_names, channels_of, printable
from ictaband_device import protocol
from ictaband_device.errors import IctabandError
from ictaband_device.protocol import Capability, Fault, Source, State, Stream

MEASURE_SECONDS = 8.0
_TEST_SWING_UV = 3750.0  # the converter's square wave of +-1.875 mV
_TEST_TOLERANCE = 0.1
_MOST_NOISE_UV = 10.0  # peak to peak with shorted inputs; the data sheet gives about 1
_LARGE_SWING_UV = 500.0
_LARGE_OFFSET_MV = 150.0  # the range ends at 187.5
_SIGNAL_FAULTS = {fault_name(cause): cause for cause in protocol.CHANNEL_FAULTS}


def check_headband(port: str | None) -> Iterator[Check]:
    """What it is, its faults, each electrode, and the converter's test signal and noise."""
    try:
        link, description = ports.connect(port) if port else ports.find_headband()
    except IctabandError as error:
        missing = isinstance(error, LinkError) and not port and not ports.candidate_ports()
        yield Check("headband", Verdict.NOTE if missing else Verdict.FAIL, str(error))
        return
    about = (
        f"{description.board} {description.device_id} on {link.name}, "
        f"version {description.firmware}, model {description.model_hash}"
    )
    with link:
        try:
            yield Check("headband", Verdict.OK, printable(about))
            yield from _Examination(link, description).checks()
        except IctabandError as error:
            yield Check("headband", Verdict.FAIL, str(error))
        finally:
            with suppress(LinkError):
                link.send(protocol.EndTest())
                link.send(protocol.Subscribe(0))


class _Examination:
    def __init__(self, link: Link, description: protocol.Description) -> None:
        self._link, self._description = link, description
        self._streams = description.capabilities & Stream.QUALITY
        self._details: dict[int, int] = {}

    def checks(self) -> Iterator[Check]:
        beat, channels = self._measure(None)
        skipped = (*_SIGNAL_FAULTS.values(), Fault.BLIND)  # each electrode has its own line
        for code in (code for code in faults_in(beat.faults) if code not in skipped):
            yield Check(fault_name(code), Verdict.FAIL, self._explain(code))
        if self._streams and not _measured(channels):
            yield Check("samples", Verdict.FAIL, explain_fault(Fault.ADC_STALLED))
            return
        yield from map(_electrode, channels)
        if not self._streams or not self._description.capabilities & Capability.TEST_SIGNAL:
            yield Check("test signal", Verdict.NOTE, "this device cannot switch to one")
        elif beat.state & State.IN_ALERT:
            yield Check("test signal", Verdict.NOTE, "not run, as it would end the present alert")
        else:
            yield _test_signal(self._measure(Source.TEST_SIGNAL)[1])
            yield _noise(self._measure(Source.SHORTED)[1])
        if beat.pending:
            text = f"{beat.pending} are waiting on the device; ictaband monitor collects them"
            yield Check("events", Verdict.NOTE, text)

    def _explain(self, code: int) -> str:
        """With the detail from the fault's event, if the device still has that."""
        if code in self._details or code not in (Fault.ADC_ID, Fault.ADC_SETUP):
            return explain_fault(code, self._details.get(code, 0), channel_names(self._description))
        return "the converter does not start; check its power and the SPI wiring"

    def _measure(self, source: Source | None) -> tuple[protocol.Heartbeat, tuple[Channel, ...]]:
        """The second `Quality` of a source, as the first may hold the switch itself."""
        link, begin = self._link, protocol.BeginTest(secrets.randbits(32), source or 0)
        if source:
            link.request(begin, protocol.Progress, lambda got: got.session == begin.session)
            link.take_received()
        else:
            link.subscribe(self._streams)
        qualities: list[protocol.Quality] = []
        deadline = time.monotonic() + MEASURE_SECONDS
        while self._streams and len(qualities) < 2 and time.monotonic() < deadline:
            message = link.receive(0.5)
            if isinstance(message, protocol.Quality) and message.test == bool(source):
                qualities.append(message)
            elif isinstance(message, protocol.Heartbeat) and source:
                link.send(begin)  # puts off the test's time-out
            elif isinstance(message, protocol.Event) and message.kind == protocol.EventKind.FAULT:
                self._details[message.cause] = message.detail
        beat = link.subscribe(self._streams)
        return beat, channels_of(self._description, beat, qualities[1] if qualities[1:] else None)


def _measured(channels: tuple[Channel, ...]) -> bool:
    return all(channel.swing_uv is not None for channel in channels)


def _electrode(channel: Channel) -> Check:
    name, swing, offset = f"electrode {channel.name}", channel.swing_uv, channel.offset_mv
    if channel.contact != "ok":
        return Check(
            name, Verdict.FAIL, explain_fault(_SIGNAL_FAULTS[channel.contact], 1, [channel.name])
        )
    if swing is None or offset is None:
        return Check(name, Verdict.OK, "no fault")
    text = f"{swing:.0f} uV peak to peak, offset {offset:+.1f} mV"
    if abs(offset) > _LARGE_OFFSET_MV:
        return Check(name, Verdict.NOTE, f"{text}: near the end of the range; add gel")
    if swing > _LARGE_SWING_UV:
        return Check(name, Verdict.NOTE, f"{text}: large; sit still, away from mains cables")
    return Check(name, Verdict.OK, text)


def _swings(channels: list[Channel]) -> str:
    return ", ".join(f"{channel.name} {channel.swing_uv:.0f} uV" for channel in channels)


def _test_signal(channels: tuple[Channel, ...]) -> Check:
    if not _measured(channels):
        return Check("test signal", Verdict.FAIL, explain_fault(Fault.ADC_STALLED))
    wrong = [c for c in channels if abs((c.swing_uv or 0) / _TEST_SWING_UV - 1) > _TEST_TOLERANCE]
    if wrong:
        text = f"{_swings(wrong)} in place of {_TEST_SWING_UV:.0f}; check the analogue supply"
        return Check("test signal", Verdict.FAIL, f"{text} and the reference's capacitors")
    text = f"every channel is within {_TEST_TOLERANCE:.0%} of {_TEST_SWING_UV:.0f} uV peak to peak"
    return Check("test signal", Verdict.OK, text)


def _noise(channels: tuple[Channel, ...]) -> Check:
    if not _measured(channels):
        return Check("noise", Verdict.FAIL, explain_fault(Fault.ADC_STALLED))
    if noisy := [c for c in channels if (c.swing_uv or 0) > _MOST_NOISE_UV]:
        text = f"{_swings(noisy)} with shorted inputs, above {_MOST_NOISE_UV:g}; check the supply"
        return Check("noise", Verdict.FAIL, text)
    most = max(channel.swing_uv or 0 for channel in channels)
    return Check("noise", Verdict.OK, f"at most {most:.1f} uV peak to peak with shorted inputs")
