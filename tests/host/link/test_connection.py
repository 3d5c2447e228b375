import pytest

from ictaband.link import Link, LinkError, explain_fault, fault_name
from ictaband_device import protocol
from ictaband_device.errors import IctabandError


class Scripted:
    """Answers each write with the next of the given byte strings."""

    name = "script"

    def __init__(self, *answers):
        self.answers, self.waiting = list(answers), b""

    def write(self, data):
        self.waiting += self.answers.pop(0) if self.answers else b""

    def read(self):
        data, self.waiting = self.waiting, b""
        return data


def test_a_request_is_repeated_and_keeps_other_messages_in_order():
    before, after = protocol.Progress(1, 1), protocol.Progress(1, 2)
    key = protocol.BeaconKey(b"a", b"k")
    link = Link(Scripted(b"boot noise", b"".join(map(protocol.encode, [before, key, after]))))
    assert link.beacon_key() == key
    assert [link.receive(), link.receive(), link.receive()] == [before, after, None]
    assert link.damaged_frames == 1


def test_a_newer_protocol_is_refused_whatever_its_layout():
    with pytest.raises(IctabandError, match="speaks protocol 2"):
        Link(Scripted(protocol.encode_frame(b"\x81\x02"))).describe()


def test_a_refusal_is_explained():
    refusal = protocol.Refusal(protocol.GetBeaconKey.TYPE, protocol.Reason.WIRED_ONLY)
    with pytest.raises(IctabandError, match="wired link only"):
        Link(Scripted(protocol.encode(refusal))).beacon_key()


def test_a_port_that_only_echoes_is_no_headband():
    with Link.open("loop://") as link, pytest.raises(LinkError, match="no answer from loop://"):
        link.describe(timeout=0.1)


@pytest.mark.parametrize("name", ["missing", "nonsense://x"])
def test_a_port_that_cannot_be_opened_is_named(name, tmp_path):
    with pytest.raises(LinkError, match=f"cannot open port .*{name}"):
        Link.open(name if "://" in name else str(tmp_path / name))


def test_every_fault_has_a_name_a_cause_and_a_remedy():
    for code in protocol.Fault:
        assert not fault_name(code).startswith("fault-")
        assert "; " in explain_fault(code)
    assert "at Fp2, O1;" in explain_fault(protocol.Fault.LEAD_OFF, 6, ["Fp1", "Fp2", "O1"])
    assert fault_name(20) == "fault-20"
