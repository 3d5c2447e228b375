import dataclasses

import pytest

from ictaband import IctabandError
from ictaband.training.groups import has_epilepsy
from support.signals import noise, recording_of


def patient_in(folder):
    path = folder / "sub-A1" / "eeg" / "sub-A1_eeg.edf"
    return dataclasses.replace(recording_of(noise(2)), path=path, name=path.stem)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", ["\t", ";", ", "])
def test_the_table_is_read_however_it_was_saved(encoding, separator, tmp_path):
    rows = [
        ["Étude"],
        ["Group", "Participant_ID"],
        [],
        ["control", "sub-A"],
        ["Patient ", "sub-A1"],
    ]
    text = "\r\n".join(separator.join(row) for row in rows)
    (tmp_path / "participants.tsv").write_bytes(text.encode(encoding))
    assert has_epilepsy(patient_in(tmp_path))


def test_a_person_in_both_groups_is_refused(tmp_path):
    table = "participant_id\tgroup\nsub-A1\tcontrol\nsub-A1\tepilepsy\n"
    (tmp_path / "participants.tsv").write_text(table)
    with pytest.raises(IctabandError, match="in control and epilepsy"):
        has_epilepsy(patient_in(tmp_path))
