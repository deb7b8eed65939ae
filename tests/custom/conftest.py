import pytensor
import pytest


@pytest.fixture
def interpreted():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
