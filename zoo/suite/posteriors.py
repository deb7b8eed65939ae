"""The posteriors of the suite, from easy to hard."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

from zoo.core.spec import Spec
from zoo.core.target import Target
from zoo.errors import require_choice
from zoo.io import datasets
from zoo.models.ar.spec import FlatPriorAR, NormalGammaAR, TGammaAR
from zoo.models.dynamic.spec import DynamicRegression, LocalLevel
from zoo.models.frequency.spec import Frequency
from zoo.models.periodic.spec import PeriodicAR
from zoo.models.rainfall.spec import TruncatedPowerRainfall
from zoo.models.runoff.spec import TransferRunoff


@dataclass(frozen=True)
class Posterior:
    """A specification on bundled data.

    Attributes
    ----------
    spec
        The model.
    data
        A function that returns the arguments of `spec.fit`: the record, and any drivers.
    form
        The form in which it is posed, which is the one that has the difficulty.
    difficulty
        What a sampler meets there.
    """

    spec: Spec
    data: Callable[[], tuple[Any, ...]]
    form: str
    difficulty: str

    def target(self, form: str | None = None) -> Target:
        """Return the log density, in the `form` in which it is posed unless another is named."""
        return self.spec.target(*self.data(), form=self.form if form is None else form)


def _nile() -> tuple[Any, ...]:
    return (datasets.nile(),)


def _furnas() -> tuple[Any, ...]:
    return (datasets.furnas().loc["1931":"1960"],)


def _iguacu() -> tuple[Any, ...]:
    flow, sea = datasets.ons_flows()["074_g_b_munhoz"].loc["1951":"2010"], datasets.nino12()
    return flow.resample("YS").mean(), sea.resample("YS").mean()


def _gunnison() -> tuple[Any, ...]:
    basin = datasets.gunnison()
    return basin.flow.loc["1980":"1984"], basin.rainfall.mean("gauge").to_series().loc["1980":"1984"]


def _orestimba() -> tuple[Any, ...]:
    floods = datasets.peaks("orestimba")["upper"]
    return (floods[floods > 0],)


def _dry_gauges() -> tuple[Any, ...]:
    gauges = ["051609", "053489", "053662", "058501"]
    return (datasets.gunnison().rainfall.sel(time=slice("1976", "1980"), gauge=gauges),)


POSTERIORS: Mapping[str, Posterior] = MappingProxyType(
    {
        "nile-ar1": Posterior(NormalGammaAR(1, transform="standardize"), _nile, "written", "Nearly normal"),
        "short-record": Posterior(
            FlatPriorAR(2, "standardize"),
            lambda: (datasets.nile().iloc[:14],),
            "written",
            "Student t tails, with 10 degrees of freedom",
        ),
        "drifting-link": Posterior(
            DynamicRegression(transform="log"), _iguacu, "tuned", "A discount that leans on its bound of 1"
        ),
        "vanishing-drift": Posterior(
            LocalLevel(interventions=["1899"]),
            _nile,
            "tuned",
            "A variance that may be nil: a long tail, and then a wall",
        ),
        "collinear-lags": Posterior(
            FlatPriorAR(12, "standardize"),
            lambda: (datasets.nino12(),),
            "written",
            "Twelve lags of a smooth seasonal series",
        ),
        "two-modes": Posterior(
            TGammaAR(1, mu=-0.1, precision=2000.0, nu=8.0, beta=1.5, transform="standardize"),
            _nile,
            "written",
            "A narrow mode at the prior, and a wide one near the data",
        ),
        "moving-bound": Posterior(
            Frequency("lp3"),
            _orestimba,
            "written",
            "An upper bound that moves with all three parameters, just above the largest flood",
        ),
        "dry-months": Posterior(
            TruncatedPowerRainfall(trend=(), harmonics=1),
            _dry_gauges,
            "tuned",
            "Censoring: each dry month is an unknown below zero",
        ),
        "nile-level": Posterior(
            LocalLevel(), _nile, "written", "A hundred steps of a random walk, which their scale multiplies"
        ),
        "runoff-ridge": Posterior(
            TransferRunoff("a", "lognormal", seasonal=2),
            _gunnison,
            "written",
            "A bent ridge: base level, recession and gain trade off",
        ),
        "seasonal-ridges": Posterior(
            PeriodicAR(1, "lognormal"), _furnas, "written", "Twelve thin ridges of intercept against slope"
        ),
        "gamma-par": Posterior(
            PeriodicAR(2), _furnas, "written", "Collinear lags, scales a thousand times apart, and cliffs"
        ),
        "runoff-funnel": Posterior(
            TransferRunoff("b", "lognormal", seasonal=2),
            _gunnison,
            "written",
            "A funnel: sixty centred states between two unknown variances",
        ),
    }
)


def chosen(names: Sequence[str] | None) -> list[str]:
    """Return the posteriors that `names` asks for, which are all by default, or refuse them."""
    asked = list(POSTERIORS if names is None else [names] if isinstance(names, str) else dict.fromkeys(names))
    if not asked:
        raise ValueError("Name at least one posterior, or leave posteriors out for all of them.")
    for name in asked:
        require_choice("A posterior's name", name, POSTERIORS)
    return asked
