"""Write files so that a failure or an interruption leaves the old ones whole."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Lend a draft beside `path`, which takes its place and its permissions if the block completes."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist.")
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder. Name a file.")
    draft = _beside(target)
    try:
        with _naming(path):
            yield draft
            _finish(draft, target)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_together(writers: Mapping[Path, Callable[[Path], object]]) -> None:
    """Call each writer with a draft of its file, then replace all the files or none."""
    files = {path: (target := path.resolve(), _beside(target), _beside(target)) for path in writers}
    with ExitStack() as tidy, ExitStack() as undo:
        for path, (target, draft, _) in files.items():
            tidy.callback(draft.unlink, missing_ok=True)
            with _naming(path):
                writers[path](draft)
                _finish(draft, target)
        # Every old file steps aside before a new one comes, so not even a crash leaves a mixture.
        for path, (target, _, old) in files.items():
            undo.callback(_put_back, old, target)
            if target.exists():
                with _naming(path):
                    target.replace(old)
        for path, (target, draft, _) in files.items():
            undo.callback(target.unlink, missing_ok=True)
            with _naming(path):
                draft.replace(target)
        undo.pop_all()
        for *_, old in files.values():
            tidy.callback(old.unlink, missing_ok=True)


def _beside(target: Path) -> Path:
    return target.with_name(f".zoo-{secrets.token_hex(8)}.part")


def _finish(draft: Path, target: Path) -> None:
    with draft.open("r+b") as written:
        os.fsync(written.fileno())
    if target.exists():
        shutil.copymode(target, draft)


def _put_back(old: Path, target: Path) -> None:
    if old.exists():
        old.replace(target)


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Make the system's refusal name the user's file, and not its draft."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        # Windows does not replace a file that a spreadsheet has open.
        hint = ". Close it if another program has it open" if isinstance(error, PermissionError) else ""
        raise OSError(error.errno, f"{error.strerror}{hint}", str(path)) from error
