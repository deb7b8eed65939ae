import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from zoo.sampling import internals


def test_only_one_module_reaches_inside_other_libraries():
    files = Path(internals.__file__).parents[1].rglob("*.py")
    inside = re.compile("jit_fn|shared_var_keys|CompiledPyMCModel|step_adapt")
    assert [file.name for file in files if inside.search(file.read_text("utf-8"))] == ["internals.py"]


@pytest.mark.parametrize(
    ("use", "library"),
    [
        (internals.bare_function, "pytensor"),
        (lambda step: internals.aim_at(step, 0.9), "pymc"),
    ],
)
def test_an_internal_that_has_gone_is_named_with_its_library(use, library):
    with pytest.raises(RuntimeError, match=rf"does not work with {library} \d"):
        use(SimpleNamespace(step_adapt=SimpleNamespace()))


def test_a_model_that_nutpie_no_longer_takes_is_named_with_it(monkeypatch):
    monkeypatch.setattr("nutpie.compile_pymc.CompiledPyMCModel", lambda other: None)
    with pytest.raises(RuntimeError, match=r"does not work with nutpie \d"):
        internals.nutpie_model(None, None, None, 1, None, None)
