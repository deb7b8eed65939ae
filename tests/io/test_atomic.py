import errno
from functools import partial
from pathlib import Path

import pytest

from zoo.io.atomic import write_together

OLD = {"report.html": "old", "forecast.csv": "old"}
NAMES = ["report.html", "fit.nc", "forecast.csv"]


@pytest.fixture
def write(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return partial(write_together, {tmp_path / name: partial(Path.write_text, data="new") for name in NAMES})


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def test_all_the_files_are_replaced(write, tmp_path):
    write()
    assert contents(tmp_path) == dict.fromkeys(NAMES, "new")


def test_a_file_that_another_program_holds_is_named_and_none_changes(write, tmp_path, monkeypatch):
    replace = Path.replace

    def as_windows_does(source, target):
        if "forecast.csv" in (source.name, target.name):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_windows_does)
    with pytest.raises(PermissionError, match=r"Close it .*forecast\.csv"):
        write()
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("move", range(len(OLD) + len(NAMES)))
def test_ctrl_c_at_any_move_leaves_the_old_files(write, tmp_path, monkeypatch, move, after):
    replace, moves = Path.replace, iter(range(100))

    def interrupted(source, target):
        if next(moves) != move:
            return replace(source, target)
        if after:
            replace(source, target)
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write()
    assert contents(tmp_path) == OLD
