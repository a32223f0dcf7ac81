"""The layers of the package, and what importing it costs.

The rule: `core` imports nothing of ours. `stopping`, `copula` and `roots` import only `core`. `market` and `ridge`
import `core` and `stopping`. The papers' methods import those two and `market`, and never each other. `pricing`
may import all of them, and none imports `pricing`.
"""

import ast
import importlib.util
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "optstop_nb"
MAY_IMPORT = {
    "core": set(),
    "stopping": {"core"},
    "copula": {"core"},
    "roots": {"core"},
    "market": {"core", "stopping"},
    "ridge": {"core", "stopping"},
    "spline_cv": {"core", "stopping", "market"},
    "dual": {"core", "stopping", "market"},
    "adaptive_cv": {"core", "stopping", "market"},
}
MAY_IMPORT["pricing"] = set(MAY_IMPORT)


def imports(source, package):
    """The full dotted name of everything that `source` imports, also inside functions."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_under(folder):
    """Pairs of a module's file name and a name that it imports."""
    for path in sorted(folder.rglob("*.py")):
        package = ".".join(path.relative_to(ROOT).parent.parts)
        yield from ((path.name, name) for name in imports(path.read_text(encoding="utf-8"), package))


def breaks_the_rule(chapter, name):
    top, _, rest = name.partition(".")
    target = rest.partition(".")[0]
    if target not in MAY_IMPORT:  # the package itself, which hands on the names of `pricing`
        target = "pricing"
    return top == "optstop_nb" and target not in {chapter, *MAY_IMPORT[chapter]}


def test_every_sub_package_has_a_place_in_the_rule():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("chapter", MAY_IMPORT)
def test_the_import_rule(chapter):
    assert [found for found in imports_under(PACKAGE / chapter) if breaks_the_rule(chapter, found[1])] == []


@pytest.mark.parametrize(
    "source",
    [
        "from ..market._models import Model",
        "from .. import market",
        "from optstop_nb import price",
        "import optstop_nb",
        "def late():\n    import optstop_nb.dual._method",
    ],
)
def test_the_rule_sees_every_form_of_import(source):
    assert [breaks_the_rule("ridge", name) for name in imports(source, "optstop_nb.ridge")] == [True]


def test_the_package_imports_only_what_it_declares():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    requirements = project["dependencies"] + project["optional-dependencies"]["dask"]
    # llvmlite is the back end of numba, which pins its version.
    declared = {re.match(r"[\w-]+", requirement)[0] for requirement in requirements} | {"llvmlite"}
    providers = packages_distributions()
    used = {name.partition(".")[0] for _, name in imports_under(PACKAGE)} - {"optstop_nb", *sys.stdlib_module_names}
    assert "numpy" in used
    assert {name for name in used if not declared & {name, *providers.get(name, ())}} == set()


def test_importing_the_package_loads_nothing_heavy():
    script = "import sys, optstop_nb; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split())
    assert "optstop_nb.pricing" in loaded
    assert loaded & {"sklearn", "pandas", "matplotlib", "statsmodels", "nbdev", "fastcore"} == set()
