import pandas as pd

import zoo
from tests.example import Example

FLOODS, GAUGES = zoo.datasets.new_england()
FLOODS, GAUGES = FLOODS.iloc[:25, :5], GAUGES.iloc[:5, :3]
EXAMPLES = [
    Example(zoo.RegionalFrequency(), FLOODS.set_axis(pd.date_range("1950", periods=25, freq="YS")), GAUGES)
]
