"""The names under which a detector's parts are saved, in JSON files and in pickles.

Saved names never change, so that the code's names can. To rename a field, add it to its kind's
`renamed`. To rename or move a class, also list its old place in `support.old_names`, since a pickle
finds a class by its name. A new key, or a new meaning for one, needs a new `storage.VERSION`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.inputs.change_spec import ChangeSpec
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.learning.learner import Learner
from wcdlib.detector.learning.record import Record
from wcdlib.detector.model.charts import Bank, Channel, Chart, Check, Scenario
from wcdlib.detector.model.derived import GaussianView, Relations
from wcdlib.detector.model.feature_buffer import State
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.timing import Timing
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.detector.monitoring.run import Alarms, Run
from wcdlib.dual_score import ConeScore, LineScore
from wcdlib.scores import BinnedScore, KernelScore


@dataclass(frozen=True)
class Saved:
    """All that a saved file holds. `scenario` is that of the latest alarm."""

    options: dict[str, Any]
    model: Model
    run: Run | None
    scenario: str | int | None


@dataclass(frozen=True)
class Kind:
    """How the objects of one class are saved.

    name: what a file calls them.
    keys: the saved name of every field, in order, with spaces between.
    renamed: today's field for each key that differs from it.
    """

    name: str
    cls: type
    keys: str
    renamed: dict[str, str] = field(default_factory=dict)

    @cached_property
    def fields(self) -> dict[str, str]:
        """Today's field for every key."""
        return {key: self.renamed.get(key, key) for key in self.keys.split()}

    def by_key(self, part: Any) -> dict[str, Any]:
        """The object's fields under their saved names."""
        return {key: getattr(part, name) for key, name in self.fields.items()}

    def build(self, saved: dict[str, Any]) -> Any:
        """The object with these saved values. An unknown key raises KeyError."""
        return self.cls(**{self.fields[key]: value for key, value in saved.items()})


KINDS = [
    Kind("detector", Saved, "options model run scenario"),
    Kind(
        "model",
        Model,
        "arl tuning automatic_radius names filter labels scenarios bank timing warnings "
        "cautions choice last_rows normal lesson untimed confidence",
        renamed={"lesson": "training"},
    ),
    Kind(
        "filter",
        Filter,
        "block centre weights periods swings reaches sparse mends_gaps forgets",
        renamed={
            "swings": "cycle_limits",
            "reaches": "residual_limits",
            "forgets": "outliers_forgotten",
        },
    ),
    Kind("timing", Timing, "counters step unit cycles"),
    Kind(
        "scenario",
        Scenario,
        "radius threshold bound delay check columns view score centres doubtful drift jump",
    ),
    Kind(
        "check",
        Check,
        "memory wander covered raised rows alarms passed",
        renamed={"memory": "variance_inflation", "wander": "level_drift"},
    ),
    Kind("bank", Bank, "channels spans relations level_relations"),
    Kind("channel", Channel, "source knots watches", renamed={"watches": "charts"}),
    Kind(
        "watch",
        Chart,
        "radius threshold bound delay check column change detail scores guards",
        renamed={"guards": "for_scenario"},
    ),
    Kind("relations", Relations, "low high centre columns precision"),
    Kind("gaussian view", GaussianView, "low high centre linear quadratic offset"),
    Kind("line score", LineScore, "knots ratios"),
    Kind("cone score", ConeScore, "points a slope cap metric"),
    Kind("kernel score", KernelScore, "points weights bandwidth"),
    Kind("binned score", BinnedScore, "edges values"),
    Kind("run", Run, "model state readings learner clocks"),
    Kind("state", State, "cusums past tracks"),
    Kind(
        "learner",
        Learner,
        "lesson record anchor fitted refining alarms first_cusum adoptions",
        renamed={"lesson": "training"},
    ),
    Kind("record", Record, "rows learned filled limit most"),
    Kind("lesson", TrainingData, "options names labels pre posts changes timing several"),
    Kind(
        "options",
        Options,
        "arl radius threshold method bandwidth bins metric view autoregression block period learn "
        "confidence",
    ),
    Kind("sample", Sample, "rows recording clock in_order"),
    Kind("change", ChangeSpec, "kinds size columns"),
]
PICKLED_ONLY = [
    Kind(
        "detection",
        Detection,
        "statistic alarms starts scenarios index skipped doubts _raised _rows _levels _model",
    ),
    Kind("alarms", Alarms, "positions starts cusums names paths adopted"),
]


def _pickle_by_key(kind: Kind) -> None:
    """Make pickles of this class hold its saved names, and none of its cached properties."""

    def get_state(part: Any) -> dict[str, Any]:
        return kind.by_key(part)

    def set_state(part: Any, saved: dict[str, Any]) -> None:
        values = {kind.fields[key]: value for key, value in saved.items() if key in kind.fields}
        vars(part).update(values)  # a frozen dataclass refuses plain assignment

    kind.cls.__getstate__ = get_state  # type: ignore[method-assign, assignment]
    kind.cls.__setstate__ = set_state  # type: ignore[attr-defined]


for _kind in KINDS + PICKLED_ONLY:
    # The scores belong to the paper's layer, which must work the same without the detector.
    if _kind.cls.__module__.startswith("wcdlib.detector."):
        _pickle_by_key(_kind)
