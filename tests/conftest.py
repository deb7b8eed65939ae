import os
from contextlib import nullcontext
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from hypothesis import settings

from zoo.sampling.run import sharing_cores, usable_cores

plt.switch_backend("agg")
settings.register_profile("zoo", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("zoo")


@pytest.fixture(scope="session")
def records():
    """The folder of reference records that may not be redistributed."""
    folder = Path(os.environ.get("ZOO_RECORDS", Path(__file__).parents[2] / "shared" / "records"))
    if not folder.is_dir():
        pytest.skip("The reference records are absent. Set ZOO_RECORDS to their folder.")
    return folder


@pytest.fixture(scope="session")
def dry_river(records):
    """The monthly flows of an Australian river that is dry in 15% of its months."""
    flow = pd.read_csv(records / "world" / "flows.csv", index_col=0, parse_dates=True)["au_419027"]
    return flow[flow.first_valid_index() : flow.last_valid_index()]


@pytest.fixture(autouse=True)
def _share_the_cores(request):
    """Keep a long run to its worker's share of the cores. The quick tests still run chains side by side."""
    long = request.node.get_closest_marker("validation")
    workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) if long else 1
    with sharing_cores(max(usable_cores() // workers, 1)) if workers > 1 else nullcontext():
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
