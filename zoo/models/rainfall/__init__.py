"""Monthly rainfall in space and time, and over a basin, after Ravines, Schmidt, Migon and Rennó (2008)."""

import sys
from typing import Any, cast

from zoo.lazy import _Module

# The simulated basin was released under this name.
sys.modules[f"{__name__}.twin"] = cast(Any, _Module(f"{__name__}.analyses.simulated"))
