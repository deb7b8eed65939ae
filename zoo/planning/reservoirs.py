"""One reservoir under the standard operating rule: meet the demand if it can, and spill the excess."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from zoo.errors import require_positive
from zoo.planning.inflows import Inflows, numbers_and_units
from zoo.series.record import Floats

# A shortfall under this share of the demand is only rounding.
_ROUNDING = 1e-12
_HALVINGS = 45
_MONTH_DAYS = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def reservoir(paths: Any, capacity: float | str, demand: Any, start: float | str | None = None) -> xr.Dataset:
    """Run each path through a reservoir.

    Parameters
    ----------
    paths
        A forecast, synthetic records or a record, in units that give a volume.
    capacity, start
        The storage that can be drawn on, and that at the outset, which by default is all of it. They are in
        the units of an outlook: million m³ for flows in m³/s, and acre-feet for ft³/s. Text such as
        ``"800 million m³"`` has its units checked.
    demand
        A rate in the paths' units, twelve of them from January, a Series by date, or text such as
        ``"900 million m³/year"``.

    Returns
    -------
    xarray.Dataset
        For each path and step, the volumes ``inflow``, ``release``, ``spill`` and ``shortfall``, and the
        ``storage`` at the step's end. For each step, the ``demand``, and the ``chance_of_shortfall`` by then.
        For each path, the ``reliability``, which is the share of the steps with a demand that meet it; the
        ``resilience``, which is 1 over the mean length of a run of shortfalls; and the ``vulnerability``,
        which is the mean share of the demand that is lacking when any is. Those two are NaN if none ever is.

    Examples
    --------
    >>> import zoo
    >>> run = zoo.reservoir(zoo.datasets.furnas(), "17000 million m³", demand=800)
    >>> round(run["reliability"].item(), 3)
    0.934
    """
    inflows = Inflows.of(paths)
    size, wanted = inflows.storage("capacity", capacity), inflows.demand(demand)
    if not wanted.any():
        raise ValueError("demand must be above zero in some step.")
    steps = _operated(inflows.volumes, wanted, 1.0, size, _start(inflows, start, size))
    storage, release, spill = (np.stack(each, axis=-1) for each in zip(*steps, strict=True))
    volumes = {"inflow": inflows.volumes, "storage": storage, "release": release, "spill": spill}
    result = xr.Dataset({name: (inflows.paths.dims, v) for name, v in volumes.items()}, inflows.paths.coords)
    result["demand"] = "time", wanted
    result["shortfall"] = -result["release"] + result["demand"]
    for variable in result.data_vars.values():
        variable.attrs = {"units": inflows.measure.units}

    short = (result["shortfall"] > _ROUNDING * result["demand"]).drop_attrs()
    steps_short, runs = short.sum("time"), (short & ~short.shift(time=1, fill_value=False)).sum("time")
    lacking = (result["shortfall"].where(short) / result["demand"]).sum("time").drop_attrs()
    return result.assign(
        chance_of_shortfall=(short.cumsum("time") > 0).mean(inflows.paths.dims[:-1]),
        reliability=1 - steps_short / np.count_nonzero(wanted),
        resilience=runs / steps_short.where(runs > 0),
        vulnerability=lacking / steps_short.where(runs > 0),
    ).assign_attrs(capacity=size)


def firm_yield(
    paths: Any, capacity: Any, reliability: float = 1.0, *, pattern: Any = 1, start: float | str | None = None
) -> xr.Dataset:
    """Find for each path the largest demand that a reservoir meets with this `reliability`.

    Parameters
    ----------
    paths, start
        As in `reservoir`.
    capacity
        As in `reservoir`, or a list of them for a curve of yield against storage.
    reliability
        The share of the steps in which the demand must be met.
    pattern
        Twelve numbers from January, to which the demand is proportional. The yield is its mean over a year.

    Returns
    -------
    xarray.Dataset
        The ``firm_yield`` of each path, in the paths' units. If they come from ``fit.simulate(repeats=...)``,
        its spread is also split into ``weather_sd`` and ``parameter_sd``.

    Examples
    --------
    >>> import zoo
    >>> zoo.firm_yield(zoo.datasets.furnas(), [0, 17_000])["firm_yield"].round().values
    array([102., 559.])
    """
    inflows = Inflows.of(paths)
    if require_positive("reliability", reliability) > 1:
        raise ValueError(f"reliability must be a share above 0 and up to 1, not {reliability!r}.")
    sizes = np.array([inflows.storage("capacity", each) for each in np.ravel(np.array(capacity, object))])
    if not len(sizes) or not (monthly := numbers_and_units("pattern", pattern)[0]).any():
        raise ValueError("Give at least one capacity, and a pattern that is above zero in some month.")
    # A demand in m³/s has the same yearly volume under any pattern, as has one in m³ a month.
    rates = inflows.by_month("pattern", monthly)
    mean = np.average(monthly * np.ones(12), weights=_MONTH_DAYS if inflows.measure.per_day else None)
    unit = rates / mean * inflows.per_flow
    if not unit.any():
        raise ValueError("The pattern has no demand in the months of these paths.")
    volumes, first = inflows.volumes[..., np.newaxis, :], _start(inflows, start, sizes)
    allowed = np.floor((1 - reliability) * np.count_nonzero(unit) + 1e-9)

    # A larger demand never fails in fewer steps, so halving finds the largest that passes.
    high = (sizes + volumes.max(axis=-1)) / unit[unit > 0].min()
    low = np.zeros_like(high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        steps = zip(_operated(volumes, unit, middle, sizes, first), unit, strict=True)
        passes = sum(release < middle * wanted for (_, release, _), wanted in steps) <= allowed
        low, high = np.where(passes, middle, low), np.where(passes, high, middle)

    template = inflows.paths.isel(time=0, drop=True).expand_dims(capacity=sizes, axis=-1)
    yields = template.copy(data=low).drop_attrs().assign_attrs(units=inflows.paths.attrs["units"])
    yields["capacity"].attrs["units"] = inflows.measure.units
    result = xr.Dataset({"firm_yield": yields, **_spreads(yields)}, attrs={"reliability": reliability})
    return result if np.ndim(capacity) else result.squeeze("capacity")


def _operated(
    inflow: Floats, demand: Floats, factor: Any, capacity: Any, storage: Any
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each step's final storage, release and spill, for a demand that is multiplied by `factor`."""
    for step, wanted in enumerate(demand):
        water = storage + inflow[..., step]
        release = np.minimum(factor * wanted, water)
        storage = np.minimum(water - release, capacity)
        yield storage, release, water - release - storage


def _start(inflows: Inflows, start: float | str | None, capacity: Any) -> Any:
    if start is None:
        return capacity
    if (storage := inflows.storage("start", start)) > np.min(capacity):
        raise ValueError(f"start, {storage:g}, is above the capacity, {np.min(capacity):g}.")
    return storage


def _spreads(yields: xr.DataArray) -> dict[str, xr.DataArray]:
    """Split the variance between the records that share parameters and those that do not."""
    if "parameter_set" not in yields.coords:
        return {}
    sets = yields.groupby("parameter_set")
    if (counts := sets.count()).sizes["parameter_set"] < 2 or counts.min() < 2:
        return {}
    weather = sets.var(ddof=1).mean("parameter_set")
    # Each set's mean still holds some weather, which is taken out.
    parameters = sets.mean().var("parameter_set", ddof=1) - weather * (1 / counts).mean("parameter_set")
    variances = {"weather_sd": weather, "parameter_sd": parameters.clip(0)}
    return {name: (variance**0.5).assign_attrs(yields.attrs) for name, variance in variances.items()}
