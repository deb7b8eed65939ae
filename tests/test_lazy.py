"""Imports wait for their first use."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import zoo
from zoo.lazy import on_first_use


def test_an_address_names_a_module_or_something_in_one():
    find = on_first_use("package", {"module": "json", "function": "json:dumps"})
    assert (find("module"), find("function")) == (json, json.dumps)


@pytest.mark.parametrize("package", [zoo, zoo.distributions, zoo.plots], ids=lambda package: package.__name__)
def test_an_unknown_name_is_a_missing_attribute(package):
    with pytest.raises(AttributeError, match=f"module '{package.__name__}' has no attribute 'absent'"):
        _ = package.absent


def test_nothing_is_imported_before_it_is_used():
    script = (
        "import sys, zoo; from zoo.lazy import pm; dir(zoo.distributions); hasattr(pm, '__wrapped__');"
        "assert not {'numpy', 'pymc'} & set(sys.modules);"
        "zoo.plots; assert 'zoo.plots.ar' not in sys.modules;"
        "assert zoo.plots.ar is sys.modules['zoo.plots.ar']"
    )
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], check=True)
