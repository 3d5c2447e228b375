"""The `headband` fixture. Every run of pytest loads this, so it imports Ictaband only on use."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from ictaband.hil import Headband
    from ictaband.models import ModelLike
    from ictaband.virtual.board import VirtualBoard


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("headband", "Ictaband's headband fixture")
    group.addoption("--headband-port", metavar="URL", help="test the real headband on this port")
    group.addoption("--headband-board", metavar="BOARD", help="the virtual board (nrf52840-dk)")
    group.addoption("--headband-image", metavar="FILE", help="what the virtual board runs")
    group.addoption("--headband-model", metavar="MODEL", help="a model file or name (absence-s6)")


@pytest.fixture
def headband_model(pytestconfig: pytest.Config) -> "ModelLike":
    """The model that the headband runs. Override this fixture to choose it in code."""
    from ictaband.models import DEFAULT_MODEL

    return str(pytestconfig.getoption("--headband-model") or DEFAULT_MODEL)


@pytest.fixture
def headband(pytestconfig: pytest.Config, headband_model: "ModelLike") -> Iterator["Headband"]:
    """A fresh virtual headband, or the real one on --headband-port.

    With a real one, a test that touches `headband.virtual` is skipped.
    """
    from ictaband.hil import Headband
    from ictaband_device.errors import IctabandError

    class SkippingHeadband(Headband):
        @property
        def virtual(self) -> "VirtualBoard":
            try:
                return super().virtual
            except IctabandError as error:
                pytest.skip(str(error))

    target = {
        name: pytestconfig.getoption(f"--headband-{name}") for name in ("board", "port", "image")
    }
    try:
        device = SkippingHeadband(headband_model, **target)
    except IctabandError as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    with device:
        yield device
