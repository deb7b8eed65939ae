"""The specification, and its checks of the volumes and the predictors."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, override

import numpy as np
import xarray as xr

from zoo.core.running import sweep_kernel
from zoo.editing.editable import Editable
from zoo.errors import DataError, require_positive, warn
from zoo.lazy import pm
from zoo.models.seasonal_volume import model
from zoo.models.seasonal_volume.adapter import SeasonalVolumeAdapter
from zoo.models.seasonal_volume.analyses.equations import Equations
from zoo.models.seasonal_volume.fit import SeasonalVolumeFit
from zoo.models.seasonal_volume.inputs import FEWEST_VALUES, ROUNDING, Design, prepared
from zoo.models.seasonal_volume.kernels import textbook
from zoo.models.seasonal_volume.kernels.given import FAMILIES, laid_out
from zoo.models.seasonal_volume.tables import SO_FAR, Volumes, day_name, place
from zoo.priors import POSITIVE, REAL, Overrides, Prior, checked_overrides, distributions_in
from zoo.sampling.kernel import Kernel
from zoo.sampling.run import Arrays, Settings
from zoo.sampling.sweep import Sweeps

_TERMS, _ENDS = ["level", "slope", "curve"], ("intercept", "log sigma")
_SUPPORTS = {name: REAL if families == ("Normal",) else POSITIVE for name, families in FAMILIES.items()}
# The variances of the weights mix more slowly than the rest, and draws are cheap.
_DRAWS = 2000
# A natural flow can be a little negative late in a dry season, but not in more of the rows than this.
_MOST_OVERRUN = 0.1


@dataclass(frozen=True)
class SeasonalVolume(Editable[SeasonalVolumeFit]):
    """A regression of a season's volume on the snow, the rain and the earlier flow.

    `y` has a volume for each year, and `x` a row of predictors for each year. They may be many, collinear
    and gappy. A column ``so_far`` of `x` is the part of the volume that has already flowed.

    To share strength between issue dates, index `x` by them. To share it between sites, give `y` a column
    for each, and `x` a column ``site``. Every sampler but Metropolis keeps 2,000 draws from each chain.

    Parameters
    ----------
    power
        The power that is taken of the volume still to come, and of each predictor that is never negative.
    priors
        A PreliZ distribution for any name in `describe_priors`.

    Examples
    --------
    >>> import zoo
    >>> volume, snow = zoo.datasets.owyhee()
    >>> print(zoo.SeasonalVolume().describe_priors(volume, snow)["mean_weight"])
    Normal(mu=0.0278, sigma=0.0278)
    """

    power: float = 0.5
    priors: Overrides = ()
    # What is shared, once the data are known.
    several_dates: bool = False
    several_sites: bool = False

    model_function: ClassVar = staticmethod(model.model)
    adapter_class: ClassVar = SeasonalVolumeAdapter
    textbook_module: ClassVar[Sweeps] = textbook
    # The plain sweep is fast, so both names run it.
    kernel_names: ClassVar = ("reference", "textbook")
    kernel_priors: ClassVar = FAMILIES
    takes_x: ClassVar = True
    data_class: ClassVar = Volumes
    low_rank: ClassVar = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "power", require_positive("power", self.power))
        if not 0.1 <= self.power <= 1:
            raise ValueError(f"power must lie between 0.1 and 1, not {self.power!r}.")
        object.__setattr__(self, "priors", checked_overrides(self.priors, _SUPPORTS))

    @property
    @override
    def parameter_dims(self) -> dict[str, tuple[str, ...]]:
        dims: dict[str, tuple[str, ...]] = dict.fromkeys(("intercept", "sigma", "mean_weight"), ())
        dims |= {"weight_variance": (), "weight": ("predictor",)}
        if self.several_dates:
            dims["drift"] = "bend", "coefficient"
        if self.several_sites:
            dims |= {"site_variance": (), "departure": ("site", "term", "coefficient")}
        return dims

    @override
    def resolve(self, data: Any) -> Self:
        if not data.predictors:
            raise DataError("x has no predictor. Give it a column of snow, rain or earlier flow.")
        if taken := set(_ENDS) & set(data.predictors):
            raise DataError(
                f"The model has its own {min(taken)!r}. Rename that column of x, or leave it out."
            )
        rows, volume = data.fitted, data.volume[data.fitted.index]
        if absent := sorted(set(data.volumes) - set(rows.index.unique("site"))):
            where = f" at {absent[0]}" * bool(absent[0])
            raise DataError(f"No year has both a volume and predictors{where}. Label x by the years of y.")
        if (over := rows[SO_FAR] > volume * (1 + ROUNDING)).any():
            site, year, day = rows.index[over][0]
            finding = f"{SO_FAR} exceeds the volume in {over.sum()} rows, as in {year}{place(site, day)}."
            if over.groupby(level="site").mean().max() > _MOST_OVERRUN:
                raise DataError(f"{finding} It must count only the season's flow, in the units of y.")
            warn(f"{finding} They count as rows in which no more water came.")
        if blank := int((data.table[SO_FAR].isna() & data.volume.notna()).sum()):
            warn(f"{blank} rows of x have no {SO_FAR}, and are left out. Before the season, give it as 0.")
        scales, _ = prepared(data, self.power)
        for name in data.predictors:
            if np.allclose(rows[name], volume, rtol=1e-6, atol=0):
                raise DataError(f"The column {name!r} of x is the volume itself. Leave it out.")
        if not any(past.used.any() for past in scales.past.values()):
            raise DataError(f"Every predictor is constant, or has fewer than {FEWEST_VALUES} values.")
        spec = replace(self, several_dates=len(data.days) > 1, several_sites=data.several_sites)
        if unused := distributions_in(self.priors).keys() - spec.parameter_dims.keys():
            raise DataError(f"With these data the model has no {min(unused)}. Leave its prior out.")
        return spec

    def design(self, data: Any) -> Design:
        """Return the arrays of the fitted rows."""
        return prepared(data, self.power)[1]

    @override
    def named_priors(self, data: Any) -> dict[str, Prior]:
        shared = {"dates": self.several_dates, "sites": self.several_sites}
        return model.default_priors(len(data.predictors), **shared) | distributions_in(self.priors)

    @override
    def coordinates(self, data: Any) -> dict[str, Any]:
        terms, (first, last) = _TERMS[: len(data.days)], _ENDS
        labels = {"predictor": data.predictors, "coefficient": [first, *data.predictors, last]}
        labels |= {"bend": terms[1:], "site": list(data.volumes), "term": terms}
        return {dim: labels[dim] for dims in self.parameter_dims.values() for dim in dims}

    @override
    def written_arguments(self, data: Any) -> tuple[Any, ...]:
        season = {"issued": list(map(day_name, data.days)), "term": _TERMS[: len(data.days)]}
        coords = self.coordinates(data) | season | {"row": range(len(data.fitted))}
        return self.design(data), coords, self.named_priors(data)

    @property
    @override
    def target_accept(self) -> float:  # type: ignore[override]
        return 0.9 if self.several_sites or self.priors else 0.85

    @override
    def tuned_model(self, data: Any) -> "pm.Model":
        from zoo.models.seasonal_volume.fast.tuned import tuned

        # Where each site has weights of its own, the record says far less of the shared ones.
        written = self.written_model(data)
        return written if self.several_sites else tuned(written, self.design(data))

    @override
    def textbook_given(self, data: Any) -> textbook.Given:
        return textbook.Given(**laid_out(self.design(data), self.named_priors(data)))

    @override
    def make_kernel(self, name: str, data: Any) -> Kernel:
        return sweep_kernel(self, data, name, textbook)

    @override
    def run_settings(self, sampler: str, draws: int | None, *others: Any, **options: Any) -> Settings:
        draws = _DRAWS if draws is None and sampler != "metropolis" else draws
        return super().run_settings(sampler, draws, *others, **options)

    @override
    def as_observations(self, drawn: xr.DataArray, data: Any) -> xr.DataArray:
        volumes = self.design(data).volumes(drawn.to_numpy())[..., data.firsts]
        return data.labelled(volumes, ("chain", "draw"))

    @override
    def draw_prior(self, data: Any, draws: int, rng: np.random.Generator) -> tuple[Arrays, xr.DataArray]:
        shapes, design = self.parameter_shapes(data), self.design(data).rows(data.firsts)
        priors = dict.fromkeys(shapes, Prior("Normal", mu=0, sigma=1)) | self.named_priors(data)
        drawn = {name: priors[name].draw((draws, *shape), rng) for name, shape in shapes.items()}
        drawn["weight"] = (drawn["mean_weight"] + np.sqrt(drawn["weight_variance"]) * drawn["weight"].T).T
        # The likelihood takes the filled predictors as known.
        z = Equations(drawn).draw(design._replace(doubt=np.full(len(design.z), None)), rng)
        return drawn, data.labelled(design.volumes(z), ("draw",))

    def past_outlooks(self, *arguments: Any) -> Any:
        """Return the result of `zoo.hindcast`."""
        from zoo.models.seasonal_volume.analyses.past import past_outlooks

        return past_outlooks(*arguments)

    @override
    def require_forecasts(self, *, later: bool) -> None:
        raise DataError(
            "A regression of a season's volume has no updates or backtests. Leave years out of y, and give "
            "their predictors to fit.predict."
        )

    @override
    def require_future(self, data: Any, steps: int) -> None:
        raise DataError("A season's volume has no command. Use zoo.SeasonalVolume().fit(y, x) in Python.")

    @override
    def fit_class(self) -> type[SeasonalVolumeFit]:
        return SeasonalVolumeFit
