import pytest

from ictaband_device.runtime import service
from support.pi import absence_model


@pytest.fixture
def model():
    return absence_model()


@pytest.fixture
def impatient(monkeypatch):
    """The service notices a stall, and tries again, sooner than it would."""
    monkeypatch.setattr(service, "STALL_SECONDS", 0.7)
    monkeypatch.setattr(service, "REOPEN_SECONDS", 0.1)


@pytest.fixture
def patient(monkeypatch):
    """A busy machine cannot cause a stall."""
    monkeypatch.setattr(service, "STALL_SECONDS", 60)
