"""Flow as a transfer function of rain, after Ravines, Schmidt, Migon and Rennó (2008)."""

import sys

from zoo.models.runoff.analyses import rio_grande

sys.modules[f"{__name__}.twin"] = rio_grande  # The name under which it was released.
