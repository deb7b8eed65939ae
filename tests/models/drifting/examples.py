import zoo
from tests.example import Example

EXAMPLES = [Example(zoo.DriftingPeriodicAR(order=2), zoo.datasets.furnas()[:180])]
