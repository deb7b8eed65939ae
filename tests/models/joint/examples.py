import zoo
from tests.example import Example
from tests.models.rainfall.examples import EXAMPLES as RAINFALL
from zoo.models.runoff.analyses.simulated import simulated_basin

# The rainfall model's own example, so that the two share one compilation.
((GAUGES, RAIN, _),) = RAINFALL
OUTLINE, RUNOFF = zoo.datasets.gunnison().outline, zoo.TransferRunoff(family="lognormal")
FLOW = simulated_basin(RUNOFF, seed=1, rain=5 * zoo.thiessen(RAIN, OUTLINE)).flow[:-2]

EXAMPLES = [Example(zoo.RainfallRunoff(GAUGES, RUNOFF, OUTLINE, cells=8), FLOW, RAIN)]
