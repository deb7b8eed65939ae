"""Scenarios for a system of rivers, from a separate fit of each."""

import hashlib
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.arrivals.units import same_units
from zoo.core.draws import pick
from zoo.core.fit import Fit
from zoo.core.flagging import flag_overflow, unseen_steps
from zoo.core.limits import require_room
from zoo.errors import DataError, require_count, require_flag, warn
from zoo.sampling.run import resolve_seed
from zoo.series.calendar import Calendar, label, list_labels
from zoo.series.record import Floats, Record
from zoo.systems.filling import FEWEST_SHARED
from zoo.systems.matching import matched
from zoo.systems.shocks import joint_shocks
from zoo.systems.stations import site_index

_WARM_UP = 240
_NOTABLE_SHARE = 0.01


def joint_scenarios(
    fits: Mapping[Hashable, Fit],
    steps: int,
    scenarios: int = 200,
    *,
    conditioned: bool = True,
    match_record: bool = False,
    seed: int | np.random.Generator | None = None,
) -> xr.DataArray:
    """Draw flows at all sites together, with the dependence between sites that the record shows.

    Each site follows its own fit, with a new posterior draw in each scenario. There may be more sites than
    years, and the records may have gaps and different spans.

    Parameters
    ----------
    fits
        From `zoo.fit_many`, or any mapping from site to the fit of a forecaster or an autoregression.
    steps
        The length of each scenario.
    scenarios
        How many to draw.
    conditioned
        If true, they continue the latest flows, from the step after the last date of the records. If false,
        they have forgotten those flows, are dated from the start of the records, and use no explosive draw.
    match_record
        Whether unconditioned scenarios are brought to the record's distribution in each season, and to its
        correlation between sites. They keep the models' order of wet and dry spells, but treat the record's
        chance features as real.
    seed
        Repeats the draws, whatever the order of the sites.

    Returns
    -------
    xarray.DataArray
        Dimensions (scenario, site, time), in the data's units.

    Examples
    --------
    >>> import zoo
    >>> table, spec = zoo.datasets.ons_flows(), zoo.NormalGammaAR(2)
    >>> sites = ["006_furnas", "169_sobradinho"]
    >>> fits = {site: spec.fit(table[site], sampler="exact", seed=1, progress=False) for site in sites}
    >>> dict(zoo.joint_scenarios(fits, 60, seed=1).sizes)
    {'scenario': 200, 'site': 2, 'time': 60}
    """
    steps, scenarios = require_count("steps", steps), require_count("scenarios", scenarios)
    conditioned, seed = require_flag("conditioned", conditioned), resolve_seed(seed)
    if require_flag("match_record", match_record) and conditioned:
        raise ValueError("match_record would undo what the latest flows tell. Use it with conditioned=False.")
    calendar, axis = _common_axis(fits)
    scores = {name: fit.normal_scores().reindex(axis).to_numpy() for name, fit in fits.items()}
    if conditioned:
        # A record that ends early is carried through the steps that it lacks.
        time = calendar.after(axis, steps)
        early = {name: int((axis > fit.history.y.time[-1]).sum()) for name, fit in fits.items()}
        _warn_of_stale_sites(fits, axis[-1])
    else:
        time, early = calendar.span(axis[0], steps), dict.fromkeys(fits, _WARM_UP)
    lead = max(early.values())
    require_room(scenarios * len(fits), lead + steps)
    whole = calendar.before(time, lead).append(time) if lead else time

    # Sites are ordered and seeded by their records, so that their order changes nothing and twins stay twins.
    keys = {name: _fingerprint(fit) for name, fit in fits.items()}
    order = sorted(fits, key=lambda name: (keys[name], repr(name)))
    errors = np.column_stack([scores[name] for name in order])
    _warn_of_strangers(errors, order)
    first = len(axis) * conditioned - lead
    drawn = joint_shocks(errors, calendar, first, len(whole), scenarios, np.random.default_rng(seed))
    shocks, values = dict(zip(order, drawn, strict=True)), np.empty((scenarios, len(fits), steps))
    for i, (name, fit) in enumerate(fits.items()):
        rng, own = np.random.default_rng([seed, keys[name]]), slice(lead - early[name], None)
        parameters = (
            pick(fit.posterior, scenarios, rng) if conditioned else fit.pick_stationary(scenarios, rng)
        )
        paths = fit.driven_paths(whole[own], parameters, shocks[name][:, own], rng, conditioned=conditioned)
        values[:, i] = paths[:, -steps:]
    unseen = np.hstack([unseen_steps(fit.data.y, time) for fit in fits.values()])
    flag_overflow(values.reshape(scenarios, -1), unseen)
    if match_record:
        records = pd.DataFrame(
            np.column_stack([fit.y.reindex(axis) for fit in fits.values()]), columns=list(fits)
        )
        values = matched(values, calendar.seasons(time), records, calendar.seasons(axis))
    _warn_of_negative_flows(fits, values)
    coords = {
        "scenario": np.arange(scenarios),
        "site": site_index(list(fits)).to_numpy(),
        "time": time.to_numpy(),
    }
    attrs = _shared_attrs(fits) | {"conditioned": int(conditioned), "seed": str(seed)}
    return xr.DataArray(values, coords, tuple(coords), "value", attrs)


def _common_axis(fits: Mapping[Hashable, Fit]) -> tuple[Calendar, pd.Index]:
    """Return the calendar of the records, and the axis that spans them all."""
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise TypeError("fits must be a mapping from site to fit, such as zoo.fit_many returns.")
    if not fits:
        raise DataError("There are no fits. If they came from zoo.fit_many, its .report says why.")
    (earliest, first), *others = sorted(
        ((name, fit.history.y) for name, fit in fits.items()),
        key=lambda item: (item[1].calendar.dated, item[1].time[0]),
    )
    calendar, axis = first.calendar, first.time
    for name, record in others:
        while record.calendar == calendar and axis[-1] < record.time[-1]:
            longer = calendar.span(axis[0], len(axis) + len(record.time))
            axis = longer[: longer.searchsorted(record.time[-1]) + 1]
        if record.calendar != calendar or record.time[0] not in axis:
            raise DataError(
                f"The records of {earliest} and {name} do not fall on the same steps. "
                "Resample them into one table."
            )
    return calendar, axis


def _fingerprint(fit: Fit) -> int:
    hashes = pd.util.hash_pandas_object(fit.history.y.series.dropna()).to_numpy()
    return int.from_bytes(hashlib.sha256(hashes.tobytes()).digest()[:8])


def _shared_attrs(fits: Mapping[Hashable, Fit]) -> dict[str, str]:
    first, *others = (fit.history.y for fit in fits.values())

    def shares(record: Record, key: str, value: str) -> bool:
        own = record.series.attrs.get(key)
        return same_units(own, value, record.calendar) if own and key == "units" else own == value

    return {
        key: value for key, value in first.series.attrs.items() if all(shares(r, key, value) for r in others)
    }


def _warn_of_stale_sites(fits: Mapping[Hashable, Fit], last: object) -> None:
    if stale := [name for name, fit in fits.items() if fit.history.y.series.last_valid_index() != last]:
        warn(
            f"There is no value for {label(last)} at {list_labels(site_index(stale))}. Each of those "
            "continues from its own last value, and learns nothing from the later flows of the others."
        )


def _warn_of_strangers(errors: Floats, names: list[Hashable]) -> None:
    seen = (~np.isnan(errors)).astype(float)
    if len(pairs := np.argwhere(np.triu(seen.T @ seen < FEWEST_SHARED, 1))):
        listed = list_labels(pd.Index([f"{names[i]} with {names[j]}" for i, j in pairs]), 3)
        warn(
            f"Some sites share fewer than {FEWEST_SHARED} dates: {listed}. They depend on each other only "
            "through the sites that overlap both."
        )


def _warn_of_negative_flows(fits: Mapping[Hashable, Fit], values: Floats) -> None:
    shares = dict(zip(fits, (values < 0).mean(axis=(0, 2)), strict=True))
    if sites := [name for name, fit in fits.items() if shares[name] > _NOTABLE_SHARE and fit.y.min() >= 0]:
        warn(
            f"Up to {max(shares[name] for name in sites):.1%} of the values are negative at "
            f"{list_labels(site_index(sites))}, where the record has none. A Gamma or logarithmic model "
            "avoids that."
        )


def require_scenarios(paths: xr.DataArray) -> xr.DataArray:
    """Return `paths` as (scenario, site, time), or refuse it. A selection may have dropped a dimension."""
    dims = ("scenario", "site", "time")
    if not isinstance(paths, xr.DataArray) or not set(paths.dims) <= set(dims) <= set(paths.coords):
        raise TypeError(
            "Pass what zoo.joint_scenarios returns: an array labelled by scenario, site and time."
        )
    if not paths.size:
        raise DataError("The scenarios are empty. Check what was selected from them.")
    return paths.expand_dims([dim for dim in dims if dim not in paths.dims]).transpose(*dims)
