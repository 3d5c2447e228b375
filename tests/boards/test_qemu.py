"""The micro:bit image in an emulator that we did not write. It has no ADS1299 and no radio."""

import socket
import subprocess

import pytest

from ictaband.hil import replay
from ictaband.link import Link
from ictaband_device import protocol
from ictaband_gen.build import build
from support.headband import recording
from support.models import trained
from support.needs import need_program


@pytest.fixture
def qemu(tmp_path):
    program = need_program("qemu-system-arm")
    build(trained(montage="s4"), "microbit", tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        serial = f"socket,id=uart,fd={listener.fileno()},server=on,wait=off,nodelay=on"
        command = [program, "-M", "microbit", "-display", "none", "-monitor", "none"]
        command += ["-chardev", serial, "-serial", "chardev:uart"]
        command += ["-device", "loader,file=ictaband.hex"]
        with subprocess.Popen(command, cwd=tmp_path, pass_fds=[listener.fileno()]) as process:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
            process.kill()


def test_qemu_computes_the_hosts_bits_and_reports_the_missing_converter(qemu):
    result = replay(recording("s4"), trained(montage="s4"), port=qemu)
    assert (result.windows, result.mismatches, len(result.events)) == (78, 0, 1)
    with Link.open(qemu) as link:
        link.request(
            protocol.Hello(),
            protocol.Heartbeat,
            lambda beat: beat.faults == 1 << protocol.Fault.ADC_ID,
        )
        pong = link.ping()
    assert pong.frames == 10_000
    assert 0 < pong.window_cycles <= pong.longest_cycles
