"""Virtual boards: processes that run what a user would flash, reached through a port.

This module imports little, since the emulator's own process loads it too.
"""

import os
import pkgutil
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Protocol

from ictaband_device.errors import IctabandError
from ictaband_gen.boards import DEFAULT_BOARD, BoardLike, load_board

if TYPE_CHECKING:
    from ictaband_gen.model import Model

# By a board's kind: a function (model, board, image or None) that returns a context manager.
STARTERS = {
    "micropython": "ictaband.virtual.micropython.board:start",
    "nrf": "ictaband.virtual.board:start",
    "rpi": "ictaband.virtual.pi:start",
}


class VirtualDevice(Protocol):
    """Anything with a port. `hil` injects samples, unless it is a `VirtualBoard`."""

    url: str


def start_virtual(
    model: "Model", board: BoardLike = DEFAULT_BOARD, image: str | os.PathLike[str] | None = None
) -> AbstractContextManager[VirtualDevice]:
    """A virtual board that runs the model, or `image` if one is given, until the block ends."""
    board = load_board(board)
    if board.kind not in STARTERS:
        raise IctabandError(
            f"board {board.name} has no virtual twin; choose another, or use --port with a real one"
        )
    start = pkgutil.resolve_name(STARTERS[board.kind])
    started: AbstractContextManager[VirtualDevice] = start(model, board, image)
    return started
