"""Sum many logarithms by taking few, as one costs more than all the rest of a filter's step."""

import math

from zoo.numerics.roots import step


@step
def add_log(total: float, product: float, factor: float) -> tuple[float, float]:
    """Add log `factor` to a sum that is held as `total` + log `product`. The product never overflows."""
    if 1e-100 < factor < 1e100 and 1e-100 < product < 1e100:
        return total, product * factor
    return total + math.log(product) + math.log(factor), 1.0
