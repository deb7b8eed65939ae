import pytest

import zoo
from zoo.models.runoff.analyses.simulated import simulated_basin


@pytest.fixture(scope="session")
def twin():
    return simulated_basin(zoo.TransferRunoff(), seed=1)


@pytest.fixture(scope="session")
def fit(twin):
    """Variant (b) on ten years of the twin, with two gaps. The rain runs on past the flow."""
    flow = twin.flow[:120].mask(twin.flow.index[:120].isin(twin.flow.index[[40, 41]]))
    return zoo.TransferRunoff().fit(flow, twin.rain, "reference", tune=100, seed=1, progress=False)
