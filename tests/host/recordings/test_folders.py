import pytest

from ictaband.recordings import ReadOptions, Seizure, find_recordings, read_recording
from ictaband_device.errors import IctabandError
from support.recording_files import noise, write_edf


def persons(root, *names, searched=None, **options):
    for name in names:
        write_edf(root / name, ["Cz"], 1)
    found = find_recordings(searched or root, ReadOptions(**options))
    return [recording.person for recording in found]


def test_bids_persons_differ_between_data_sets_and_not_between_sessions(tmp_path):
    names = [
        "a/bids/sub-01/ses-1/eeg/x.edf",
        "a/bids/sub-01/ses-2/eeg/x.edf",
        "b/bids/sub-01/eeg/x.edf",
        "kids/sub-01_eeg.edf",
    ]
    assert persons(tmp_path, *names) == ["a/bids/sub-01"] * 2 + ["b/bids/sub-01", "kids/sub-01"]


def test_public_data_sets_name_their_own_persons(tmp_path):
    names = {
        "c/chb01/chb01_03.edf": "chbmit/chb01",
        "c/chb17/chb17a_03.edf": "chbmit/chb17",
        "c/chb21/chb21_01.edf": "chbmit/chb01",
        "d/sub-chb21/eeg/sub-chb21_run-01_eeg.edf": "chbmit/chb01",
        "s/PN10/PN10-4.5.6.edf": "siena/PN10",
        "t/train/aaaaaaac/s001_2002/01_tcp_ar/aaaaaaac_s001_t000.edf": "tusz/aaaaaaac",
    }
    assert persons(tmp_path, *names) == list(names.values())


def test_elsewhere_a_subfolder_or_a_lone_file_is_a_person(tmp_path):
    names = ["ann/1.edf", "ann/may/2.EDF", "p7_a.edf", "p7_b.bdf"]
    assert persons(tmp_path / "d", *names) == ["d/ann", "d/ann", "d/p7_a", "d/p7_b"]
    assert persons(tmp_path / "d", person=r"/d/(ann|p\d)") == ["ann", "ann", "p7", "p7"]
    with pytest.raises(IctabandError, match="--person nobody matches nothing"):
        persons(tmp_path / "d", person="nobody")


def test_bonn_segments_have_their_rate_and_their_sets_label(tmp_path):
    for name in ("A/Z001.txt", "C/N001.TXT", "E/S001.txt"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text("".join(f"{x:.0f}\n" for x in noise(4097, 1, 1)[:, 0]))
    found = find_recordings(tmp_path)
    assert [one.person for one in found] == ["bonn/volunteers", "bonn/patients", "bonn/patients"]
    assert [len(one.seizures) for one in found] == [0, 0, 1]
    assert found[2].seizures[0].duration == pytest.approx(4097 / 173.61)


def test_a_search_passes_by_what_is_no_recording(tmp_path):
    write_edf(tmp_path / "a.edf")
    write_edf(tmp_path / "derivatives/copy.edf")
    table = "time,{}\n" + "".join(f"{i / 250},{i % 7}\n" for i in range(300))
    others = {
        "dataset_description.json": "{}",
        "._a.edf": "macOS",
        "notes.txt": "Slept well.",
        "ages.csv": "id,age\n1,7\n2,9\n",
        "a_events.tsv": "onset\tduration\n1\t2\n",
        "features.csv": table.format("synchrony"),
        "b.csv": table.format("Cz"),
    }
    for name, content in others.items():
        (tmp_path / name).write_text(content)
    assert [one.name for one in find_recordings([tmp_path, tmp_path / "a.edf"])] == ["a", "b"]


def test_an_unreadable_file_raises_or_is_reported_and_skipped(tmp_path):
    write_edf(tmp_path / "good.edf")
    (tmp_path / "bad.edf").write_text("no")
    with pytest.raises(IctabandError, match=r"bad\.edf"):
        find_recordings(tmp_path)
    skipped = []
    found = find_recordings(tmp_path, on_error=lambda path, error: skipped.append(path.name))
    assert ([one.name for one in found], skipped) == (["good"], ["bad.edf"])


def test_a_wrong_path_is_refused(tmp_path):
    for read, path, cause in [
        (find_recordings, tmp_path, "holds no recordings"),
        (find_recordings, tmp_path / "gone", "does not exist"),
        (read_recording, tmp_path, "is a folder"),
        (read_recording, tmp_path / "gone.edf", "cannot read"),
    ]:
        with pytest.raises(IctabandError, match=cause):
            read(path)


def test_one_label_table_serves_many_recordings_only_if_it_names_them(tmp_path):
    persons(tmp_path / "eeg", "a.edf", "b.edf")
    labels = tmp_path / "all.csv"
    labels.write_text("start,end\n0,1\n")
    with pytest.raises(IctabandError, match="add a column `file`"):
        find_recordings(tmp_path / "eeg", ReadOptions(labels=labels))
    labels.write_text("file,start,end\na,0,1\nb,,\n")
    found = find_recordings(tmp_path / "eeg", ReadOptions(labels=labels))
    assert [one.seizures for one in found] == [(Seizure(0, 1),), ()]


def test_labels_may_lie_in_a_folder_of_their_own(tmp_path):
    write_edf(tmp_path / "eeg/a_eeg.edf")
    (tmp_path / "marks/deep").mkdir(parents=True)
    (tmp_path / "marks/deep/a_events.tsv").write_text("onset\tduration\n1\t2\n")
    (found,) = find_recordings(tmp_path / "eeg", ReadOptions(labels=tmp_path / "marks"))
    assert found.seizures == (Seizure(1, 2),)
