import zoo
from tests.example import Example
from zoo.models.runoff.analyses.simulated import simulated_basin

SPEC = zoo.TransferRunoff()
TWIN = simulated_basin(SPEC, seed=1)

EXAMPLES = [Example(SPEC, TWIN.flow[:40], TWIN.rain)]
