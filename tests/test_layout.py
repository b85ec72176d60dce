"""Imports run one way, and each way into the library loads only what it needs."""

import ast
import graphlib
import json
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import wcdlib

ROOT = Path(wcdlib.__file__).parent
# Each layer may import those before it. "paper" is the top level's own modules.
PAPERS_LAYER = ["support", "solvers", "paper", "study", "methods", "notebook", "sweep"]
DETECTORS_LAYER = ["doubts", "detector", "tables", "case_studies", "app"]
LAYERS = [*PAPERS_LAYER, *DETECTORS_LAYER, "entry"]
DETECTORS_PARTS = [
    "constants",
    "inputs",
    "segmentation",
    "model",
    "fitting",
    "learning",
    "monitoring",
    "findings",
    "saved_names",
    "storage",
    "estimator",
]
PAPERS_NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("0[1-6]*.ipynb"))
PLOTTING = {"matplotlib", "seaborn"}
NOTEBOOKS = {"IPython", "ipykernel", "nbformat", "papermill", "wcdlib.notebook", "wcdlib.study"}
EXTRAS = {"cvxpy", "seglearn", "bibmon", "river", "dask"}


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


FILES = {name_of(path): path for path in ROOT.rglob("*.py")}


def layer_of(module):
    if module in ("wcdlib", "wcdlib.__main__"):
        return "entry"
    part = module.split(".")[1]
    return part if FILES[f"wcdlib.{part}"].name == "__init__.py" else "paper"


def imports_in(source, package):
    """The library's modules that the source imports, in functions and for type checking too."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), package)
            children = (f"{parent}.{alias.name}" for alias in node.names)
            found |= {child if child in FILES else parent for child in children}
    return {name for name in found if name.split(".")[0] == "wcdlib"}


@pytest.fixture(scope="module")
def imports():
    return {
        module: imports_in(path.read_text("utf-8"), name_of(path.with_name("__init__.py")))
        for module, path in FILES.items()
    }


def test_every_form_of_import_is_seen():
    source = (
        "import numpy, wcdlib.cusum\n"
        "from wcdlib.solvers import line\n"
        "if TYPE_CHECKING:\n    from wcdlib.lfd import LFD\n"
        "def late():\n    from ..markov import Curve\n"
    )
    seen = {"wcdlib.cusum", "wcdlib.solvers.line", "wcdlib.lfd", "wcdlib.markov"}
    assert imports_in(source, "wcdlib.study") == seen


def test_the_library_uses_no_old_names(imports):
    assert set().union(*imports.values()) - set(FILES) == set()


def test_no_module_imports_a_later_layer(imports):
    upwards = [
        f"{module} imports {other}"
        for module, others in imports.items()
        for other in others
        if LAYERS.index(layer_of(other)) > LAYERS.index(layer_of(module))
    ]
    assert upwards == []


def test_the_detectors_folders_import_one_way(imports):
    def rank(module):
        return DETECTORS_PARTS.index(module.split(".")[2])

    inside = {module for module in FILES if module.startswith("wcdlib.detector.")}
    upwards = [
        f"{module} imports {other}"
        for module in inside
        for other in imports[module] & inside
        if rank(other) > rank(module)
    ]
    assert upwards == []


def syntax_of(notebook):
    """Every node of the syntax tree of the notebook's code."""
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return list(ast.walk(ast.parse("\n".join(code))))


@pytest.mark.slow
def test_the_papers_notebooks_load_nothing_of_the_detectors_layer():
    assert len(PAPERS_NOTEBOOKS) >= 6
    statements = [
        ast.unparse(node)
        for notebook in PAPERS_NOTEBOOKS
        for node in syntax_of(notebook)
        if isinstance(node, ast.Import | ast.ImportFrom)
    ]
    command = [sys.executable, "-c", "\n".join([*statements, "import sys; print(*sys.modules)"])]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "wcdlib.lfd" in loaded
    assert [name for name in loaded if name in FILES and layer_of(name) in DETECTORS_LAYER] == []


@pytest.mark.parametrize("notebook", PAPERS_NOTEBOOKS, ids=lambda path: path.stem)
def test_a_papers_notebook_names_nothing_of_the_detectors_layer(notebook):
    """The package loads its names on first use, which running the imports alone would not show."""
    public = {name for name, home in wcdlib._HOMES.items() if home.split(".")[0] in DETECTORS_LAYER}
    assert "RobustCusum" in public
    code = [ast.unparse(node) for node in syntax_of(notebook) if isinstance(node, ast.expr)]
    forbidden = public | {f"wcdlib.{name}" for name in [*public, *DETECTORS_LAYER]}
    assert forbidden.intersection(code) == set()


def test_no_modules_import_each_other(imports):
    order = graphlib.TopologicalSorter(imports).static_order()  # raises CycleError, with the cycle
    assert set(order) == set(FILES)


def test_the_package_docstring_maps_every_module_and_subpackage():
    parts = {module.split(".")[1] for module in FILES if layer_of(module) != "entry"}
    listed = {line.split()[0] for line in wcdlib.__doc__.splitlines() if line.startswith("    ")}
    assert parts - listed == set()


def test_only_one_module_compiles():
    callers = [module for module, path in FILES.items() if "njit" in path.read_text("utf-8")]
    assert callers == ["wcdlib.support.compiling"]


def test_public_names_and_modules_are_attributes():
    assert all(callable(getattr(wcdlib, name)) for name in wcdlib.__all__)
    assert set(wcdlib.__all__) <= set(dir(wcdlib))
    assert wcdlib.__getattr__("transport") is sys.modules["wcdlib.transport"]
    with pytest.raises(AttributeError, match="no attribute 'solve'"):
        wcdlib.solve  # noqa: B018


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "also_spared"),
    [
        ("import wcdlib", {"numpy", "numba", "scipy", "pandas", "sklearn", "wcdlib.tables"}),
        ("from wcdlib import solve_lfd; solve_lfd([0], [1], 0.1)", {"pandas", "sklearn", "ot"}),
        (
            "from wcdlib import RobustCusum; from numpy.random import default_rng\n"
            "x = default_rng(0).normal(size=(3, 200))\n"
            "RobustCusum().fit(x[0], x[1] + 2).detect(x[2])",
            {"ot", "openpyxl", "wcdlib.tables"},
        ),
    ],
    ids=["import", "solver", "detector"],
)
def test_nothing_needless_is_loaded(code, also_spared):
    command = [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "wcdlib" in loaded
    assert set(loaded) & (PLOTTING | NOTEBOOKS | EXTRAS | also_spared) == set()
