import contextlib
import datetime
import tracemalloc
import warnings

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband.recordings import ReadOptions, read_recording
from ictaband_device.errors import IctabandError, IctabandWarning
from support.recording_files import S4, drop_records, noise, patch, write_edf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.edf"


def same(recording, expected, montage="s4"):
    np.testing.assert_allclose(recording.microvolts(montage), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["a.edf", "a.EDF", "a.bdf", "a.Bdf", "no-suffix"])
@pytest.mark.parametrize("notes", [None, [(1, None, "eyes open")]])
@pytest.mark.parametrize("record", [0.2, 1, 5])
def test_samples_equal_what_edfio_reads(tmp_path, name, notes, record):
    expected = write_edf(tmp_path / name, notes=notes, data_record_duration=record)
    same(read_recording(tmp_path / name), expected)


def test_channels_of_different_rates_line_up(path):
    def wave(rate):
        return 50 * np.sin(2 * np.pi * 7 * np.arange(10 * rate) / rate)

    signals = [
        edfio.EdfSignal(wave(rate), rate, label=label, physical_dimension="uV")
        for label, rate in zip(S4, (128, 250, 512, 200), strict=True)
    ]
    edfio.Edf(signals).write(path)
    assert np.abs(read_recording(path).microvolts("s4").T - wave(250))[:, 50:-50].max() < 0.02


def test_a_record_count_of_minus_one_is_taken_from_the_size(path):
    expected = write_edf(path)
    patch(path, "records", "-1")
    same(read_recording(path), expected)


def test_a_cut_file_keeps_its_whole_records_and_gives_both_counts(path):
    expected = write_edf(path)
    path.write_bytes(path.read_bytes()[:-2500])
    with pytest.warns(IctabandWarning, match="says 10 records, but the file holds 8 and 1500"):
        same(read_recording(path), expected[:2000])


def test_a_header_that_claims_years_allocates_nothing_for_them(path):
    write_edf(path)
    patch(path, "records", "99999999")
    tracemalloc.start()
    try:
        with pytest.warns(IctabandWarning, match="99999999 records, but the file holds 10"):
            assert len(read_recording(path).microvolts("s4")) == 2500
        patch(path, "samples", "99999999", signal=0)
        with pytest.raises(IctabandError, match="no whole data record"):
            read_recording(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        (b"uV", 1),
        (b"UV", 1),
        (b"\xb5V", 1),
        ("\u03bcV", 1),
        (b"\x83\xcaV", 1),
        ("mV", 1e3),
        ("V", 1e6),
    ],
)
def test_every_spelling_of_a_unit_gives_microvolts(path, unit, size):
    expected = write_edf(path, ["Cz"], data=noise(10, 1) / size)
    patch(path, "unit", unit, signal=0)
    same(read_recording(path), expected * size, "Cz")


@pytest.mark.parametrize(
    ("unit", "true_unit", "size"),
    [
        ("", "uV", 1),
        ("counts", "uV", 1),
        ("mV", "uV", 1),
        ("V", "uV", 1),
        ("uV", "V", 1e6),
        ("uV", "mV", 1e3),
    ],
)
def test_a_blank_or_implausible_unit_is_refused_until_the_flag_settles_it(
    path, unit, true_unit, size
):
    expected = write_edf(path, data=noise(10, 4) / size, unit=unit)
    with pytest.raises(IctabandError, match="--unit"):
        read_recording(path).stream("s4")
    same(read_recording(path, ReadOptions(unit=true_unit)), expected * size)


def test_a_dummy_channel_matters_only_when_it_is_used(path):
    expected = write_edf(path, [*S4, "Cz", "-", "-"])
    patch(path, "digital_max", "-32768", signal=4)
    patch(path, "physical_max", "junk", signal=5)
    patch(path, "unit", "", signal=6)
    same(read_recording(path), expected[:, :4])
    with pytest.raises(IctabandError, match=r"Cz .* empty or unreadable range"):
        read_recording(path).stream("Cz")


@pytest.mark.parametrize(
    ("date", "start"),
    [
        ("31.12.99", datetime.datetime(1999, 12, 31)),
        ("1/2/03", datetime.datetime(2003, 2, 1)),
        ("00.00.00", None),
        ("", None),
    ],
)
def test_odd_dates_and_names_do_not_stop_a_file(path, date, start):
    expected = write_edf(path)
    patch(path, "date", date)
    patch(path, "patient", "M\u00fcller".encode("latin-1") + "\u674e".encode())
    assert read_recording(path).start_time == start
    same(read_recording(path), expected)


@pytest.mark.parametrize("marked", ["EDF+D", "EDF+C"])
def test_a_discontinuous_file_keeps_its_true_times(path, marked):
    expected = write_edf(path, seconds=20, notes=[(15, 2, "seizure")], start="10:00:00.25")
    drop_records(path, 5, 12)
    patch(path, "reserved", marked)
    recording = read_recording(path)
    assert [(start, len(counts)) for start, counts in recording.stream("s4")] == [
        (0, 1250),
        (3000, 2000),
    ]
    assert (recording.duration, recording.gaps, recording.seizures[0].onset) == (20, ((5, 7),), 15)
    expected[1250:3000] = np.nan
    same(recording, expected)


def test_nothing_leaks_across_a_gap(path):
    data = np.repeat([[100.0], [-900.0]], 2000, axis=0)
    write_edf(path, ["Cz"], data=data, rate=200, notes=[])
    drop_records(path, 9, 11)
    assert [np.ptp(counts) for _, counts in read_recording(path).stream("Cz")] == [0, 0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<html>Not found</html>" * 30, "not an EDF file"),
        (b"0       ", "not an EDF"),
    ],
)
def test_a_file_that_is_no_edf_is_refused(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(IctabandError, match=cause):
        read_recording(path)


def test_a_file_of_annotations_is_refused_and_serves_as_labels(path):
    write_edf(path)
    notes = path.with_name("notes.edf")
    edfio.Edf([], annotations=[edfio.EdfAnnotation(2, 3, "Seizure")]).write(notes)
    with pytest.raises(IctabandError, match="annotations and no signals"):
        read_recording(notes)
    assert read_recording(path, ReadOptions(labels=notes)).seizures[0].end == 5


def test_the_fingerprint_follows_the_file_and_the_options(path):
    write_edf(path)
    first = read_recording(path).fingerprint
    assert read_recording(path).fingerprint == first
    assert read_recording(path, ReadOptions(reference="average")).fingerprint != first
    write_edf(path, seconds=11)
    assert read_recording(path).fingerprint != first


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("spoiled") / "whole.edf"
    write_edf(path, S4[:2], 4, rate=100, notes=[(1, 1, "sz")])
    return path


PLACES = st.one_of(st.integers(168, 255), st.integers(0, 2700))
JUNK = st.sampled_from(
    [b"0", b"-1", b"9999", b" ", b"nan ", b"1e300", b".001", b"\0", b"\xff", b"D"]
)


@given(st.lists(st.tuples(PLACES, JUNK), max_size=4), st.none() | st.integers(0, 2700))
def test_a_spoiled_file_is_read_or_refused_and_never_crashes(whole, edits, length):
    data = bytearray(whole.read_bytes())
    for at, junk in edits:
        data[at : at + len(junk)] = junk
    path = whole.with_name("spoiled.edf")
    path.write_bytes(data[:length])
    with contextlib.suppress(IctabandError), warnings.catch_warnings():
        warnings.simplefilter("ignore", IctabandWarning)
        recording = read_recording(path)
        for start, counts in recording.stream("Fp1,Fp2"):
            assert 0 <= start < start + len(counts) <= round(recording.duration * 250)
