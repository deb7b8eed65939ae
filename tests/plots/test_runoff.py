import matplotlib.pyplot as plt
import numpy as np
import pytest

import zoo
from tests.models.runoff.test_forecast import fit_at_known_values
from zoo.plots import runoff


@pytest.fixture(scope="module")
def fit():
    return fit_at_known_values(zoo.TransferRunoff("e", "lognormal", seasonal=1))


@pytest.mark.parametrize("name", runoff.__all__)
@pytest.mark.parametrize("argument", ["prob", "level"])
def test_each_plot_draws_a_labelled_band_on_the_axes_given(fit, name, argument):
    figure, ax = plt.subplots()
    assert getattr(runoff, name)(fit, ax=ax, **{argument: 0.8}) is ax
    figure.canvas.draw()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    kind = "interval of replicate" if name in ("hydrograph", "qq") else "credible interval"
    assert ax.get_legend_handles_labels()[1][0].startswith(f"80% {kind}")


def test_the_curves_are_the_fits(fit):
    np.testing.assert_array_equal(runoff.base_flow(fit).lines[0].get_ydata(), fit.base_flow()["median"])
    rise = runoff.impulse_response(fit, 4, 100).lines[-1].get_ydata()
    np.testing.assert_allclose(np.log1p(rise), fit.impulse_response(4, 100)["median"])
    curve, _, half_life = runoff.recession(fit).lines
    assert np.interp(half_life.get_xdata(), *curve.get_data()) == pytest.approx(0.5, abs=1e-3)
