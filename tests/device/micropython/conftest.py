import pytest

from ictaband_gen.build import build
from support.pi import absence_model


@pytest.fixture(scope="session")
def model():
    return absence_model()


@pytest.fixture(scope="session")
def built(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("micropython")
    build(model, "micropython", folder)
    return folder
