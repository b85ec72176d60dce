"""What has moved, or been renamed, still imports under the name that it was released with."""

import importlib
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    "wcdlib.certificate": "wcdlib.lfd",
    "wcdlib.checks": "wcdlib.support.checks",
    "wcdlib.files": "wcdlib.support.files",
    "wcdlib.parallel": "wcdlib.support.parallel",
    "wcdlib.adversary": "wcdlib.solvers.adversary",
    "wcdlib.simulate": "wcdlib.study.simulate",
    "wcdlib.model": "wcdlib.detector.model",
    "wcdlib.scenario": "wcdlib.detector.fitting.scenario",
    "wcdlib.radius": "wcdlib.detector.fitting.radius",
    "wcdlib.views": "wcdlib.detector.fitting.views",
    "wcdlib.dependence": "wcdlib.detector.model.filters",
    "wcdlib.detection": "wcdlib.detector.findings.detection",
    "wcdlib.report": "wcdlib.detector.findings.summary",
    "wcdlib.storage": "wcdlib.detector.storage",
    "wcdlib.columns": "wcdlib.detector.inputs.columns",
    "wcdlib.plotting": "wcdlib.detector.findings.plot",
    "wcdlib.detector.gaussian_view": "wcdlib.detector.fitting.gaussian_view",
    "wcdlib.detector.made_up": "wcdlib.detector.fitting.alternatives",
    "wcdlib.detector.radius": "wcdlib.detector.fitting.radius",
    "wcdlib.detector.scale": "wcdlib.detector.fitting.scale",
    "wcdlib.detector.scaled_score": "wcdlib.detector.fitting.scaled_score",
    "wcdlib.parameters": "wcdlib.notebook.parameters",
    "wcdlib.execution": "wcdlib.notebook.execution",
    "wcdlib.regenerate": "wcdlib.notebook.regenerate",
    "wcdlib.study.promises": "wcdlib.case_studies.coverage",
    "wcdlib.study.rehearsals": "wcdlib.case_studies.simulated_streams",
    "wcdlib.running.parameters": "wcdlib.notebook.parameters",
    "wcdlib.running.execution": "wcdlib.notebook.execution",
    "wcdlib.running.regenerate": "wcdlib.notebook.regenerate",
    "wcdlib.running.shipped": "wcdlib.notebook.shipped",
    "wcdlib.running.analysis": "wcdlib.app.analysis",
    "wcdlib.running.command": "wcdlib.app.command",
    "wcdlib.running.command_detect": "wcdlib.app.command_detect",
    "wcdlib.running.command_line": "wcdlib.app.command_line",
    "wcdlib.running.report": "wcdlib.app.report",
    "wcdlib.running.report_files": "wcdlib.app.report_files",
    "wcdlib.running.report_page": "wcdlib.app.report_page",
    "wcdlib.study.own_data": "wcdlib.app.own_data",
    "wcdlib.tables.writing": "wcdlib.support.writing",
    "wcdlib.study.coverage": "wcdlib.case_studies.coverage",
    "wcdlib.study.np_focus": "wcdlib.case_studies.np_focus",
    "wcdlib.study.plant": "wcdlib.case_studies.plant",
    "wcdlib.study.processes": "wcdlib.case_studies.processes",
    "wcdlib.study.simulated_streams": "wcdlib.case_studies.simulated_streams",
    "wcdlib.study.steps": "wcdlib.case_studies.steps",
    "wcdlib.study.watch": "wcdlib.case_studies.watch",
    "wcdlib.detector.monitoring.derived": "wcdlib.detector.model.derived",
    "wcdlib.detector.monitoring.filters": "wcdlib.detector.model.filters",
    "wcdlib.detector.monitoring.timing": "wcdlib.detector.model.timing",
    "wcdlib.detector.monitoring.sheet": "wcdlib.detector.model.feature_buffer",
    "wcdlib.detector.inputs.lesson": "wcdlib.detector.fitting.training_data",
    "wcdlib.detector.inputs.wishes": "wcdlib.detector.inputs.change_spec",
    "wcdlib.detector.fitting.made_up": "wcdlib.detector.fitting.alternatives",
    "wcdlib.detector.fitting.watches": "wcdlib.detector.fitting.charts",
    "wcdlib.detector.fitting.level_watches": "wcdlib.detector.fitting.limit_charts",
    "wcdlib.solvers.board": "wcdlib.solvers.lattice",
}
# Classes and functions that a released notebook used, or that a released pickle names. Each module
# here ends with `keep_old_names(__name__)`. A new name is in the same module unless it is dotted.
RENAMED = {
    "wcdlib.detector.model": {
        "Model": "wcdlib.detector.model.fitted.Model",
        "Scenario": "wcdlib.detector.model.charts.Scenario",
        "Check": "wcdlib.detector.model.charts.Check",
        "Watch": "wcdlib.detector.model.charts.Chart",
        "Channel": "wcdlib.detector.model.charts.Channel",
        "Bank": "wcdlib.detector.model.charts.Bank",
        "Lesson": "wcdlib.detector.model.training_data.TrainingData",
    },
    "wcdlib.detector.inputs.change_spec": {"Change": "ChangeSpec"},
    "wcdlib.detector.findings.column": {"Story": "Segmentation", "Move": "ChangePoint"},
    "wcdlib.case_studies.steps": {
        "memory": "variance_inflation",
        "wander": "level_drift",
        "surprises": "residuals",
    },
}
# Folders whose modules went to several places. Each imports as an empty package.
DISSOLVED = {"wcdlib.running"}
# A fitted detector that was pickled by the release with saved format 2 names this module first.
_EARLY_PICKLE_MODULE = "wcdlib.detector.live"
EARLY_PICKLE = (
    "a fitted detector that an early release of wcdlib pickled cannot be unpickled by this one. "
    'Unpickle it with that release, call detector.save("detector.json"), and open the file here '
    "with wcdlib.load; or fit it again"
)


class Forwarder:
    """An import hook, so that an old name loads nothing until it is asked for."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name == _EARLY_PICKLE_MODULE:
            raise ModuleNotFoundError(f"No module named {name!r}: {EARLY_PICKLE}", name=name)
        if name in DISSOLVED:
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        return find_spec(MOVED[name]).loader.get_code(MOVED[name])  # type: ignore[union-attr]


def keep_old_names(module: str) -> None:
    """Let this module answer to the old names that `RENAMED` lists for it."""

    def find(name: str) -> Any:
        if name not in RENAMED[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        new = RENAMED[module][name]
        return pkgutil.resolve_name(new if "." in new else f"{module}:{new}")

    vars(sys.modules[module])["__getattr__"] = find


def forward_old_names() -> None:
    sys.meta_path.append(Forwarder())
