"""The processor's time."""

import resource
from collections.abc import Callable
from typing import Any

# A peer's run under this is repeated without its output. In a longer one, the output is lost in the noise.
SHORT_SECONDS = 5


def cpu_seconds(*, children: bool) -> float:
    """Return the seconds that this process has used on all its threads, or that its finished children did."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN if children else resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def timed[T](program: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """Return what `program` returns, and the CPU seconds of the processes that it starts."""
    started = cpu_seconds(children=True)
    return program(*arguments, **options), cpu_seconds(children=True) - started
