import pytest

from ictaband_device.errors import IctabandError
from ictaband_gen.montage import NAMED_MONTAGES, Montage


@pytest.mark.parametrize("name", NAMED_MONTAGES)
def test_a_named_montage_knows_its_name(name):
    montage = Montage.parse(name.upper())
    assert (montage.name, montage.is_bipolar) == (name, name == "banana")


def test_commas_let_a_label_hold_spaces():
    assert Montage.parse("EEG Fp1, Right AUX").channels == ("EEG Fp1", "Right AUX")
    assert Montage.parse("Fp1 Fp2").channels == ("Fp1", "Fp2")


@pytest.mark.parametrize(
    ("text", "cause"), [("s8", "no montage s8"), ("Fp1,fp1", "twice"), ("", "0 channels")]
)
def test_a_wrong_montage_is_refused(text, cause):
    with pytest.raises(IctabandError, match=cause):
        Montage.parse(text)
