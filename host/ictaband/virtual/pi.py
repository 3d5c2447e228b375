"""A virtual Pi: the runtime itself on this machine, with a port and no electrodes."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from ictaband_device.errors import IctabandError
from ictaband_device.runtime.outputs.wires import LoopbackPort
from ictaband_device.runtime.service import Service
from ictaband_device.runtime.sources.source import READ_SECONDS, Source
from ictaband_gen.boards import BoardLike
from ictaband_gen.deployment import deploy
from ictaband_gen.model import Model


class VirtualPi(NamedTuple):
    url: str


class _NoElectrodes(Source):
    name = "no electrodes"
    is_live = False

    def read(self) -> None:
        time.sleep(READ_SECONDS)


@contextmanager
def start(
    model: Model, board: BoardLike, image: str | os.PathLike[str] | None = None
) -> Iterator[VirtualPi]:
    """The runtime on a thread, until the block ends."""
    if image is not None:
        raise IctabandError("a Pi runs no image; start its bundle and test it with --port")
    port = LoopbackPort(0, announce=False)
    service = Service(deploy(model), _NoElectrodes(), [port])
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(service.run)
        try:
            while not port.number and not running.done():
                time.sleep(0.005)
            if port.number:
                yield VirtualPi(f"socket://127.0.0.1:{port.number}")
        finally:
            service.stop()
            running.result()
