"""The figures of a drifting periodic autoregression."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from zoo.models.drifting.fit import DriftingFit
from zoo.plots.axes import DATA, legend
from zoo.plots.paths import latent_path
from zoo.plots.seasons import by_season
from zoo.series.transforms import TRANSFORMS


def level(
    fit: DriftingFit, probability: float = 0.95, *, prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the level, given the values before each date, with its interval of probability `prob`."""
    return latent_path(
        fit.level(), float(TRANSFORMS[fit.spec.transform].log), probability if prob is None else prob, ax
    )


def noise_scale(
    fit: DriftingFit, probability: float = 0.95, *, prob: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the factor that multiplies each season's noise."""
    return latent_path(fit.noise_scale(), 1.0, probability if prob is None else prob, ax)


def coefficients(
    fit: DriftingFit,
    lag: int = 1,
    probability: float = 0.95,
    *,
    prob: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each season's coefficient at `lag`, and the mean towards which they are pooled."""
    draws = fit.posterior.sel(lag=lag)
    ax = by_season(draws["phi"], "φ", probability if prob is None else prob, ax)
    ax.axhline(float(draws["phi_mean"].mean()), color=DATA, linewidth=1, linestyle="--", label="All seasons")
    ax.set_ylabel(f"φ at lag {lag}")
    legend(ax)
    return ax


def report_figures(fit: DriftingFit) -> dict[str, Figure | SubFigure]:
    """Return this family's figures for the report, by caption."""
    return {
        "The level to which the river returns. A flat line means that it has not drifted.": level(fit).figure,
        "The size of the noise, which sets the width of the forecast.": noise_scale(fit).figure,
        "How much of an anomaly each season inherits from the one before.": coefficients(fit).figure,
    }
