"""The figures of the forecaster."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from zoo.errors import DataError, require_choice
from zoo.models.forecaster.fit import ForecasterFit
from zoo.plots.axes import GUIDE, legend, plain
from zoo.plots.paths import latent_path
from zoo.plots.seasons import by_season


def level(fit: ForecasterFit, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot the anomaly to which the river returns, given the values before each date."""
    return latent_path(fit.level(), 0.0, prob, ax)


def persistence(fit: ForecasterFit, *, prob: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot the share of the last month's anomaly that each month inherits."""
    ax = by_season(fit.persistence(), "ρ", prob, ax)
    ax.set(ylabel="Persistence ρ", ylim=(min(ax.get_ylim()[0], 0), 1))
    legend(ax)
    return ax


def effects(
    fit: ForecasterFit, driver: str | None = None, *, prob: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot how far each month's flow moves after a `driver` has been high. It defaults to the first."""
    if not fit.spec.drivers:
        raise DataError("The fit has no drivers. Give them as x.")
    driver = fit.spec.drivers[0] if driver is None else driver
    require_choice("driver", driver, fit.spec.drivers)
    draws = fit.posterior.sel(driver=driver)
    ax = by_season(draws["effect_last"] + draws["effect_earlier"], "a + b", prob, ax)
    ax.axhline(0, color=GUIDE, linewidth=0.8)
    ax.set_ylabel(f"Effect of past {plain(driver)} (sd of the noise)")
    legend(ax)
    return ax


def report_figures(fit: ForecasterFit) -> dict[str, Figure | SubFigure]:
    """Return this family's figures for the report, by caption."""
    return {
        "The level to which the river returns, after wet and dry spells.": level(fit.thinned(400)).figure,
        "How much of an anomaly each month inherits from the one before.": persistence(fit).figure,
        **{
            f"What a high {name} in the past months adds to each month's flow.": effects(fit, name).figure
            for name in fit.spec.drivers
        },
    }
