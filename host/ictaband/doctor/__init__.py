"""Checks of this computer and of a connected headband, each with its remedy."""

from collections.abc import Iterator

from ictaband.doctor.check import Check, Verdict
from ictaband.doctor.computer import check_computer
from ictaband.doctor.headband import check_headband

__all__ = ["Check", "Verdict", "examine"]


def examine(port: str | None = None) -> Iterator[Check]:
    """Every check, as it is made. Without `port`, a missing headband is no failure."""
    yield from check_computer(port)
    yield from check_headband(port)
