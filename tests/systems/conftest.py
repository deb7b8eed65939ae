from concurrent.futures import ThreadPoolExecutor

import pytest


@pytest.fixture(scope="session")
def here():
    """An executor in this process, which saves the seconds that a worker takes to start."""
    with ThreadPoolExecutor(2) as executor:
        yield executor
