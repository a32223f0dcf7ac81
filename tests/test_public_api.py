"""Programs written against one release must work with the next, so the public surface is on record.

`public_api.txt` has one line for each name, parameter, default, attribute, method option and command-line flag.
A line may never go or change. To record new ones, run `python tests/test_public_api.py`, which only adds.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import optstop_nb
from optstop_nb.pricing._methods import METHODS, find_method

RECORD = Path(__file__).with_name("public_api.txt")


def packages():
    inner = [found.name for found in pkgutil.iter_modules(optstop_nb.__path__) if found.ispkg]
    return [optstop_nb, *(importlib.import_module(f"optstop_nb.{name}") for name in inner)]


def parameters(name, function, skip=()):
    """A line for each parameter. The place is on record for those that can be given by position."""
    listed = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", *skip)]
    for place, p in enumerate(listed):
        if not p.name.startswith("_"):
            bare = re.sub(r"<function (\S+) at \w+>", r"\1", str(p.replace(annotation=p.empty)))
            yield f"{name}({place}: {bare})" if p.kind is p.POSITIONAL_OR_KEYWORD else f"{name}({bare})"


def members(name, cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    ours = [base for base in cls.__mro__ if base.__module__.startswith("optstop_nb")]
    names = {*fields, *(key for base in ours for key in (*vars(base), *inspect.get_annotations(base)))}
    for member in names:
        if not member.startswith(("_", "set_")):  # scikit-learn adds set_*_request by itself
            yield f"{name}.{member}"
            if member not in fields and inspect.isfunction(function := getattr(cls, member, None)):
                yield from parameters(f"{name}.{member}", function)
    if any("__init__" in vars(base) for base in ours):
        yield from parameters(name, cls)


def surface():
    lines, seen = set(), []
    for package in packages():
        for short in getattr(package, "__all__", ()):
            name, thing = f"{package.__name__}.{short}".removeprefix("optstop_nb."), getattr(package, short)
            lines.add(name)
            if thing not in seen:  # a name that is also at the top level is described there
                seen.append(thing)
                lines.update((members if inspect.isclass(thing) else parameters)(name, thing))
    for method in METHODS:
        lines.add(f"method {method}")
        lines.update(parameters(f"method {method}", find_method(method, {}), skip=("problem", "task")))
    usage = subprocess.check_output([Path(sys.executable).with_name("optstop"), "price", "--help"], text=True)
    return lines | {f"optstop price {flag}" for flag in re.findall(r"--[a-z]+", usage)}


def test_the_surface_is_the_one_on_record():
    recorded, found = set(RECORD.read_text().splitlines()), surface()
    assert not recorded - found, "These were public, and users' programs may rely on them."
    assert not found - recorded, "These are newly public. If that is meant, run `python tests/test_public_api.py`."


def test_nothing_is_public_by_accident():
    for package in packages():
        names = {name for name, value in vars(package).items() if not name.startswith("_")}
        inner = {name for name in names if getattr(vars(package)[name], "__package__", "").startswith("optstop_nb")}
        assert names - inner <= set(getattr(package, "__all__", ())), package.__name__


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted({*RECORD.read_text().splitlines(), *surface()})))
