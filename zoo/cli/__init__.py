"""The command line. Each command imports what it needs when it runs, so ``zoo --help`` answers at once."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext

from zoo.cli.messages import in_flags
from zoo.cli.parser import build_parser
from zoo.errors import ConvergenceWarning, DataWarning


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 2 after one message if its input cannot be used."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A console may lack a character of a name or of a check.
        sys.stdout.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    args.alone = argv is None
    try:
        # Held back until the command succeeds: a refusal is one message, and the report repeats the rest.
        with alone() if args.alone else nullcontext(), warnings.catch_warnings(record=True) as caught:
            for category in (DataWarning, ConvergenceWarning):
                warnings.simplefilter("always", category)
            with _silenced() if getattr(args, "quiet", False) else nullcontext():
                args.run(args, caught)
        sys.stdout.flush()
    except BrokenPipeError:
        # As under `zoo read FILE | head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError) as error:
        print(f"zoo: error: {in_flags(error)}", file=sys.stderr)
        return 2
    except MemoryError:
        print("zoo: error: The machine ran out of memory. Lower --draws or --steps.", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("zoo: interrupted", file=sys.stderr)
        return 130
    for message in dict.fromkeys(in_flags(warning.message) for warning in caught):
        print(f"zoo: note: {message}", file=sys.stderr)
    return 0


def _silenced() -> AbstractContextManager[None]:
    from zoo.progress import doing

    return doing("", shown=False)


@contextmanager
def alone() -> Iterator[None]:
    """Shorten the wait, in ways that only a process that ends with the command may use."""
    # Imports and Numba make millions of lasting objects, which the collector would search again and again.
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        gc.freeze()  # Or it searches them once more at exit.
