import contextlib
import datetime
import shutil
import warnings

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband.recordings import ReadOptions, Seizure, read_recording, szcore_tsv
from ictaband_device.errors import IctabandError, IctabandWarning
from support.needs import need_module
from support.recording_files import write_edf

TWO = (Seizure(12.5, 7.5), Seizure(1070, 130.5))
CLEAN = "start,end\n12.5,20\n1070,1200.5\n"


@pytest.fixture(scope="module")
def half_hour(tmp_path_factory):
    """It starts ten minutes before midnight."""
    path = tmp_path_factory.mktemp("labels") / "night.edf"
    write_edf(path, ["Cz"], 1800, rate=32, start="23:50:00")
    return path


@pytest.fixture
def labelled(tmp_path, half_hour):
    """The seizures that a label file gives, when it is named with --labels or lies beside."""

    def read(content, name=None, recording="night.edf", **options):
        path = tmp_path / (name or "typed.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        shutil.copy(half_hour, tmp_path / recording)
        options = ReadOptions(labels=None if name else path, **options)
        return read_recording(tmp_path / recording, options).seizures

    return read


TYPED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": "Start;End;Note\n12,5;20;caf\u00e9\n1.070;1.200,5;\n".encode("cp1252"),
    "duration": "Onset (s),Duration (s)\n12.5,7.5\n1070,130.5",
    "both": "start,end,duration\n12.5,20,\n1070,,130.5",
    "out of order": "end,start\n1200.5,1070\n20,12.5\n",
    "title": "Start and end of the seizures\n\nsep=,\n#,Seizure start,Seizure end\n"
    "1,12.5,20\n\n2,1070,1200.5\n,,\n",
    "m:ss": "start (mm:ss),end (mm:ss)\n0:12.5,0:20\n17:50,20:00.5\n",
    "units": "start,duration (ms)\n12.5 s,7500\n1070 sec,2.175 min\n",
    "row of units": "start,end\nms,s\n12500,20\n1070000,1200.5\n",
    "spaces": "start  end\n12.5   20\n1070   1200.5\n",
    "thousands": 'start,end\n12.5,20\n"1,070","1,200.5"\n',
    "types": "start,end,type\n1,2,artifact\n12.5,20,Absence\n30,40,no seizure\n1070,1200.5,SZ.\n",
    "yes and no": "start,end,seizure\n0,12.5,0\n12.5,20,1\n1070,1200.5,1\n",
    "numbered": "seizure,start,end\n1,12.5,20\n2,1070,1200.5\n",
    "files": "file,start,end\nother.edf,1,2\nNight.EDF,12.5,20\n,1070,1200.5\nfar/night.edf,5,6\n",
    "AM and PM": "start,end\n11:50:12.5 PM,11:50:20 PM\n12:07:50 AM,12:10:00.5 AM\n",
    "dates": "start,duration\n1985-01-01 23:50:12.5,7.5\n1985-01-02 00:07:50,0:02:10.5\n",
}


@pytest.mark.parametrize("way", TYPED)
def test_each_way_of_typing_a_table_gives_the_same_seizures(labelled, way):
    assert labelled(TYPED[way]) == TWO


def test_hours_minutes_and_seconds_count_from_the_start(labelled):
    typed = "start,end\n0:00:12.5,0:00:20\n00:27:50,0:28:00\n"
    assert labelled(typed) == (TWO[0], Seizure(1670, 10))
    with pytest.warns(IctabandWarning, match="as minutes:seconds"):
        assert labelled("start,end\n0:25,0:28\n") == (Seizure(25, 3),)


def test_a_workbook_is_read_with_its_times(labelled, tmp_path):
    need_module("openpyxl")
    import openpyxl

    book = openpyxl.Workbook()
    rows = [
        ["Diary"],
        ["Start", "End"],
        [12.5, datetime.time(0, 0, 20)],
        [1070, datetime.timedelta(seconds=1200.5)],
    ]
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert labelled((tmp_path / "book.xlsx").read_bytes(), "night_labels.xlsx") == TWO


def test_szcore_background_and_impedance_are_no_seizures(labelled):
    written = szcore_tsv(TWO, 1800, event_type="sz_foc_a_nm")
    assert (
        labelled(
            written + "50\t9\timpd\tn/a\tn/a\tn/a\t1800\n", "night_events.tsv", "night_eeg.edf"
        )
        == TWO
    )
    assert labelled(szcore_tsv([], 1800), "night_events.tsv") == ()


def test_labels_of_a_recording_of_another_length_warn(labelled):
    with pytest.warns(IctabandWarning, match="for a recording of 3600 s"):
        labelled(szcore_tsv(TWO, 3600), "night_events.tsv")


def test_no_label_file_means_unlabelled(half_hour, labelled):
    assert read_recording(half_hour).seizures is None
    assert labelled("start,end\n") == ()
    assert labelled("file,start,end\nnight,,\n", "labels.csv") == ()
    assert labelled("file,start,end\nother,1,2\n", "labels.csv") is None


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (
            "night.csv_bi",
            "# version = csv_v1.0.0\n# duration = 1800.00 secs\n#\n"
            "channel,start_time,stop_time,label,confidence\nTERM,0.0000,12.5000,bckg,1.0000\n"
            "TERM,12.5000,20.0000,seiz,1.0000\nTERM,1070.0000,1200.5000,seiz,1.0000\n",
        ),
        (
            "night.csv",
            "channel,start_time,stop_time,label,confidence\nFP1-F7,12.5,18,absz,1\nF7-T3,13,20,absz,1\nF7-T3,1070,1200.5,gnsz,1\n",
        ),
        (
            "night.tse",
            "version = tse_v1.0.0\n\n0.0000 12.5000 bckg 1.0000\n"
            "12.5000 20.0000 cpsz 1.0000\n1070.0000 1200.5000 fnsz 1.0000\n",
        ),
    ],
)
def test_tusz_files_are_found_beside_the_recording(labelled, name, content):
    assert labelled(content, name) == TWO


SUMMARY = """Data Sampling Rate: 256 Hz

File Name: chb01_01.edf
File Start Time: 11:42:54
Number of Seizures in File: 0

File Name: chb01_02.edf
File Start Time: 24:42:57
File End Time: 25:12:57
Number of Seizures in File: 2
Seizure 1 Start Time: 100 seconds
Seizure 1 End Time:  140 seconds
Seizure Start Time: 900 seconds
Seizure End Time: 910 seconds
"""


def test_a_chbmit_summary_labels_the_files_that_it_lists(labelled):
    results = [labelled(SUMMARY, "chb01-summary.txt", f"chb01_0{n}.edf") for n in (1, 2, 3)]
    assert results == [(), (Seizure(100, 40), Seizure(900, 10)), None]
    with pytest.raises(IctabandError, match="line 10: 3 seizures are announced and 2 listed"):
        labelled(SUMMARY.replace("File: 2", "File: 3"), recording="chb01_02.edf")


SIENA = """Seizure n 1
File name: PNO6-1.edf
Registration start time:2 3.50.00
Registration end time: 00.20.00
Seizure start time: 23.59.30
Seizure end time: 00:00.40

Seizure n 2
Start time: 00.10.00 (CLINICAL ONSET)
End time: 00.11.00
"""


def test_a_siena_list_crosses_midnight_and_survives_its_slips(labelled):
    expected = (Seizure(570, 70), Seizure(1200, 60))
    assert labelled(SIENA, "Seizures-list-PN06.txt", "PN06-1.edf") == expected
    with pytest.warns(IctabandWarning, match="line 3: .* its own header, which is used"):
        assert labelled(SIENA.replace("2 3.50", "20.50"), recording="PN06-1.edf") == expected
    with pytest.warns(IctabandWarning, match="line 10: .* gives 2 times"):
        assert labelled(SIENA[:-1] + " opure 00.10.30", recording="PN06-1.edf") == expected
    with pytest.raises(IctabandError, match=r"line 9: .* lies outside PN06-1\.edf"):
        labelled(SIENA.replace("00.11.00", "01.11.00"), recording="PN06-1.edf")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("start,end\n\n30,20\n", r"typed\.csv, line 3: .* ends before it starts"),
        ("start,end\n1790,1900\n", "line 2: .* lies outside night.edf, which lasts 1800 s"),
        ("start,duration\n-9,20\n", "line 2: .* lies outside"),
        ("start,duration\n5,0\n", "line 2: .* has no duration"),
        ("start,end\n5,n/a\n", "line 2: the seizure has no end"),
        ("start,end\nabout 5,9\n", "line 2: the start 'about 5' is not a time"),
        ("start,end,duration\n5,9,20\n", "line 2: the end and the duration disagree"),
        ("start,end\n5,5,9,5\n", "line 2 has more cells"),
        ("start;end\n1,070;1,200\n", "--decimal"),
        ("start sample,end sample\n5,9\n", "counts samples"),
        ("EEG onset,clinical onset,end\n5,6,9\n", "could each be the start"),
        ("start,end,type\n5,9,Anfall\n", "'Anfall' may or may not be a seizure.*--seizure-label"),
        ("start,end\n00:05:00,00:06:00\n", "--label-times clock or --label-times elapsed"),
        ("patient,start,end\nA,5,9\nB,20,30\n", "lists 2 persons"),
        ("5,9\n", "no header"),
        ("", "is empty"),
    ],
)
def test_a_faulty_or_ambiguous_table_is_refused_with_its_line(labelled, content, cause):
    with pytest.raises(IctabandError, match=cause):
        labelled(content)


def test_flags_settle_what_is_ambiguous(labelled):
    either = "start,end\n00:05:00,00:06:00\n"
    assert labelled(either, label_times="elapsed") == (Seizure(300, 60),)
    assert labelled(either, label_times="clock") == (Seizure(900, 60),)
    assert labelled("start;end\n1,070;1,200\n", decimal="point") == (Seizure(1070, 130),)
    typed = "start,end,type\n5,9,Anfall 1\n20,30,seizure\n"
    assert labelled(typed, seizure_labels=["anfall*"]) == (Seizure(5, 4),)
    with pytest.warns(IctabandWarning, match="line 2: .*'Anfall 1' is not counted"):
        assert labelled(typed) == (Seizure(20, 10),)


def test_faulty_labels_beside_a_recording_leave_it_unlabelled(labelled):
    with pytest.warns(IctabandWarning, match=r"night_events\.csv, line 2: .* counts as unlabelled"):
        assert labelled("start,end\n30,20\n", "night_events.csv") is None


def annotated(tmp_path, notes, **options):
    write_edf(tmp_path / "a.edf", seconds=60, notes=notes)
    return read_recording(tmp_path / "a.edf", ReadOptions(**options)).seizures


def test_annotations_count_with_a_duration_or_as_a_pair(tmp_path):
    notes = [
        (1, None, "HV START"),
        (5, None, "SZ START"),
        (6, None, "seizure spreads"),
        (9.5, None, "SZ END"),
        (12, 5, "post-ictal slowing"),
        (20, 4, "Seizure"),
        (30, 0.5, "seizure_onset"),
        (36, 0.5, "seizure_offset"),
        (40, None, "HV END"),
        (50, 5, "no seizure"),
    ]
    assert annotated(tmp_path, notes) == (Seizure(5, 4.5), Seizure(20, 4), Seizure(30, 6))
    assert annotated(tmp_path, notes, labels="none") is None
    assert annotated(tmp_path, notes[:1]) is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [("SZ START", "has no end"), ("SZ END", "has no start"), ("seizure?", "not counted")],
)
def test_half_a_seizure_is_reported_and_not_guessed(tmp_path, text, cause):
    with pytest.warns(IctabandWarning, match=f"at 5 s.* {cause}"):
        assert annotated(tmp_path, [(5, None, text)]) is None


CELLS = st.sampled_from(
    [
        "",
        "5",
        "9.5",
        "1,5",
        "1e999",
        "0:30",
        "0:01:00",
        "3 PM",
        "1:00 pm",
        '"',
        "sz",
        "night",
        "2024-13-01 1",
        "\0",
    ]
)
NAMES = st.sampled_from(
    ["end", "duration", "type", "file", "end (h:mm)", "clock end", "seizure", ""]
)


@given(st.lists(NAMES, max_size=3), st.lists(st.lists(CELLS, max_size=4), max_size=3))
def test_any_table_gives_sound_seizures_or_a_refusal(half_hour, names, rows):
    path = half_hour.with_name("any.csv")
    path.write_text("\n".join(";".join(row) for row in [["start", *names], *rows]))
    with contextlib.suppress(IctabandError), warnings.catch_warnings():
        warnings.simplefilter("ignore", IctabandWarning)
        for seizure in read_recording(half_hour, ReadOptions(labels=path)).seizures or ():
            assert 0 <= seizure.onset < seizure.end <= 1800
