"""The main job: a record goes in, and a checked posterior, a forecast, an outlook and a report come out."""

from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from functools import partial
from typing import Any
from warnings import WarningMessage, catch_warnings

import pandas as pd

from zoo.cli.model import GENERAL, specification, suited
from zoo.cli.results import require_writable, write_results
from zoo.cli.updating import saved_fit
from zoo.core.arrivals.future import require_held_future
from zoo.core.data import Data
from zoo.core.fit import Fit
from zoo.core.limits import PATH_COPIES, require_room, require_room_for_terms
from zoo.core.outlook import Outlook, outlook_dates, require_threshold
from zoo.core.spec import Spec, default_draws
from zoo.errors import DataError, require_count, warn
from zoo.forecasting.refitting import refit_advice
from zoo.forecasting.site import SiteSkill, site_skill
from zoo.progress import doing
from zoo.report.html import coming_dates, coming_season
from zoo.series.calendar import label
from zoo.series.window import steps_to

# Matplotlib's dates end in 9999, and an axis needs its margins.
_LAST_YEAR = 9000


class Job:
    """A forecast whose flags are checked when it is made, and whose data are checked before it samples."""

    def __init__(self, args: Namespace, inputs: list[str]) -> None:
        self.args, self.inputs = args, inputs
        require_count("--steps", args.steps)
        require_threshold(args.threshold)
        require_writable(args.out, inputs)
        self.old = saved_fit(args) if args.update else None
        self.spec = self.old.spec if self.old else specification(args)
        if args.model or self.old:
            self._require_drivers(self.spec)

    def run(
        self, y: pd.Series, x: pd.DataFrame | None, caught: list[WarningMessage], helper: Any = None
    ) -> None:
        """Fit or update, forecast and write the files. The warnings in `caught` become the report's notes.

        An executor, as `helper`, tests the skill meanwhile.
        """
        args, y = self.args, to_last_value(y)
        try:
            if self.old:
                spec, fit = self.spec, self.old.update(y, x, seed=args.seed)
                (y, x), data = fit.history.as_arguments(), fit.history
            else:
                spec = suited(self.spec, args, y)
                self._require_drivers(spec)
                data = spec.data_class.of(y, x)
            windows, steps = self._reach(spec, data)
            future_x = spec.needs_future_x or _covers(data, spec.driven_steps(steps))
            test = partial(site_skill, spec, y, x, horizon=args.steps, future_x=future_x, seed=args.seed)
            early = helper and helper.submit(test, window=_first_window(windows, data, steps), progress=False)
            if self.old:
                warn(refit_advice(fit))
            else:
                fit = self._fit(spec, y, x)
            paths = fit.recommended_forecast(steps, x if future_x else None, seed=args.seed)
            outlooks = [Outlook.of(paths, fit.history.y, dates, args.threshold) for dates in windows]
        except DataError as error:
            raise DataError(f"{' with '.join(self.inputs) or y.name}: {error}") from error
        for note in fit.notes:
            warn(note)
        outlooks = outlooks or coming_season(fit, paths, args.threshold)
        window = next(iter(windows or [o.dates for o in outlooks]), None)
        skill = None if args.no_skill else _skill(partial(test, window=window), early)
        write_results(args, fit, paths.head(time=args.steps), caught, {}, outlooks, skill)

    def _fit(self, spec: Spec, y: pd.Series, x: pd.DataFrame | None) -> Fit:
        args = self.args
        run: dict[str, Any] = {"sampler": args.sampler or "nuts"} | run_sizes(args, args.steps)
        if not args.sampler and spec.kernel_suffices and "reference" in spec.samplers:
            run = {"tune": spec.kernel_tune} | run | {"sampler": "reference"}
        return spec.fit(y, x, seed=args.seed, progress=not args.quiet, **run)

    def _reach(self, spec: Spec, data: Data) -> tuple[list[pd.Index], int]:
        """Return the windows that were asked for, and the steps to forecast, unless they are out of reach."""
        args, record = self.args, data.y
        windows = [outlook_dates(window, record) for window in args.window]
        steps = max([args.steps, *(steps_to(dates[-1], record) for dates in windows)])
        draws = self.old.draw_count if self.old else _draw_count(args)
        require_room(draws, steps, PATH_COPIES)
        if record.calendar.dated and record.calendar.after(record.time, steps)[-1].year > _LAST_YEAR:
            raise DataError(
                f"The forecast would pass the year {_LAST_YEAR}, a report's limit. Lower --steps."
            )
        spec.require_future(data, steps)
        if not self.old:  # The forecast checks them too, but only after the sampling.
            with catch_warnings(action="ignore"):
                require_held_future(data, spec.driven_steps(steps))
        if not args.slim:
            require_room_for_terms(draws, len(record.time))
        return windows, steps

    def _require_drivers(self, spec: Spec) -> None:
        given = len(self.inputs) > 1
        if (given and not spec.takes_x) or (not given and spec.takes_x and spec.needs_x):
            remedy = "takes no --regressors or --rain" if given else "needs --regressors or --rain"
            name = spec.model_name if self.old else self.args.model or GENERAL
            raise ValueError(f"{name} {remedy}. `zoo models` lists the other models.")


def _first_window(windows: list[pd.Index], data: Data, steps: int) -> pd.Index | None:
    """Return the dates of the first outlook, for a model that forecasts every step."""
    return windows[0] if windows else coming_dates(data.y, data.y.calendar.after(data.y.time, steps))


def _skill(test: Callable[[], SiteSkill], early: Future | None) -> SiteSkill | str:
    """Return the skill at this site, or why it is not known. The `test` may have been begun `early`."""
    try:
        with doing("Testing the model on the record's later years"):
            return early.result() if early and not isinstance(early.exception(), BrokenExecutor) else test()
    except DataError as error:
        warn(reason := f"The skill at this site was not measured. {_cause(error)}")
        return reason


def to_last_value(y: pd.Series) -> pd.Series:
    """Leave out the empty rows at the end, or the forecast would start after months still to come."""
    if (last := y.last_valid_index()) not in (None, y.index[-1]):
        warn(f"The rows after {label(last)} are empty, so the forecast starts from that last value.")
    return y.loc[:last]


def run_sizes(args: Namespace, steps: int) -> dict[str, Any]:
    """Return the sizes given for the sampler, unless its forecast of `steps` would not fit in memory."""
    require_room(_draw_count(args), steps, PATH_COPIES)
    return {name: size for name in ("draws", "tune", "chains") if (size := getattr(args, name)) is not None}


def _draw_count(args: Namespace) -> int:
    return (args.chains or 4) * (args.draws or default_draws(args.sampler))


def _covers(data: Data, steps: int) -> bool:
    """Return whether any driver has a value within `steps` after the record."""
    future = data.y.calendar.after(data.y.time, steps)
    return any(driver.series.reindex(future).notna().any() for driver in data.x)


def _cause(error: DataError) -> str:
    """Return the first sentence of a refusal. Its remedy is for someone who has called the backtest."""
    cause = str(error).partition(". ")[0].rstrip(".")
    return f"{cause}{', in the years that precede the test' * ('backtest fits up to' in str(error))}."
