"""Write the pages of the API reference into docs/_api, from the names that the package makes public."""

import inspect
import pkgutil
import shutil
import typing
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from sphinx.application import Sphinx

import zoo
from zoo.checks.calibration import Calibration
from zoo.checks.verdicts import Check, CheckReport
from zoo.custom.block import BlockData
from zoo.custom.inspected import Inspected
from zoo.editing.editable import Editable
from zoo.editing.fit import EditedFit
from zoo.models.ar.analyses.exact import ExactPosterior
from zoo.systems.checks import ScenarioChecks

# Users meet these as results or arguments, and never import them.
_RESULTS = [CheckReport, Check, Calibration, ScenarioChecks, ExactPosterior, BlockData]
# The methods that every model shares stand once, on the pages of these classes.
_SHARED = "Spec, Definition, Fit, Renamed, ABC, Generic, BaseException, ValueError, tuple"


def _heading(title: str) -> str:
    return f"{title}\n{'=' * len(title)}\n\n"


def _plain_overrides(cls: type) -> list[str]:
    """Return the names that a model overrides with no docstring, which its base class's page explains."""
    shared = (name for base in (zoo.Spec, zoo.Fit) if base in cls.__mro__[1:] for name in dir(base))
    return [name for name in shared if name[0] != "_" and not inspect.getattr_static(cls, name).__doc__]


def _entry(name: str, thing: object) -> str:
    if not inspect.isclass(thing):
        return f".. auto{'function' if callable(thing) else 'data'}:: {name}\n\n"
    if name.startswith("zoo.distributions."):
        own = ", ".join(method for method in ("dist", "path") if method in vars(thing))
        return f".. autoclass:: {name}\n" + (f"   :members: {own}\n\n" if own else "\n")
    options = ["members:", f"inherited-members: {'object' if thing in (zoo.Spec, zoo.Fit) else _SHARED}"]
    if hidden := _plain_overrides(thing):
        options.append(f"exclude-members: {', '.join(hidden)}")
    return f".. autoclass:: {name}\n" + "".join(f"   :{option}\n" for option in options) + "\n"


def _table(names: Iterable[str]) -> str:
    return ".. autosummary::\n   :signatures: none\n\n" + "".join(f"   ~{name}\n" for name in names) + "\n"


def _listing(things: dict[str, object]) -> str:
    return _table(things) + "".join(_entry(name, thing) for name, thing in things.items())


def _members(name: str) -> dict[str, object]:
    module = import_module(name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == name]
    return {f"{name}.{key}": getattr(module, key) for key in getattr(module, "__all__", own) if key[0] != "_"}


def _named(classes: Iterable[type]) -> dict[str, object]:
    """Return each class under its shortest public name."""
    return {
        f"{'zoo' if cls.__name__ in zoo.__all__ else cls.__module__}.{cls.__name__}": cls for cls in classes
    }


def _fit_class(spec: type) -> type:
    bases = (base for cls in spec.__mro__ for base in getattr(cls, "__orig_bases__", ()))
    generic = (base for base in bases if typing.get_origin(base) in (zoo.Spec, Editable, Inspected))
    return next((fit for base in generic if inspect.isclass(fit := typing.get_args(base)[0])), zoo.Fit)


def _section(folder: Path, file: str, title: str, text: str, children: dict[str, str] | None = None) -> None:
    if children:
        text += ".. toctree::\n   :hidden:\n\n" + "".join(f"   {name}\n" for name in children)
        for name, page in children.items():
            (folder / f"{name}.rst").write_text(page, "utf-8")
    (folder / f"section-{file}.rst").write_text(_heading(title) + text, "utf-8")


def _class_section(folder: Path, file: str, title: str, classes: Iterable[type], note: str = "") -> None:
    named = _named(classes)
    pages = {name: _heading(cls.__name__) + _entry(name, cls) + note for name, cls in named.items()}
    _section(folder, file, title, _table(named), pages)


def _write(app: Sphinx) -> None:
    folder = app.srcdir / "docs" / "_api"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    public = _members("zoo")
    classes = [thing for thing in public.values() if inspect.isclass(thing)]
    specs = [zoo.Spec, *(cls for cls in classes if issubclass(cls, zoo.Spec) and cls is not zoo.Spec)]
    fits = [*dict.fromkeys(map(_fit_class, specs)), EditedFit]
    others = [cls for cls in classes if cls not in specs + fits]
    functions = {name: thing for name, thing in public.items() if inspect.isfunction(thing)}
    families = [f"zoo.plots.{module.name}" for module in pkgutil.iter_modules(zoo.plots.__path__)]
    shared = {plot.__module__ for plot in _members("zoo.plots").values()} | {
        "zoo.plots.axes",
        "zoo.plots.paths",
        "zoo.plots.seasons",
    }
    plots = {name: _heading(name) + _listing(_members(name)) for name in families if name not in shared}

    _class_section(
        folder, "1", "Specifications", specs, "Every specification has the methods of :class:`zoo.Spec`.\n"
    )
    _class_section(folder, "2", "Fits", fits, "Every fit has the methods of :class:`zoo.Fit`.\n")
    _section(folder, "3", "Functions", _listing(functions))
    _class_section(folder, "4", "Results and errors", _RESULTS + others)
    _section(folder, "5", "Plots", _listing(_members("zoo.plots")), plots)
    for name, thing in public.items():
        if inspect.ismodule(thing) and thing is not zoo.plots:
            members = {
                key.replace(thing.__name__, name): value for key, value in _members(thing.__name__).items()
            }
            _section(folder, name, name, _listing(members))


def setup(app: Sphinx) -> None:
    """Write the pages before Sphinx looks for its sources."""
    app.connect("builder-inited", _write)
