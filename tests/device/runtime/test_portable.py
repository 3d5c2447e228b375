"""The protocol logic that the Pi and MicroPython share, held against the host's own codec."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband_device import core, protocol
from ictaband_device.portable import codes
from ictaband_device.portable.headband import Headband
from ictaband_device.portable.link import Link, frame
from ictaband_device.protocol import Capability, EventKind, Fault, Reason, Source, State, Stream
from ictaband_device.runtime.deployment import counter, pack, unpack
from ictaband_gen.deployment import deploy
from support.pi import Recorder, on_host, sample_counts


class Bench:
    def __init__(self, model, capacity=256):
        self.wire = Recorder(0, acknowledges=True)
        self.radio = Recorder(0, wired=False, acknowledges=True)
        deployment = deploy(model)
        self.traits = deployment.traits()
        self.traits.event_capacity = capacity
        links = [self.wire.link, self.radio.link]
        self.headband = Headband(self.traits, links, deployment.new_detector, counter)

    def ask(self, message, over=None):
        port = over or self.wire
        before = len(port.messages)
        self.headband.receive(port.link, protocol.encode(message))
        return port.messages[before:]

    def play(self, counts, **options):
        for at in range(0, len(counts), 125):
            self.headband.take(pack(counts[at : at + 125]), **options)

    def beat(self):
        return self.ask(protocol.Hello())[1]


@pytest.fixture
def bench(model):
    return Bench(model)


@pytest.fixture
def until_alert(model):
    """The sample, up to the frame that raises its first alert."""
    counts = sample_counts()
    return counts[: round(250 * on_host(model, (0, counts)).events[0].alert_at)]


def test_the_plain_codes_are_the_protocols():
    for kind in (*Fault, *EventKind, *Source, *Reason):
        assert kind is Fault.LINK_LOST or getattr(codes, kind.name) == kind
    for name in ("WATCHING", "WARMING_UP", "ICTAL", "IN_ALERT", "ALERT_BEGAN"):
        assert getattr(codes, name) == getattr(core, name)
    assert (codes.ALERT_OVER, codes.BIT_EXACT) == (core.ALERT_ENDED, Capability.BIT_EXACT)


@given(st.binary(min_size=1, max_size=1100), st.binary(max_size=2000), st.integers(0, 3200))
def test_a_frame_survives_any_noise_before_it_and_any_cut(body, noise, cut):
    assert frame(body) == protocol.encode_frame(body)
    link, data = Link(print, True), noise + frame(body)
    assert (link.bodies(data[:cut]) + link.bodies(data[cut:]))[-1] == body


@given(st.lists(st.integers(-(2**23), 2**23 - 1), max_size=40))
def test_counts_are_packed_as_the_protocol_packs_them(values):
    counts = np.array(values[: len(values) // 2 * 2], np.int32).reshape(-1, 2)
    assert pack(counts) == protocol.pack_samples(counts.ravel())
    assert np.array_equal(unpack(pack(counts), 2), counts)


@given(st.lists(st.tuples(st.integers(0, 9) | st.integers(0, 255), st.binary(max_size=60))))
def test_no_request_stops_the_device(sync_model, requests):
    bench = Bench(sync_model)
    for kind, fields in requests:
        bench.headband.receive(bench.wire.link, frame(bytes([kind]) + fields))
    assert bench.ask(protocol.Ping(7))[0].token == 7
    assert not bench.wire.of(protocol.Unreadable)


def test_it_describes_what_each_link_may_do(bench, model):
    wired, radio = (bench.ask(protocol.Hello(), port)[0] for port in (bench.wire, bench.radio))
    assert (wired.model_hash, wired.montage) == (model.short_hash, "Fp1,Fp2,F7,F8,O1,O2")
    assert (wired.sample_rate, wired.gain, wired.board) == (250, 24, "rpi")
    assert wired.capabilities ^ radio.capabilities == Capability.INJECTION


@pytest.mark.parametrize(
    ("request_", "wired", "reason"),
    [
        (protocol.BeginTest(1, Source.INJECTED), False, Reason.WIRED_ONLY),
        (protocol.Inject(1, 0, 0, 0, b""), False, Reason.WIRED_ONLY),
        (protocol.Inject(1, 0, 0, 0, b""), True, Reason.NO_TEST),
        (protocol.Inject(1, 0, 0, 0, b"abc"), True, Reason.MALFORMED),
        (protocol.Unreadable(b"\x04\x01"), True, Reason.MALFORMED),
        (protocol.BeginTest(1, Source.TEST_SIGNAL), True, Reason.UNSUPPORTED),
        (protocol.GetBeaconKey(), True, Reason.UNSUPPORTED),
    ],
)
def test_refusals_name_their_reason(bench, request_, wired, reason):
    (refusal,) = bench.ask(request_, bench.wire if wired else bench.radio)
    assert refusal.reason == reason


def test_an_alert_is_repeated_with_its_age_until_acknowledged(bench, until_alert):
    bench.play(until_alert)
    assert bench.headband.alerting()
    bench.headband.tick(600)
    bench.play(sample_counts()[len(until_alert) :][:100])
    bench.headband.tick(600)
    first, again = bench.radio.events(EventKind.ALERT)
    assert (first.at, first.age, again.at, again.age) == (len(until_alert), 0, first.at, 100)
    bench.ask(protocol.Acknowledge(first.boot_id ^ 1, first.number))
    assert bench.beat().pending == 1
    bench.ask(protocol.Acknowledge(first.boot_id, first.number))
    assert (bench.beat().pending, bench.beat().alerts) == (0, 1)


def test_an_overflow_spares_alerts_and_is_reported(model, until_alert):
    bench = Bench(model, capacity=3)
    bench.play(until_alert)
    for _ in range(3):
        bench.headband.source_failed(Fault.SOURCE_LOST)
        bench.play(until_alert[:1])
    kept = bench.ask(protocol.Hello())[2:]
    assert [event.kind for event in kept] == [1, EventKind.FAULT, EventKind.FAULT_CLEARED]
    (overflow,) = bench.ask(protocol.Acknowledge(kept[0].boot_id, kept[0].number))
    assert (overflow.kind, overflow.detail) == (EventKind.OVERFLOW, 5)


def test_a_stall_ends_the_alert_and_the_clock_runs_on(bench, until_alert):
    bench.play(until_alert)
    for _ in range(30):
        bench.headband.tick(100)
    assert bench.wire.events(EventKind.FAULT, Fault.ADC_STALLED)[0].onset == len(until_alert)
    assert bench.wire.events(EventKind.ALERT_ENDED) and not bench.headband.alerting()
    assert (bench.beat().state, bench.beat().clock) == (0, len(until_alert) + 750)
    bench.play(until_alert[:500])
    assert (bench.beat().state, bench.beat().faults) == (State.WATCHING, 0)


@pytest.mark.parametrize("gap", [7, 17, 3000])
def test_a_gap_gives_the_hosts_windows_however_it_is_told(bench, model, until_alert, gap):
    bench.ask(protocol.Subscribe(Stream.WINDOWS))
    bench.play(until_alert)
    for _ in range(gap):
        bench.headband.take(b"", lost=1)
    bench.play(until_alert[:1000])
    host = on_host(model, (0, until_alert), (len(until_alert) + gap, until_alert[:1000])).windows
    got = [(window.closed_at, window.flags) for window in bench.wire.of(protocol.Window)]
    assert got == host[["closed_at", "flags"]].tolist()
    cleared = bench.wire.events(EventKind.FAULT_CLEARED, Fault.SAMPLES_LOST)
    told = [(each.onset, each.detail) for each in cleared], bench.beat().bridged
    assert told == (([], gap) if gap <= 16 else ([(len(until_alert), gap)], 0))


def test_lost_channels_are_faults_that_clear_by_themselves(bench):
    counts = sample_counts()
    bench.play(counts[:500], lead_off=0b1)
    assert (bench.beat().faults, bench.beat().lead_off) == (1 << Fault.LEAD_OFF, 1)
    bench.play(np.zeros_like(counts[:2500]))
    assert bench.beat().faults == 1 << Fault.FLAT | 1 << Fault.BLIND
    bench.play(counts[:1000])
    assert (bench.beat().faults, bench.beat().state) == (0, State.WARMING_UP)


def test_a_test_drives_no_pin_and_times_out(bench, until_alert):
    bench.ask(protocol.BeginTest(9, Source.INJECTED))
    for at in range(0, len(until_alert), 40):
        inject = protocol.Inject(9, at, 0, 0, pack(until_alert[at : at + 40]))
        assert bench.ask(inject)[-1] == bench.ask(inject)[-1]  # a repeat takes nothing
    assert bench.wire.events(EventKind.ALERT)[0].test and not bench.headband.alerting()
    assert (bench.beat().alerts, bench.beat().state & State.TEST) == (0, State.TEST)
    for _ in range(10):
        bench.play(until_alert[:125])
        bench.headband.tick(500)
    assert bench.wire.events(EventKind.ALERT_ENDED)[0].test
    bench.ask(protocol.Subscribe(Stream.WINDOWS))
    bench.play(until_alert[:375])
    assert [(got.test, got.start) for got in bench.wire.of(protocol.Window)] == [(False, 1250)]


def test_streams_go_only_where_they_were_asked_for(bench):
    counts = sample_counts()[:250]
    bench.ask(protocol.Subscribe(Stream.SAMPLES | Stream.QUALITY), bench.radio)
    bench.play(counts)
    bench.headband.stop()
    assert b"".join(got.samples for got in bench.radio.of(protocol.Samples)) == pack(counts)
    (quality,) = bench.radio.of(protocol.Quality)
    assert (quality.lowest, quality.highest) == (tuple(counts.min(0)), tuple(counts.max(0)))
    assert not bench.wire.of(protocol.Samples | protocol.Quality)
