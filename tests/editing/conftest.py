from contextlib import nullcontext

import pytest

from tests.test_contract import interpreted


@pytest.fixture
def compiled():
    """Asked for by a test with so many draws that compiling is quicker."""


@pytest.fixture(autouse=True)
def _interpreted(request):
    compiles = "compiled" in request.fixturenames or request.node.get_closest_marker("validation")
    with nullcontext() if compiles else interpreted():
        yield
