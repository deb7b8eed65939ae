"""What was released keeps working. Commit 30dab53 made the files beside this one, which never change."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import zoo
from tests.released.interface import interface
from tests.test_contract import EXAMPLES

HERE = Path(__file__).parent
SAVED = json.loads((HERE / "format-1" / "expected.json").read_text("utf-8"))


def breaks(old, new):
    """Return whether some call that the `old` arguments accept would fail or change under the `new`."""
    placed = [argument for argument in old if "|POSITIONAL" in argument]
    needed = [argument for argument in new if argument.endswith("|required") and "|VAR_" not in argument]

    def kept(argument):
        start = argument.removesuffix("required")
        return any(other == argument or (start != argument and other.startswith(start)) for other in new)

    def names(arguments):
        return [argument.partition("|")[0] for argument in arguments]

    return names(new[: len(placed)]) != names(placed) or not all(map(kept, old)) or set(needed) - set(old)


def test_every_name_keeps_its_arguments():
    released, present = json.loads((HERE / "interface.json").read_text("utf-8")), interface()
    assert not released.keys() - present.keys()
    assert not [name for name, old in released.items() if old is not None and breaks(old, present[name])]


@pytest.mark.parametrize(
    "new",
    [
        ["b|POSITIONAL_OR_KEYWORD|1", "a|POSITIONAL_OR_KEYWORD|required"],
        ["a|POSITIONAL_OR_KEYWORD|required", "b|POSITIONAL_OR_KEYWORD|2"],
        ["a|POSITIONAL_OR_KEYWORD|required", "b|KEYWORD_ONLY|1"],
        ["a|POSITIONAL_OR_KEYWORD|required", "b|POSITIONAL_OR_KEYWORD|1", "c|KEYWORD_ONLY|required"],
    ],
)
def test_a_break_is_seen(new):
    assert breaks(["a|POSITIONAL_OR_KEYWORD|required", "b|POSITIONAL_OR_KEYWORD|1"], new)


@pytest.mark.parametrize("name", SAVED)
def test_a_fit_of_format_1_opens_whole_and_forecasts_as_it_did(name):
    file, expected = HERE / "format-1" / f"{name}.nc", SAVED[name]
    with pytest.warns(zoo.ConvergenceWarning):
        fit = zoo.load(file)
    assert type(fit.spec).__name__ == name
    with xr.open_datatree(file, engine="h5netcdf") as raw:
        # A network's file holds no log-likelihood.
        xr.testing.assert_equal(fit.idata.drop_nodes({"log_likelihood"} - set(raw.children)), raw)
    assert fit.summary()["mean"].head(4).to_dict() == pytest.approx(expected["summary"])
    means = fit.forecast(3, EXAMPLES[name].x, seed=1).mean(("chain", "draw"))
    np.testing.assert_allclose(means.to_numpy().reshape(3, -1)[:, 0], expected["forecast"], rtol=1e-6)


def test_a_model_written_to_the_first_protocol_runs():
    example = {"__name__": __name__}
    exec(compile((HERE / "extending.txt").read_text("utf-8"), "extending", "exec"), example)
    fit = example["Lognormal"]().fit(example["nile"], seed=1, progress=False)
    assert fit.posterior["mu"].mean() == pytest.approx(np.log(example["nile"]).mean(), abs=0.005)
    assert fit.forecast(2, seed=1).shape == (4, 1000, 2)
    assert np.isfinite(fit.loo().elpd)
