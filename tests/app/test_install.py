"""What pyproject.toml and constraints.txt declare, against what the code imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PLAIN = [Requirement(line) for line in PROJECT["dependencies"]]
EXTRAS = [
    Requirement(line) for lines in PROJECT["optional-dependencies"].values() for line in lines
]
# The only modules that may fail to import after a plain install.
NEED_AN_EXTRA = {"sweep/cluster.py"}


def imported_on_load(path):
    for node in ast.parse(path.read_text("utf-8")).body:
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


@pytest.mark.slow
def test_the_library_loads_only_what_a_plain_install_declares():
    declared = {canonicalize_name(requirement.name) for requirement in PLAIN}
    assert not declared & {"bibmon", "cvxpy", "seaborn", "seglearn"}
    providers = packages_distributions()
    for path in (ROOT / "wcdlib").rglob("*.py"):
        if path.relative_to(ROOT / "wcdlib").as_posix() in NEED_AN_EXTRA:
            continue
        for module in set(imported_on_load(path)) - {"wcdlib", *sys.stdlib_module_names}:
            assert declared & set(map(canonicalize_name, providers[module])), (path, module)


@pytest.mark.parametrize(
    ("system", "machine"), [("linux", "x86_64"), ("darwin", "arm64"), ("darwin", "x86_64")]
)
def test_each_requirement_has_one_pin_that_meets_it(system, machine):
    def applies(requirement):
        platform = {"sys_platform": system, "platform_machine": machine}
        return requirement.marker is None or requirement.marker.evaluate(platform)

    lines = re.findall(r"^\w.*", (ROOT / "constraints.txt").read_text("utf-8"), re.MULTILINE)
    pins = list(filter(applies, map(Requirement, lines)))
    for wanted in filter(applies, PLAIN + EXTRAS):
        if wanted.name != "wcdlib":
            (pin,) = [pin for pin in pins if pin.name == canonicalize_name(wanted.name)]
            (exact,) = pin.specifier
            assert exact.version in wanted.specifier, wanted
