"""The warnings that some of the tests' unusual inputs must bring."""

from contextlib import nullcontext

import numpy as np
import pytest

import zoo


def empty_end(y):
    """Expect a forecast to warn if the last row of `y` is empty."""
    empty = np.isnan(np.asarray(y)[-1]).all()
    return pytest.warns(zoo.DataWarning, match="has no value after") if empty else nullcontext()


def extreme_values():
    """Expect a warning of values that are far above those that were fitted."""
    return pytest.warns(zoo.DataWarning, match="suspiciously high")
