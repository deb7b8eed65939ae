"""The result of checking a fit, and its rendering for terminals and notebooks."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from html import escape
from typing import Literal

import pandas as pd

type Verdict = Literal["pass", "warn", "fail"]
type Topic = Literal["sampler", "model"]

_COLOURS = {"pass": "#1a7f37", "warn": "#b36b00", "fail": "#cf222e"}


@dataclass(frozen=True)
class Check:
    """One line of a report: what was measured, the verdict, and advice unless it passed.

    A `fitted` statistic is one that the model takes from the record, so its pass is not shown.
    """

    topic: Topic
    name: str
    value: float
    finding: str
    verdict: Verdict
    advice: str
    fitted: bool = False

    def __post_init__(self) -> None:
        if self.verdict == "pass":
            object.__setattr__(self, "advice", "")

    @classmethod
    def of_p_value(cls, name: str, p: float, finding: str, advice: str) -> "Check":
        """Judge a check of the model. Many are judged at once, so failing takes less than the usual 0.05."""
        return cls("model", name, p, finding, judge(fail=not p >= 0.005, warn=p < 0.05), advice)


def judge(*, fail: bool, warn: bool = False) -> Verdict:
    """Return the gravest verdict that applies."""
    return "fail" if fail else "warn" if warn else "pass"


def figure(value: float) -> str:
    """Write a number for a finding."""
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


@dataclass(frozen=True, repr=False)
class CheckReport:
    """The checks of a fit. Iterate over it, or look a check up by name, as in ``report["R-hat"]``."""

    checks: tuple[Check, ...]

    @property
    def ok(self) -> bool:
        """Whether no check failed. Warnings do not count against it."""
        return all(check.verdict != "fail" for check in self)

    @property
    def converged(self) -> bool:
        """Whether no check of the sampler failed, whatever the checks of the model say."""
        return all(check.verdict != "fail" for check in self if check.topic == "sampler")

    @property
    def headline(self) -> str:
        """The overall verdict in a sentence."""
        if not self.converged:
            return "The sampler has not converged: do not use this fit."
        failed, warned = ([c.name for c in self if c.verdict == verdict] for verdict in ("fail", "warn"))
        if failed:
            return f"The sampler converged, but the model fails on: {', '.join(failed)}."
        if warned:
            return f"No check failed. Look at: {', '.join(warned)}."
        return "All checks passed."

    def to_frame(self) -> pd.DataFrame:
        """Return the checks as a table."""
        return pd.DataFrame([asdict(check) for check in self]).set_index("name")

    def to_html(self) -> str:
        """Return the headline and a table of the checks."""
        cell = '<td style="text-align:left;vertical-align:top">'
        rows = "".join(
            f'<tr>{cell}<b style="color:{_COLOURS[check.verdict]}">{check.verdict}</b></td>'
            f"{cell}{escape(check.name)}</td>{cell}{escape(check.finding)}"
            + (f"<br><em>{escape(check.advice)}</em>" if check.advice else "")
            + "</td></tr>"
            for check in self._shown
        )
        return f"<p><b>{escape(self.headline)}</b></p><table>{rows}</table>"

    _repr_html_ = to_html

    def __repr__(self) -> str:
        width = max(len(check.name) for check in self)
        indent = " " * (width + 8)
        lines = [self.headline]
        for check in self._shown:
            lines.append(f"{check.verdict.upper()}  {check.name:<{width}}  {check.finding}")
            lines += textwrap.wrap(check.advice, 100, initial_indent=indent, subsequent_indent=indent)
        return "\n".join(lines).replace("–", "-")  # Many consoles lack the dash of Ljung–Box.

    @property
    def _shown(self) -> list[Check]:
        return [check for check in self if not (check.fitted and check.verdict == "pass")]

    def __bool__(self) -> bool:
        return self.ok

    def __iter__(self) -> Iterator[Check]:
        return iter(self.checks)

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self}[name]
