import numpy as np
import pytest

from ictaband.recordings import ReadOptions, Recording
from ictaband_device.errors import IctabandError, IctabandWarning
from support.recording_files import noise

DATA = noise(2, 6)
A, B, C, D, E, F = DATA.T


def read(labels, montage, data=DATA, **options):
    labels = labels.split(",")
    data = data[:, : len(labels)]
    return (
        Recording.from_array(data, 250, labels, options=ReadOptions(**options))
        .microvolts(montage)
        .T
    )


def same(result, *expected):
    np.testing.assert_allclose(result, expected, atol=1e-9)


@pytest.mark.parametrize(
    "label",
    [
        "EEG FP1-REF",
        "EEG Fp1-LE",
        "Fp1.",
        "fp1",
        "EEG Fp1",
        "Fp1-Avg",
        "EEG.Fp1",
        "Fp1 - Ref",
        "Fp1:G2",
    ],
)
def test_each_spelling_of_an_electrode_is_found(label):
    same(read(f"Fp2,{label}", "Fp1"), B)


def test_old_and_new_temporal_names_are_the_same_electrodes():
    same(read("T7,T8,P7,P8", "T3,T4,T5,T6"), A, B, C, D)
    same(read("T3,T4,T5,T6", "T7,T8,P7,P8"), A, B, C, D)
    same(read("T7,T3", "T3,T7"), B, A)


def test_a_zero_is_an_o_unless_channels_are_numbered():
    same(read("Fp1,EEG 01,02", "O1,O2"), B, C)
    with pytest.raises(IctabandError, match="no channel O1"):
        read("01,02,03", "O1")


def test_pairs_come_from_electrodes_and_from_other_pairs():
    same(read("EEG C3-REF,EEG P3-REF", "C3-P3"), A - B)
    same(read("FP1-F7,F7-T7", "Fp1-F7,T3-F7,Fp1-T3"), A, -B, A + B)


def test_electrodes_on_different_references_make_no_pair():
    with pytest.raises(IctabandError, match="no channel C3-C4"):
        read("C3-A1,C4-A2", "C3-C4")


def test_a_pair_is_never_silently_an_electrode():
    with pytest.raises(IctabandError, match="bipolar pairs"):
        read("FP1-F7,FP1-F3,F7-T7", "Fp1")
    with pytest.warns(IctabandWarning, match="taking Fp1-A1, Fp2-A2 for single electrodes"):
        same(read("Fp1-A1,Fp2-A2", "Fp1,Fp2"), A, B)
    with pytest.warns(IctabandWarning, match="taking O1-Cz"):
        same(read("Fp1-Cz,Fp2-Cz,O1-Cz,O2-Cz", "O1"), C)
    same(read("FP1-F7,F7-T7", "Fp1", channel_map={"Fp1": "Fp1-F7"}), A)


def test_a_missing_channel_lists_what_is_there():
    with pytest.raises(
        IctabandError, match=r"no channel Fp1, T6; it has F3, Fp2, P7; .*--map Fp1="
    ):
        read("F3,Fp2,P7", "s4")


def test_map_takes_a_name_a_label_or_a_position():
    same(read("EEG AF3-REF,Fp1", "Fp1", channel_map={"fp1": "af3"}), A)
    same(read("x,y,z", "Fp1,T5", channel_map={"Fp1": "3", "P7": 1}), C, A)
    same(read("x,y,1", "Fp1,Fp2", channel_map={"Fp1": "1", "Fp2": "#1"}), C, A)
    same(read("1,2,3", "C3-P3", channel_map={"C3": "3", "P3": "1"}), C - A)
    same(read("Fp1,Fp2", "Fp1,Fp2", channel_map={"Fp1": "Fp2", "Fp2": "Fp1"}), B, A)


def test_map_falls_back_to_the_real_electrode_with_a_warning():
    with pytest.warns(IctabandWarning, match="there is no AF3, so its own Fp1 is used"):
        same(read("Cz,Fp1", "Fp1", channel_map={"Fp1": "AF3"}), B)
    with pytest.raises(IctabandError, match=r"no channel AF3 \(for Fp1\)"):
        read("Cz", "Fp1", channel_map={"Fp1": "AF3"})


def test_a_map_that_is_probably_a_slip_warns():
    with pytest.warns(IctabandWarning, match="--map Fq1 has no effect"):
        read("Fp1,AF3", "Fp1", channel_map={"Fq1": "AF3"})
    with pytest.warns(IctabandWarning, match="Fp1 and Fp2 are one signal"):
        read("Fp1,Fp2", "Fp1,Fp2", channel_map={"Fp2": "Fp1"})


def test_a_label_may_stand_twice_only_with_the_same_samples():
    same(read("T8-P8,x,T8-P8", "T8-P8", DATA[:, [0, 1, 0]]), A)
    with pytest.raises(IctabandError, match=r"twice, as channels 1 and 3.*--map 'T8-P8=#1'"):
        read("T8-P8,x,T8-P8", "T8-P8")
    same(read("T8-P8,x,T8-P8", "T8-P8", channel_map={"T8-P8": "#3"}), C)


def test_reference_subtracts_the_mean_of_its_electrodes():
    labels = "Fp1,Fp2,Cz,A1,A2,ECG"
    same(read(labels, "Fp1", reference="Cz"), A - C)
    same(read(labels, "Fp1", reference="A1,A2"), A - (D + E) / 2)
    same(read(labels, "Fp1,Fp1-Fp2", reference="average"), A - (A + B + C) / 3, A - B)
    with pytest.raises(IctabandError, match="--reference Pz needs Pz"):
        read(labels, "Fp1", reference="Pz")


def test_reference_covers_mapped_channels():
    mapped = {"Fp1": "1", "Fp2": "2"}
    same(read("1,2,3", "Fp1", channel_map=mapped, reference="3"), A - C)
    same(read("1,2,3", "Fp1", channel_map=mapped, reference="average"), (A - B) / 2)
    same(read("AF3,O1", "Fp1", channel_map={"Fp1": "AF3"}, reference="average"), (A - B) / 2)
    same(read("Fp1,Fp2,O1", "Fp1", channel_map={"Fp1": "O1"}, reference="average"), (C - B) / 2)


def test_reference_recovers_electrodes_from_a_chain_of_pairs():
    pairs = np.array([A - B, B - C, C - D]).T
    mean = (A + B + C + D) / 4
    chain = "FP1-F7,F7-T7,T7-P7"
    same(read(chain, "Fp1,T3,T5", pairs, reference="average"), A - mean, C - mean, D - mean)
    same(read(chain, "T5", pairs, reference="F7"), D - B)


def test_average_leaves_out_what_no_pair_connects():
    pairs = np.array([A - B, E - F]).T
    with pytest.warns(IctabandWarning, match="leaves out FZ, CZ"):
        same(read("FP1-F7,FZ-CZ", "Fp1", pairs, reference="average"), (A - B) / 2)
