"""Users have files and devices like these. Never edit the folders beside this file."""

import json
import zlib

import pytest

from ictaband import detect, load_model, read_recording, sample_path
from ictaband.link import Link
from ictaband.link.transport import SerialTransport
from ictaband.virtual import start_virtual
from ictaband_device import protocol
from support.released import RELEASED, outcome

MODELS = {
    index.parent / "models" / f"{name}.json": expected
    for index in sorted(RELEASED.glob("*/models.json"))
    for name, expected in json.loads(index.read_text("utf-8")).items()
}
# One of each kind of frame, from a session with the nrf52840-dk image on the virtual board.
CAPTURE = list(map(json.loads, (RELEASED / "1" / "protocol.jsonl").read_text("utf-8").splitlines()))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_model_of_format_1_keeps_its_hash_and_its_bits(path):
    model = load_model(path)
    assert {"hash": model.hash, **outcome(model)} == MODELS[path]
    assert json.loads(model.to_text()) == json.loads(path.read_text("utf-8"))


@pytest.mark.parametrize(
    ("name", "short_hash", "checksum"),
    [
        ("absence-s6-v1", "6d7e65d468ec166f", 3332283138),
        ("absence-s4-v1", "c9ea177aefeb5348", 2796196057),
    ],
)
def test_the_first_built_in_models_keep_their_windows_on_the_sample(name, short_hash, checksum):
    """The checksums are those that release 5a41ee9 gives."""
    windows = detect(read_recording(sample_path()), name).windows
    fields = ("start", "closed_at", "event_onset", "event_end", "score", "flags", "features")
    assert load_model(name).short_hash == short_hash
    assert zlib.crc32(str([windows[each].tolist() for each in fields]).encode()) == checksum


def test_a_capture_of_protocol_1_keeps_its_meaning():
    stream = bytes.fromhex("".join(frame["bytes"] for frame in CAPTURE))
    for frame, message in zip(CAPTURE, protocol.MessageParser().feed(stream), strict=True):
        assert type(message).__name__ == frame["message"]
        fields = {name: getattr(message, name) for name in frame["fields"]}
        assert json.loads(json.dumps(fields, default=bytes.hex)) == frame["fields"]


def test_new_firmware_answers_a_host_of_protocol_1():
    model = load_model(RELEASED / "1" / "models" / "sync-lda.json")
    with start_virtual(model, "nrf52840-dk") as board:
        transport = SerialTransport(board.url)
        with Link(transport) as link:
            answers = []
            for frame in CAPTURE:
                if frame["to"] == "device":
                    transport.write(bytes.fromhex(frame["bytes"]))
                    link.ping()
                    answers += link.take_received()
    kinds = {type(answer).__name__ for answer in answers}
    assert kinds >= {"Description", "Heartbeat", "Pong", "BeaconKey", "Progress"}
    assert [each.position for each in answers if isinstance(each, protocol.Progress)] == [0, 5]
    # The capture ends with samples for a test that was never begun.
    refusals = [each for each in answers if isinstance(each, protocol.Refusal)]
    assert refusals == [protocol.Refusal(protocol.Inject.TYPE, protocol.Reason.NO_TEST)]
