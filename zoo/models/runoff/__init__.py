"""Flow as a transfer function of rain, after Ravines, Schmidt, Migon and Rennó (2008)."""

import sys

from zoo.models.runoff.analyses import simulated

sys.modules[f"{__name__}.twin"] = simulated  # The name under which it was released.
