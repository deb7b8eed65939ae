"""The sweep under `seasonal_variance` or `gauge_effects`, which adds three steps to that of `sweeps`.

Metropolis steps move the offsets' spreads and seasons, with θ and the offsets integrated out. The offsets are
then drawn together from their normal conditional. Given θ, Metropolis steps move the seasons of the weather.
"""

import math
from typing import NamedTuple

import numpy as np

from zoo.models.rainfall.analyses.effects import SPREADS, WAVES
from zoo.models.rainfall.fast.collapsed import errors
from zoo.models.rainfall.fast.spatial import Spatial
from zoo.models.rainfall.inputs import Design
from zoo.models.rainfall.kernels.sweeps import Target, impute, log_prior, prior_row, slice_parameters
from zoo.numerics.forward import Filtered, kalman_filter
from zoo.numerics.roots import kernel
from zoo.numerics.system import System
from zoo.priors import Prior, Priors
from zoo.priors.packed import CENTRE, ENTRIES, PRECISION, log_row
from zoo.series.record import Floats

# The typical steps of a log spread and of a coefficient of the offsets' seasons, and the rounds in a sweep.
_SPREAD_STEP, _WAVE_STEP, _OFFSET_ROUNDS, _WEATHER_ROUNDS = 0.7, 0.12, 2, 3
# The typical step of the log of the two spreads' ratio.
_TRADE_STEP = 2.5


class Options(NamedTuple):
    """What the further steps need. They move one vector, laid out by `Design.places`, with spreads as logs.

    Attributes
    ----------
    cycle
        The harmonics of the record's first twelve months, which every later year repeats.
    system
        The standard system, with its W_t fixed.
    shares, axes
        `Design.offset_axes`.
    weather_prior, offset_prior
        A `prior_row` for each of the weather's coefficients; for each spread, and the offsets' coefficients.
    """

    cycle: Floats
    system: System
    shares: Floats
    axes: Floats
    weather_prior: Floats
    offset_prior: Floats

    @classmethod
    def of(cls, design: Design, priors: Priors) -> "Options":
        """Gather them."""
        weather, offsets = (_wave_rows(priors.get(name), design.sizes.get(name, 0)) for name in WAVES)
        spreads = np.reshape([prior_row(priors[name]) for name in SPREADS if name in priors], (-1, ENTRIES))
        cycle = design.cycle[:12].copy()
        return cls(cycle, design.dynamics.system, *design.offset_axes, weather, np.vstack([spreads, offsets]))

    def start(self) -> Floats:
        """Return the centre of the priors."""
        offsets = np.zeros(len(self.shares) if len(self.offset_prior) else 0)
        return np.concatenate([self.weather_prior[:, CENTRE], self.offset_prior[:, CENTRE], offsets])


def _wave_rows(prior: Prior | None, size: int) -> Floats:
    """Return rows for a Normal prior. Another gets the nearest, which serves only other samplers' pilot."""
    rows = np.tile(log_row(Prior("LogNormal", mu=0, sigma=1)), (size, 1))  # Its logarithm is the normal.
    if prior is not None and prior.family == "Normal":
        rows[:, CENTRE], rows[:, PRECISION] = prior["mu"], prior["sigma"] ** -2
    elif prior is not None:
        draws = prior.draw((1000, size), np.random.default_rng(0))
        low, median, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
        rows[:, CENTRE], rows[:, PRECISION] = median, (2 / (high - low)) ** 2
    return rows


class _Evidence(NamedTuple):
    """What w says of the offsets, along `Options.axes`, with θ integrated out.

    `pull` is the precision of w times w, summed over each calendar month. `contrasts` is the precision of a
    month across the trend, and `collapse` takes it along the trend. `weight` is 1/(β s), by calendar month.
    """

    pull: Floats
    contrasts: Floats
    collapse: Floats
    weight: Floats
    F: Floats
    A: Floats
    Q: Floats


@kernel
def sweep_options(
    base: Target,
    options: Options,
    axes: Floats,
    logs: Floats,
    extra: Floats,
    w: Floats,
    times: int,
    rng: np.random.Generator,
) -> None:
    """Update in place the parameters' `logs`, the options' `extra` ones and `w`, so many `times` over."""
    first, last = len(options.weather_prior), len(options.weather_prior) + len(options.offset_prior)
    weather, spreads, offset = extra[:first], extra[first:last], extra[last:]
    months, gauges = w.shape
    for _ in range(times):
        scale = _seasons(options.cycle, weather)
        F, filtered = _refiltered(options.system, scale) if first else (base.F, base.filtered)
        shifts = _shifts(_seasons(options.cycle, spreads[2:]), offset, months, gauges)
        target = Target(
            base.rain, base.wet, base.log_wet, base.log_product, base.distance, base.nu, base.H, F, filtered,
            base.prior, base.shift, scale, shifts,
        )  # fmt: skip
        spatial = slice_parameters(target, axes, logs, w, rng)

        # From here on, each month is divided by its scale.
        weight, centred = math.exp(-logs[0]) / scale, np.empty(w.shape)
        for t in range(months):
            for i in range(gauges):
                centred[t, i] = (w[t, i] - 1) / scale[t % 12]
                w[t, i] /= scale[t % 12]
        if len(offset):
            evidence = _evidence(centred, spatial, options.axes, weight, F, filtered)
            _draw_offsets(options, evidence, spreads, offset, rng)
        load = weight * _seasons(options.cycle, spreads[2:])
        prior_mean = _shifts(load, offset, months, gauges)
        for t in range(months):
            for i in range(gauges):
                prior_mean[t, i] += 1 / scale[t % 12]
        residual = impute(w, base.rain, prior_mean, spatial, F, filtered, 1, rng)
        if len(offset):
            _shift_with_gaps(options, spreads, offset, load, base.rain, w, residual, spatial.precision, rng)
        for t in range(months):
            for i in range(gauges):
                w[t, i] *= scale[t % 12]
        if first:
            _move_weather(options, weather, scale, residual @ spatial.whiten.T, rng)


@kernel
def _seasons(cycle: Floats, coefficients: Floats) -> Floats:
    """Return the factor of each calendar month."""
    factors = np.ones(12)
    for month in range(12):
        for k in range(len(coefficients)):
            factors[month] *= math.exp(cycle[month, k] * coefficients[k])
    return factors


@kernel
def _shifts(load: Floats, offset: Floats, months: int, gauges: int) -> Floats:
    """Return the `load` of each month times each `offset`, or zeros if there is none."""
    shifts = np.zeros((months, gauges))
    for t in range(months):
        for i in range(len(offset)):
            shifts[t, i] = load[t % 12] * offset[i]
    return shifts


@kernel
def _refiltered(system: System, scale: Floats) -> tuple[Floats, Filtered]:
    """Return the fields of `Dynamics.scaled`."""
    F, V, G, c, W, m0, C0, discount, blocks = system
    F = F.copy()
    for t in range(F.shape[0]):
        for o in range(F.shape[1]):
            for i in range(F.shape[2]):
                F[t, o, i] /= scale[t % 12]
    return F, kalman_filter(System(F, V, G, c, W, m0, C0, discount, blocks), np.zeros(F.shape[:2]))


@kernel
def _jump(x: Floats, place: int, size: float, rng: np.random.Generator) -> Floats:
    """Return a symmetric proposal. Its length varies widely, so that it needs no tuning."""
    trial = x.copy()
    trial[place] += size * math.exp(0.7 * rng.standard_normal()) * rng.standard_normal()
    return trial


@kernel
def _trade(spreads: Floats, share: float, rng: np.random.Generator) -> Floats:
    """Return a proposal that changes σ/τ and keeps `share` σ² + τ², which is all that a few gauges can tell.

    It is symmetric, as the map from (log σ, log τ) to log(σ/τ) and half the log of that sum keeps areas.
    """
    trial = _jump(spreads, 0, _TRADE_STEP, rng)
    before, after = (
        share * math.exp(2 * spreads[0]) + math.exp(2 * spreads[1]),
        share * math.exp(2 * trial[0]) + math.exp(2 * trial[1]),
    )
    trial[0] += math.log(before / after) / 2
    trial[1] += math.log(before / after) / 2
    return trial


@kernel
def _move_weather(
    options: Options, weather: Floats, scale: Floats, white: Floats, rng: np.random.Generator
) -> None:
    """Move the coefficients of the `weather`, given residuals that are `white` under the present `scale`."""
    counts, squares = np.zeros(12), np.zeros(12)
    for t in range(len(white)):
        for i in range(white.shape[1]):
            counts[t % 12] += 1
            squares[t % 12] += (white[t, i] * scale[t % 12]) ** 2
    height = _weather_density(options, weather, counts, squares)
    for turn in range(_WEATHER_ROUNDS * len(weather)):
        k = turn % len(weather)
        trial = _jump(weather, k, 2.4 / math.sqrt(white.size + options.weather_prior[k, PRECISION]), rng)
        found = _weather_density(options, trial, counts, squares)
        if found > height - rng.standard_exponential():
            weather[k], height = trial[k], found


@kernel
def _weather_density(options: Options, weather: Floats, counts: Floats, squares: Floats) -> float:
    scale, total = _seasons(options.cycle, weather), log_prior(options.weather_prior, 0.0, weather)
    for month in range(12):
        total -= counts[month] * math.log(scale[month]) + squares[month] / (2 * scale[month] ** 2)
    return total


@kernel
def _evidence(
    centred: Floats, spatial: Spatial, axes: Floats, weight: Floats, F: Floats, filtered: Filtered
) -> _Evidence:
    b, sums = centred @ spatial.collapse, np.zeros((12, centred.shape[1]))
    noise, signal = (
        errors(filtered.A, F, errors(F, filtered.A, b, False) / filtered.Q, True),
        np.zeros_like(b),
    )
    for t in range(len(b)):
        for i in range(centred.shape[1]):
            sums[t % 12, i] += centred[t, i]
        for o in range(b.shape[1]):
            signal[t % 12, o] += b[t, o] - noise[t, o]
    collapse, turned = axes.T @ spatial.collapse, spatial.precision @ axes
    pull, contrasts = sums @ turned - signal[:12] @ collapse.T, axes.T @ turned - collapse @ collapse.T
    return _Evidence(pull, contrasts, collapse, weight, F, filtered.A, filtered.Q)


@kernel
def _draw_offsets(
    options: Options, evidence: _Evidence, spreads: Floats, offset: Floats, rng: np.random.Generator
) -> None:
    """Move the `spreads`, which end with the coefficients of the offsets' seasons, and draw the offsets."""
    height, root, white = _offset_density(options, evidence, spreads)
    for turn in range(_OFFSET_ROUNDS * (len(spreads) + 1)):
        k = turn % (len(spreads) + 1)
        if k < len(spreads):
            trial = _jump(spreads, k, _SPREAD_STEP if k < 2 else _WAVE_STEP, rng)
        else:
            trial = _trade(spreads, options.shares[len(offset) // 2], rng)
        found = _offset_density(options, evidence, trial)
        if found[0] > height - rng.standard_exponential():
            height, root, white = found
            for j in range(len(spreads)):
                spreads[j] = trial[j]
    for j in range(len(white) - 1, -1, -1):
        white[j] = (white[j] + rng.standard_normal()) / root[j, j]
        for i in range(j):
            white[i] -= root[j, i] * white[j]
    for i in range(len(white)):
        offset[i] = 0.0
        for j in range(len(white)):
            offset[i] += options.axes[i, j] * white[j]


@kernel
def _offset_density(options: Options, evidence: _Evidence, spreads: Floats) -> tuple[float, Floats, Floats]:
    """Return the log posterior of the `spreads`, a root L of the offsets' precision, and L′ × their mean."""
    pull, contrasts, collapse, weight, F, A, Q = evidence
    (months, terms), gauges = Q.shape, len(contrasts)
    load, total = weight * _seasons(options.cycle, spreads[2:]), log_prior(options.offset_prior, 0.0, spreads)
    # Along the trend, the offsets tell only so far as θ cannot follow their seasons.
    unfollowed, squares = np.empty((terms, months * terms)), 0.0
    for o in range(terms):
        b, squares = np.zeros((months, terms)), 0.0
        for t in range(months):
            b[t, o], squares = load[t % 12], squares + load[t % 12] ** 2
        e = errors(F, A, b, False)
        for t in range(months):
            for p in range(terms):
                unfollowed[o, t * terms + p] = e[t, p] / math.sqrt(Q[t, p])
    precision, variances = collapse @ (unfollowed @ unfollowed.T) @ collapse.T, _variances(options, spreads)
    for i in range(gauges):
        precision[i, i] += 1 / variances[i]
        for j in range(gauges):
            precision[i, j] += squares * contrasts[i, j]
    root, white = np.linalg.cholesky(precision), np.zeros(gauges)
    for i in range(gauges):
        for month in range(12):
            white[i] += load[month] * pull[month, i]
        for j in range(i):
            white[i] -= root[i, j] * white[j]
        white[i] /= root[i, i]
        total += (white[i] ** 2 - math.log(variances[i] * root[i, i] ** 2)) / 2
    return total, root, white


@kernel
def _variances(options: Options, spreads: Floats) -> Floats:
    """Return the prior variance of the offsets along each of the axes."""
    return math.exp(2 * spreads[0]) * options.shares + math.exp(2 * spreads[1])


@kernel
def _shift_with_gaps(
    options: Options,
    spreads: Floats,
    offset: Floats,
    load: Floats,
    rain: Floats,
    w: Floats,
    residual: Floats,
    precision: Floats,
    rng: np.random.Generator,
) -> None:
    """Redraw each offset, and move its gauge's missing `w` with it, as they would otherwise hold it still."""
    gauges, prior = len(offset), (options.axes / _variances(options, spreads)) @ options.axes.T
    for i in range(gauges):
        slope, curvature = 0.0, prior[i, i]
        for j in range(gauges):
            slope -= prior[i, j] * offset[j]
        for t in range(len(w)):
            if not math.isnan(rain[t, i]):
                curvature += load[t % 12] ** 2 * precision[i, i]
                for j in range(gauges):
                    slope += load[t % 12] * precision[i, j] * residual[t, j]
        move = slope / curvature + rng.standard_normal() / math.sqrt(curvature)
        offset[i] += move
        for t in range(len(w)):
            if math.isnan(rain[t, i]):
                w[t, i] += load[t % 12] * move
            else:
                residual[t, i] -= load[t % 12] * move
