"""Imports point one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "zoo"
# A layer may import those before it.
LAYERS = [
    "errors",
    "series",
    "statespace",
    "sampling",
    "checks",
    "io",
    "core",
    "forecasting",
    "systems",
    "models",
    "plots",
    "report",
    "cli",
]
FILES = [file for file in sorted(PACKAGE.rglob("*.py")) if file.parent != PACKAGE or file.stem in LAYERS]


def imports(source):
    """Yield the dotted parts of every name that is imported, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "A relative import would hide its layer."
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def violations(parts, source):
    for name in imports(source):
        if name[0] in ("pymc", "pytensor") and {"kernel", "kernels", "gibbs"} & set(parts):
            yield name
        if name[0] != "zoo":
            continue
        if len(name) < 2 or name[1] not in LAYERS[: LAYERS.index(parts[0]) + 1]:
            yield name
        # Only the joint model is made of other families.
        family = parts[1] if parts[0] == "models" and len(parts) > 2 else "joint"
        if name[1:2] == ["models"] and family not in (name[2], "joint"):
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
