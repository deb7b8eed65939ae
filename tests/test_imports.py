"""Imports point one way."""

import ast
import graphlib
import sys
from functools import cache
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "zoo"
# A layer may import those before it.
LAYERS = [
    "errors",
    "lazy",
    "progress",
    "compiling",
    "series",
    "numerics",
    "distributions",
    "priors",
    "sampling",
    "checks",
    "io",
    "geography",
    "core",
    "forecasting",
    "systems",
    "planning",
    "custom",
    "editing",
    "models",
    "suite",
    "plots",
    "report",
    "cli",
]
FILES = [file for file in sorted(PACKAGE.rglob("*.py")) if file.parent != PACKAGE or file.stem in LAYERS]
TEXTBOOKS = sorted(PACKAGE.glob("models/*/kernels/textbook.py"))


@cache
def imports(source):
    """Return the dotted parts of every name that is imported, inside functions too."""
    return list(_imports(source))


def _imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "A relative import would hide its layer."
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def violations(parts, source):
    for name in imports(source):
        if (name[0] in ("pymc", "pytensor") or name[:2] == ["zoo", "lazy"]) and {
            "kernel",
            "kernels",
            "gibbs",
        } & set(parts):
            yield name
        if name[0] != "zoo":
            continue
        if len(name) < 2 or name[1] not in LAYERS[: LAYERS.index(parts[0]) + 1]:
            yield name
        # Only the joint model and a combination are made of other families.
        family = parts[1] if parts[0] == "models" and len(parts) > 2 else "joint"
        if name[1:2] == ["models"] and family not in (name[2], "joint", "combined"):
            yield name


def test_the_package_keeps_its_layers():
    found = {}
    for file in FILES:
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        if names := list(violations(parts, file.read_text("utf-8"))):
            found["/".join(parts)] = names
    assert not found


@pytest.mark.parametrize(
    ("parts", "source"),
    [
        (("core", "fit"), "def f():\n    from zoo.models.ar import spec"),
        (("core", "fit"), "import zoo"),
        (("models", "ar", "fit"), "from zoo import plots"),
        (("models", "ar", "fit"), "from zoo.models import periodic"),
        (("models", "ar", "kernels", "gibbs"), "import pytensor.tensor as pt"),
    ],
)
def test_a_wrong_import_is_seen(parts, source):
    assert list(violations(parts, source))


def circle(sources):
    """Return the modules of one circle of imports, even if it serves only type hints, or None."""
    graph = {
        module: {
            next(
                filter(sources.__contains__, (".".join(name[:end]) for end in range(len(name), 0, -1))), None
            )
            for name in imports(source)
        }
        - {module, None}
        for module, source in sources.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]


def test_no_imports_go_round_in_a_circle():
    names = (".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts) for file in FILES)
    sources = {
        name.removesuffix(".__init__"): file.read_text("utf-8")
        for name, file in zip(names, FILES, strict=True)
    }
    assert circle(sources) is None


def test_a_circle_is_seen():
    sources = {
        "z.a": "from z.b import B",
        "z.b": "import z.c",
        "z.c": "if TYPE_CHECKING:\n    from z import a",
    }
    assert set(circle(sources)) == set(sources)


@pytest.mark.parametrize("family", sorted(PACKAGE.glob("models/[a-z]*/")), ids=lambda folder: folder.name)
def test_every_family_has_the_same_skeleton(family):
    found = {path.name for path in family.iterdir()} - {"__init__.py", "__pycache__"}
    # A combination has no equations of its own.
    assert {"spec.py", "fit.py", *["model.py", "inputs.py"] * (family.name != "combined")} <= found
    assert {path.name for path in family.iterdir() if path.is_dir()} <= {
        "analyses",
        "fast",
        "kernels",
        "__pycache__",
    }
    assert "tuned.py" not in found


@pytest.mark.parametrize("file", sorted(PACKAGE.glob("models/*/model.py")), ids=lambda file: file.parent.name)
def test_a_written_model_takes_nothing_from_its_fast_forms(file):
    assert not [name for name in imports(file.read_text("utf-8")) if "fast" in name]


@pytest.mark.parametrize("file", TEXTBOOKS, ids=lambda file: file.parents[1].name)
def test_a_textbook_kernel_is_plain_numpy_and_scipy_and_stands_alone(file):
    source, family = file.read_text("utf-8"), file.parents[1]
    assert {name[0] for name in imports(source)} - sys.stdlib_module_names <= {"numpy", "scipy"}
    assert len(source.splitlines()) <= 220
    borrowers = {
        other.relative_to(family).as_posix()
        for other in family.rglob("*.py")
        if any("textbook" in name for name in imports(other.read_text("utf-8")))
    }
    assert borrowers <= {"spec.py", "base.py"}


def users(module):
    """Return the families and shared layers that import `module`, or a module of its layer that does."""
    found = set()
    for file in FILES:
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        if any(tuple(name[1:3]) == module for name in imports(file.read_text("utf-8"))):
            found |= users(parts) if parts[0] == module[0] else {parts[parts[0] == "models"]}
    return found


@pytest.mark.parametrize("file", sorted(PACKAGE.glob("numerics/[a-z]*.py")), ids=lambda file: file.stem)
def test_what_lies_in_numerics_is_shared(file):
    found = users(("numerics", file.stem))
    assert len(found) >= 2 or found & set(LAYERS)
