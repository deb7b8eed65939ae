"""Rebuild a fit from its file."""

import os

from zoo.core.fit import Fit
from zoo.errors import DataError
from zoo.io.storage import read_fit
from zoo.models.registry import MODELS


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `fit.save` wrote, and warn if it had not converged. No code in the file is run.

    Raises
    ------
    zoo.DataError
        If the file is missing, damaged, not a fit, or from a newer hydrozoo.
    """
    name, fields, tree = read_fit(path)
    model = next((model for model in MODELS if model.name == name), None)
    if model is None:
        raise DataError(f"{path} holds the model {name!r}, which this hydrozoo lacks. Upgrade hydrozoo.")
    try:
        spec = model.spec_class()(**fields)
        fit = spec.fit_class()(spec, spec.data_class.from_groups(tree), tree)
        fit._warn_if_unconverged()
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"{path} is damaged ({error}). Fit and save it again.") from error
    return fit
