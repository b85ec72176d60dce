"""Minimax robust quickest change detection with Wasserstein ambiguity sets (Xie, ISIT 2022).

To race methods, start with `compare`. To watch your own data, start with `RobustCusum`.
The names in `__all__`, and those of `wcdlib.methods`, are the stable interface.

To read it, take the files of this folder in this order. They follow the paper:

    transport    the Wasserstein distance, which draws a ball of laws around each sample
    lfd          the least favourable pair of laws in the two balls (Theorem 1)
    scores       the paper's two ways from that pair to a score for any observation
    conditions   what a score must satisfy for its CUSUM to be minimax (Definition 3)
    dual_score   a score from the dual of Theorem 1, which keeps false alarms rare in the whole ball
    cusum        the recursion that adds up scores and raises alarms
    markov       the CUSUM's run length, as a Markov chain
    runlength    the run length, and the threshold for one, under a known law
    thresholds   thresholds that are proven for every law in the ball
    worst_case   the least and the greatest run length of any score over a ball
    certified    a threshold that needs no ball, from readings that were held out
    late_change  the delay for a change that comes after quiet readings

The folders form two layers, and imports run one way, down this list. The detector's layer:

    app           the `wcdlib` command and its report
    case_studies  data and experiments that put the detector to the test
    tables        reading users' files
    detector      RobustCusum
    doubts        warnings about data that looks wrong

The paper's layer, which is all that the paper's notebooks load:

    sweep         one notebook over a grid of parameters
    notebook      a notebook's parameters, and executing it
    methods       the paper's scores and their rivals, ready for `compare`
    study         `compare`, and the paper's experiments and their figures
    (the files above)
    solvers       the fast numerical machinery
    support       input checks, compiling, threads and safe writes
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from wcdlib.support.old_names import forward_old_names

if TYPE_CHECKING:
    from wcdlib.certified import certified_threshold as certified_threshold
    from wcdlib.detector.estimator import RobustCusum as RobustCusum
    from wcdlib.detector.estimator import load as load
    from wcdlib.detector.findings.history import find_changes as find_changes
    from wcdlib.lfd import solve_lfd as solve_lfd
    from wcdlib.runlength import average_run_length as average_run_length
    from wcdlib.runlength import calibrate_threshold as calibrate_threshold
    from wcdlib.study.comparison import compare as compare
    from wcdlib.study.comparison_plot import plot_comparison as plot_comparison
    from wcdlib.tables import read_table as read_table
    from wcdlib.worst_case import run_length_range as run_length_range

# Each name is imported on first use, as scikit-learn and pandas alone take over a second to load.
_HOMES = {
    "RobustCusum": "detector.estimator",
    "average_run_length": "runlength",
    "calibrate_threshold": "runlength",
    "certified_threshold": "certified",
    "compare": "study.comparison",
    "find_changes": "detector.findings.history",
    "load": "detector.estimator",
    "plot_comparison": "study.comparison_plot",
    "read_table": "tables",
    "run_length_range": "worst_case",
    "solve_lfd": "lfd",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(import_module(f"wcdlib.{_HOMES[name]}"), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("_") and find_spec(f"wcdlib.{name}"):
        return import_module(f"wcdlib.{name}")
    raise AttributeError(f"module 'wcdlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


forward_old_names()
