from contextlib import nullcontext

import pytest

from tests.test_contract import interpreted


@pytest.fixture(autouse=True)
def _interpreted(request):
    with nullcontext() if request.node.get_closest_marker("validation") else interpreted():
        yield
