"""Clipping at a source's own range reaches the core, from files and from streams."""

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictaband import IctabandError, Recording, detect, read_recording
from ictaband.recordings import ReadOptions
from ictaband_device.adc import FULL_SCALE
from ictaband_device.clipping import MUSE_LIMITS, ClippingCheck
from ictaband_device.runtime.deployment import unpack
from ictaband_device.runtime.sources.conversion import TimedStream
from ictaband_device.runtime.sources.edf import EdfReplay
from support.signals import noise, write_edf

MUSE = ("TP9", "AF7", "AF8", "TP10")
RATE = 256


def muse(seconds=60, spoilt=slice(20 * RATE, 40 * RATE)):
    """AF7 overflows with mains for a while."""
    signal = np.random.default_rng(0).normal(0, 15, (seconds * RATE, 4))
    signal[spoilt, 1] += 1500 * np.sin(2 * np.pi * 50 * np.arange(seconds * RATE) / RATE)[spoilt]
    return np.clip(np.rint(signal * 2.048), -2048, 2047) / 2.048


def as_edf(signal, folder, offset=0, unit="uV"):
    scale = {"uV": 1, "mV": 1e-3}[unit]
    ranges = {
        "physical_range": ((offset - 1000) * scale, (offset + 999.512) * scale),
        "digital_range": (-2048, 2047),
    }
    signals = [
        edfio.EdfSignal((x + offset) * scale, RATE, label=name, physical_dimension=unit, **ranges)
        for name, x in zip(MUSE, signal.T * 0.999999, strict=True)
    ]
    edfio.Edf(signals).write(folder / "muse.edf")
    return folder / "muse.edf"


def as_table(signal, folder, names=MUSE):
    rows = np.column_stack([1.7e9 + np.arange(len(signal)) / RATE, signal])
    header = ",".join(["timestamps", *names])
    np.savetxt(folder / "muse.csv", rows, "%.4f", ",", header=header, comments="")
    return folder / "muse.csv"


def as_mind_monitor(signal, folder):
    unsigned = (signal + 1000) * 1682.815 / 1999.512
    return as_table(unsigned, folder, [f"RAW_{name}" for name in MUSE])


def railed(recording):
    faults = [each for each in detect(recording, "absence-muse").faults if each.cause == "railed"]
    return [(each.channels, each.onset, each.blind) for each in faults]


@pytest.mark.parametrize(
    "write",
    [
        as_edf,
        lambda signal, folder: as_edf(signal, folder, offset=4000),
        lambda signal, folder: as_edf(signal, folder, unit="mV"),
        as_table,
        as_mind_monitor,
    ],
    ids=["edf", "edf with an offset", "edf in mV", "muse-lsl", "Mind Monitor"],
)
def test_a_channel_that_keeps_clipping_is_railed(write, tmp_path):
    assert railed(read_recording(write(muse(), tmp_path))) == [(("AF7",), 26.5, False)]


def test_an_array_can_state_its_limits():
    assert railed(Recording.from_array(muse(), RATE, MUSE)) == []
    assert railed(Recording.from_array(muse(), RATE, MUSE, limits=MUSE_LIMITS))
    with pytest.raises(IctabandError, match="give the lowest, then the highest"):
        Recording.from_array(muse(), RATE, MUSE, limits=(1, -1))


def test_a_pair_clips_with_either_electrode_but_an_average_does_not(tmp_path):
    def at_the_rail(montage, **options):
        recording = read_recording(as_edf(muse(), tmp_path), ReadOptions(**options))
        counts = np.concatenate([chunk.counts for chunk in recording.stream(montage)])
        return list(counts[35 * 250] == FULL_SCALE)

    assert at_the_rail("TP9-AF7,TP10-AF8") == [True, False]
    assert at_the_rail("muse", reference="average") == [False, True, False, False]


def test_clipping_for_a_few_seconds_is_no_fault(tmp_path):
    assert railed(read_recording(as_edf(muse(spoilt=slice(30 * RATE, 35 * RATE)), tmp_path))) == []


def test_a_range_that_is_only_the_files_own_extremes_changes_no_sample(tmp_path):
    signal = noise(60, 4) + np.array([60_000, -59_900, 0, 0])
    recording = read_recording(write_edf(tmp_path / "tight.edf", signal, MUSE))
    assert all((chunk.counts < FULL_SCALE).all() for chunk in recording.stream("muse"))


def test_the_pi_and_a_live_stream_rail_the_same_frames_as_the_host(tmp_path):
    signal = muse()
    path = as_edf(signal, tmp_path)
    host = np.concatenate([chunk.counts for chunk in read_recording(path).stream("muse")])
    on_the_pi = np.concatenate([counts for _, counts in EdfReplay(path, MUSE, {})])
    stream, times = TimedStream("a Muse", RATE, 0.75, [MUSE_LIMITS] * 4), np.arange(len(signal))
    packets = (slice(at, at + 12) for at in range(0, len(signal), 12))
    blocks = [block for at in packets for block in stream.blocks(signal[at], times[at] / RATE)]
    live = unpack(b"".join(block.samples for block in blocks), 4)
    assert (host == FULL_SCALE).sum() == pytest.approx(20 * 250, abs=250)
    for counts in (on_the_pi, live):
        assert np.array_equal(counts[:14_000] == FULL_SCALE, host[:14_000] == FULL_SCALE)


@given(seed=st.integers(0, 999), cuts=st.lists(st.integers(0, 15_000), max_size=40))
@settings(max_examples=30)
def test_the_check_does_not_depend_on_chunking(seed, cuts):
    random = np.random.default_rng(seed)
    shares = np.repeat(random.choice([0, 0.05, 0.3, 1], (6, 2)), 2500, axis=0)
    clipped, check = random.random(shares.shape) < shares, ClippingCheck(2)
    pieces = np.split(clipped, sorted(cuts))
    split = np.concatenate([check.apply(np.zeros(each.shape, np.int32), each) for each in pieces])
    assert np.array_equal(split, ClippingCheck(2).apply(np.zeros(clipped.shape, np.int32), clipped))
