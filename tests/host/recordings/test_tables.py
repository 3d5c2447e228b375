import contextlib
import gzip
import io
import pickle
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband.recordings import ReadOptions, Recording, read_recording
from ictaband_device.errors import IctabandError, IctabandWarning
from support.needs import need_module
from support.recording_files import noise

DATA = noise(2, 2) + np.array([0, 4200])
CLEAN = "time,Fp1,Fp2\n" + "".join(
    f"{i / 250:.3f},{a:.2f},{b:.2f}\n" for i, (a, b) in enumerate(DATA)
)
HEADER, *ROWS = CLEAN.splitlines()
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, name="table.csv", **options):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(tmp_path / name, ReadOptions(**options))

    return read


def same(recording, expected=DATA, montage="Fp1,Fp2"):
    np.testing.assert_allclose(recording.microvolts(montage), expected, atol=1e-6)


def zipped(text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", text)
    return buffer.getvalue()


def table(header, row):
    return [header, *(row(i, a, b) for i, (a, b) in enumerate(DATA))]


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("Fp1", "Fp1 (\u00b5V)").encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": SEMICOLONS.replace(";", " "),
    "decimal comma": SEMICOLONS,
    "thousands": table(
        "time;Fp1;Fp2",
        lambda i, a, b: f"{i / 250};{a};{b:,.2f}".replace(",", " ").replace(".", ","),
    ),
    "a mark for each column": table(
        "time;Fp1;Fp2", lambda i, a, b: f"{i / 250};" + f"{a:.3f};{b}".replace(".", ",")
    ),
    "quoted": ['"' + line.replace(";", '","') + '"' for line in SEMICOLONS.splitlines()],
    "titles": ['Night "one', "patient,7", "exported,2024,3", "", HEADER, *ROWS],
    "comments": ["# made by hand", "# " + HEADER, *ROWS[:9], "# pause", *ROWS[9:]],
    "empty rows": [HEADER, "", *ROWS[:9], ",,", " ", *ROWS[9:], ",,", ""],
    "row of units": table("time,Fp1,Fp2\nms,mV,-", lambda i, a, b: f"{4 * i},{a / 1000:.5f},{b}"),
    "units in names": table(
        "Time [ms],Fp1_mV,Fp2 (V)", lambda i, a, b: f"{4 * i},{a / 1e3},{b / 1e6}"
    ),
    "evident milliseconds": table("time,Fp1,Fp2", lambda i, a, b: f"{4 * i},{a},{b}"),
    "stated rate": table("Sampling rate: 250 Hz\nFp1,Fp2", lambda i, a, b: f"{a},{b}"),
    "stated rate in cells": table("fs,250\nFp1,Fp2", lambda i, a, b: f"{a},{b}"),
    "pandas": table(",time,Fp1,Fp2,note", lambda i, a, b: f"{i},{i / 250},{a},{b},eyes open"),
    "R": table('"t" "Fp1" "Fp2"', lambda i, a, b: f'"{i + 1}" {i / 250} {a} {b}'),
    "midnight": table(
        "When,Fp1,Fp2",
        lambda i, a, b: (
            f"{'1 Mar 2024 23:59:59' if i < 250 else '2 Mar 2024 00:00:00'}."
            f"{i % 250 * 4:03},{a},{b}"
        ),
    ),
    "sparse column": table(
        "time,Fp1,Fp2,pulse", lambda i, a, b: f"{i / 250},{a},{b},{'' if i % 9 else 70}"
    ),
    "cut last line": [HEADER, *ROWS, "2.0"],
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_a_table_gives_the_same_samples(read, way):
    same(read(SAVED[way]))


@pytest.mark.parametrize("header", [[], ["My recording"], ["t,1,2"]])
def test_columns_without_names_are_numbered_after_the_time(read, header):
    same(read([*header, *ROWS]), montage="1,2")


def test_a_table_without_times_needs_the_rate(read):
    rows = table("Fp1,Fp2", lambda i, a, b: f"{a},{b}")
    with pytest.raises(IctabandError, match="--rate"):
        read(rows)
    same(read(rows, rate=250))
    with pytest.raises(IctabandError, match="--rate"):
        read(table("time,Fp1,Fp2", lambda i, a, b: f"{i},{a},{b}"))


@pytest.mark.parametrize(
    ("rate", "digits"),
    [*((rate, 3) for rate in (128, 173.61, 256, 512, 800, 1000, 1024)), (256, 2), (256, 0)],
)
def test_rounded_times_give_the_rate_and_no_gaps(read, rate, digits):
    rows = [f"{i / rate:.{digits}f},{a}" for i, (a,) in enumerate(noise(30, 1, rate))]
    recording = read(["time,Cz", *rows])
    assert (recording.signals[0].rate, recording.gaps) == (pytest.approx(rate, abs=0.011), ())


def test_rates_that_disagree_are_not_settled_silently(read):
    with pytest.raises(IctabandError, match=r"states 500 Hz, but its time stamps show 250.*--rate"):
        read("fs = 500\n" + CLEAN)
    with pytest.warns(IctabandWarning, match="time stamps for 250 Hz; using --rate 500"):
        assert read(CLEAN, rate=500).duration == 1


def test_numbers_that_could_have_either_mark_need_the_flag(read):
    rows = ["Cz;Pz", *(f"4,{100 + i * 7 % 90};4,{200 + i * 11 % 70}" for i in range(300))]
    with pytest.raises(IctabandError, match="--decimal"):
        read(rows, rate=250)
    assert read(rows, rate=250, decimal="point").microvolts("Cz")[0] == 4100
    single = [f"{abs(a):.2f}".replace(".", ",") for a in DATA[:, 0]]
    with pytest.raises(IctabandError, match="one number or two"):
        read(single, rate=250)
    same(read(single, rate=250, decimal="comma"), np.abs(DATA[:, :1]), "1")
    same(read(["Cz", *single], rate=250), np.abs(DATA[:, :1]), "Cz")


def test_another_column_cannot_make_a_value_a_thousand_times_larger(read):
    rows = table("time;Cz", lambda i, a, b: f"{i / 250};" + f"{b - 4000:.3f}".replace(".", ","))
    with pytest.raises(IctabandError, match="--decimal"):
        read(rows)
    same(read(rows, decimal="comma"), DATA[:, 1:] - 4000, "Cz")


def test_volts_without_a_unit_are_refused(read):
    rows = table("time,Fp1,Fp2", lambda i, a, b: f"{i / 250},{a / 1e6},{b / 1e6}")
    with pytest.raises(IctabandError, match="--unit"):
        read(rows).stream("Fp1")
    same(read(rows, unit="V"))


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "inf", "#DIV/0!"])
@pytest.mark.parametrize("row", [0, 100])
def test_a_missing_value_is_a_gap(read, cell, row):
    rows, expected = ROWS.copy(), DATA.copy()
    rows[row], expected[row] = f"{row / 250},{cell},1", np.nan
    with pytest.warns(IctabandWarning, match=f"line {row + 2}: a value is missing"):
        same(read([HEADER, *rows]), expected)


@pytest.mark.parametrize(
    ("row", "line", "cause"),
    [
        (0, "about 0,1,2", "line 2: 'about 0' is not a number"),
        (450, "1.8,1_0,2", "line 452: '1_0' is not a number"),
        (450, '1.8,"1,5",2', "line 452: '1,5' is not a number with a decimal point"),
        (450, "1.8,1,4,200.5", "line 452 has 4 values"),
        (450, "0.0,1,2", "line 452: the time jumps by -1.796 s"),
    ],
)
def test_a_faulty_row_is_named(read, row, line, cause):
    with pytest.raises(IctabandError, match=cause):
        read([HEADER, *ROWS[:row], line, *ROWS[row + 1 :]])


def test_what_is_no_table_is_refused_for_its_own_reason(read):
    for content, cause in [
        ("", "is empty"),
        (bytes(range(256)) * 9, "not an EDF or BDF file, nor a text table"),
        ("Dear reader,\nthis is a letter.", "no table of samples"),
        ("start,end\n1,2\n3,4\n", "holds labels"),
        (gzip.compress(CLEAN.encode())[:-99], "damaged archive"),
        ([",".join(["1.5"] * 900)] * 4, "transpose"),
    ]:
        with pytest.raises(IctabandError, match=cause):
            read(content)


@given(st.sets(st.integers(1, 498), max_size=60))
def test_lost_rows_are_gaps_and_not_compressed_time(tmp_path_factory, lost):
    path = tmp_path_factory.getbasetemp() / "lossy.csv"
    path.write_text("\n".join([HEADER, *(row for i, row in enumerate(ROWS) if i not in lost)]))
    expected = DATA.copy()
    expected[sorted(lost)] = np.nan
    same(read_recording(path), expected)


def arrivals(count, rate, packet):
    """When a wireless headset's samples arrive: in packets, late, and once after a stall."""
    sent = (np.arange(count) // packet + 1) * packet / rate
    late = sent + np.random.default_rng(1).exponential(0.01, count)[np.arange(count) // packet]
    late[count // 5] += 0.8
    return 1.7e9 + np.maximum.accumulate(late)


EEG = noise(40, 8) + 30_000
LOST = [*range(3000, 3003), *range(6000, 6600)]  # the counter wraps twice in the second loss


def cyton_rows(row):
    times = arrivals(len(EEG), 250, 10)
    return [
        row(i % 256, list(map(str, EEG[i])), times[i]) for i in range(len(EEG)) if i not in LOST
    ]


def clock(time):
    return str(np.datetime64(round(time * 1000), "ms"))[11:]


BANNER = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", "%Sample Rate = 250.0 Hz"]
NAMES = ", ".join(
    [
        "Sample Index",
        *(f"EXG Channel {i}" for i in range(8)),
        *["Other"] * 13,
        "Timestamp",
        "Timestamp (Formatted)",
    ]
)


def gui_5(n, eeg, time):
    return ", ".join([str(n), *eeg, *["0.0"] * 13, f"{time:.3f}", clock(time)])


CYTON = {
    "GUI 3": lambda: [
        BANNER[0],
        BANNER[2],
        *cyton_rows(lambda n, eeg, t: ", ".join([str(n), *eeg, "0, 0, 0", clock(t)])),
    ],
    "GUI 4": lambda: [
        *BANNER,
        *cyton_rows(
            lambda n, eeg, t: ", ".join([str(n), *eeg, "0, 0, 0", clock(t), f"{t * 1000:.0f}"])
        ),
    ],
    "GUI 5": lambda: [*BANNER, ",".join(["0.0"] * 24), *cyton_rows(gui_5)],
    "GUI 6": lambda: [*BANNER, NAMES, *cyton_rows(gui_5)],
    "BrainFlow": lambda: cyton_rows(
        lambda n, eeg, t: "\t".join([f"{n}.0", *eeg, *["0.0"] * 13, f"{t:.6f}", "0.0"])
    ),
}


@pytest.mark.parametrize("writer", CYTON)
def test_a_cyton_file_keeps_true_time_through_jitter_and_losses(read, writer):
    recording = read(CYTON[writer](), channel_map={"Fp1": "1", "O2": "8"})
    expected = EEG[:, [0, 7]]
    expected[LOST] = np.nan
    assert recording.channels == tuple("12345678")
    same(recording, expected, "Fp1,O2")


def test_brainflow_layouts_agree_with_brainflow(read):
    need_module("brainflow")
    with warnings.catch_warnings(action="ignore"):
        from brainflow.board_shim import BoardIds, BoardShim

        boards = [
            "CYTON",
            "CYTON_DAISY",
            "GANGLION",
            "MUSE_2",
            "MUSE_2016",
            "CROWN",
            "PIEEG",
            "UNICORN",
        ]
        layouts = [BoardShim.get_board_descr(BoardIds[f"{name}_BOARD"].value) for name in boards]
    for board in layouts:
        rate, channels = board["sampling_rate"], board["eeg_channels"]
        rows = noise(8, board["num_rows"], rate)
        rows[:, board["package_num_channel"]] = np.arange(len(rows)) % 256
        rows[:, board["timestamp_channel"]] = arrivals(len(rows), rate, 4)
        recording = read(["\t".join(f"{value:.6f}" for value in row) for row in rows])
        assert len(recording.channels) == len(channels)
        expected = Recording.from_array(rows[:, channels], rate, recording.channels)
        same(recording, expected.microvolts(recording.channels), recording.channels)


def mind_monitor(times, eeg):
    rows = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,Battery,Elements"]
    for i, (time, frame) in enumerate(zip(times, eeg, strict=True)):
        stamp = str(np.datetime64(round(time * 1000), "ms")).replace("T", " ")
        rows += [f"{stamp},,,,,,,/muse/elements/blink"] * (i % 100 == 0)
        rows.append(f"{stamp},0.5,{','.join(map(str, frame))},80")
    return rows


def test_mind_monitor_event_rows_are_no_samples_and_a_dropout_is_a_gap(read):
    eeg, times = noise(30, 4, 256) + 800, arrivals(7680, 256, 12)
    kept = np.r_[:3600, 3840:7680]
    recording = read(mind_monitor(times[kept], eeg[kept]))
    ((onset, duration),) = recording.gaps
    assert (onset, duration) == (3600 / 256, pytest.approx(240 / 256, abs=0.01))
    expected = Recording.from_array(eeg[:3600], 256, "muse").microvolts("muse")
    np.testing.assert_allclose(recording.microvolts("muse", 0, onset), expected)


def test_mind_monitor_at_one_row_a_second_is_refused_with_the_setting(read):
    with pytest.raises(IctabandError, match="recording interval to Constant"):
        read(mind_monitor(1.7e9 + np.arange(50), noise(0.2, 4)))


def test_an_emotiv_export_is_read(read):
    rows = [
        "title:rest, start timestamp:1700000000.0, stop timestamp:1700000003.9, "
        "sampling rate:eeg_128;mot_64, samples:500",
        "Timestamp,EEG.Counter,EEG.AF3,EEG.AF4,MOT.Q0",
    ]
    rows += [
        f"{1.7e9 + i / 128:.6f},{i % 128},{a},{b},{'' if i % 3 == 0 else 1}"
        for i, (a, b) in enumerate(DATA)
    ]
    expected = Recording.from_array(DATA, 128, "AF3,AF4").microvolts("AF3,AF4")
    same(read(rows), expected, "AF3,AF4")


def test_a_table_is_read_again_after_pickling_and_after_many_others(read):
    first = read(CLEAN)
    for other in "abc":
        read(CLEAN, name=f"{other}.csv")
    same(pickle.loads(pickle.dumps(first)))


JUNK = st.sampled_from(
    [",", ";", "\n", '"', "-", "e999", "x", ":", ".", " ", "\0", "nan", "9" * 20, "#"]
)


@given(
    st.lists(st.tuples(st.integers(0, 60) | st.integers(0, 900), JUNK), max_size=6),
    st.integers(0, 900),
)
def test_a_spoiled_table_is_read_or_refused_and_never_crashes(tmp_path_factory, edits, length):
    content = CLEAN[:length]
    for at, junk in edits:
        content = content[:at] + junk + content[at:]
    path = tmp_path_factory.getbasetemp() / "spoiled.csv"
    path.write_text(content)
    with contextlib.suppress(IctabandError), warnings.catch_warnings():
        warnings.simplefilter("ignore", IctabandWarning)
        recording = read_recording(path)
        for start, counts in recording.stream("Fp1,Fp2"):
            assert 0 <= start < start + len(counts) <= round(recording.duration * 250)
