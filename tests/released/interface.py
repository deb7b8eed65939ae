"""List the public interface. At a release, `python -m tests.released.interface` prints the file to keep."""

import argparse
import inspect
import json
import pkgutil
from importlib import import_module

import zoo
from zoo.cli.parser import build_parser
from zoo.models.registry import MODELS


def arguments(function):
    """Return each argument as "name|kind|default"."""
    return [
        f"{p.name}|{p.kind.name}|{'required' if p.default is p.empty else repr(p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]


def members(name, owner):
    for attribute in dir(owner):
        if not attribute.startswith("_"):
            member = getattr(owner, attribute)
            yield f"{name}.{attribute}", arguments(member) if inspect.isfunction(member) else None


def functions(module):
    for name, member in vars(module).items():
        if inspect.isfunction(member) and not name.startswith("_"):
            yield name, member


def interface():
    found = {}
    for name in zoo.__all__:
        member = getattr(zoo, name)
        is_error = inspect.isclass(member) and issubclass(member, Exception)
        found[name] = arguments(member) if callable(member) and not is_error else None
    for model in MODELS:
        spec = model.spec_class()
        found |= members(model.name, spec)
        found |= members(f"{model.name}.fit()", spec._fit_class(None))
    found |= members("Custom", zoo.Custom)
    found |= members("Custom.fit()", zoo.Custom.fit_class(None))
    found |= members("Outlook", zoo.Outlook)
    for module in (zoo.distributions, zoo.suite):
        for name in module.__all__:
            member, label = getattr(module, name), f"{module.__name__}.{name}"
            found[label] = arguments(member) if inspect.isfunction(member) else None
            for method in filter(dir(member).__contains__, ("dist", "path")):
                found[f"{label}.{method}"] = arguments(getattr(member, method))
    for name, function in functions(zoo.plots):
        found[f"plots.{name}"] = arguments(function)
    modules = [f"zoo.plots.{module.name}" for module in pkgutil.iter_modules(zoo.plots.__path__)]
    for module in map(import_module, [*modules, "zoo.io.datasets"]):
        for name, function in functions(module):
            if function.__module__ == module.__name__:
                found[f"{module.__name__}.{name}"] = arguments(function)
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        found |= {f"zoo {name} {flag}": None for action in command._actions for flag in action.option_strings}
    return found


if __name__ == "__main__":
    print("{", ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in interface().items()), "}", sep="\n")
