"""Racing any methods on any two distributions, over many training draws."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.certified import LEARNING_SHARE, as_confidence
from wcdlib.lfd import OverlapError
from wcdlib.study import score_trials
from wcdlib.study.laws import Change
from wcdlib.study.trial import Outcome, Trial, Untrained
from wcdlib.support.checks import as_arl, as_count, as_radii
from wcdlib.support.laws import check_distribution
from wcdlib.support.parallel import progress

THRESHOLDS = ("tuned", "log", "certified", "worst case")


def compare(
    pre: Any,
    post: Any,
    methods: Mapping[Any, Callable[[np.ndarray, np.ndarray], Any]],
    *,
    arl: Any = 5000,
    n: int = 50,
    n_post: int | None = None,
    draws: int = 100,
    threshold: str = "tuned",
    radius: float | tuple[float, float] | None = None,
    confidence: float = 0.95,
    change_at: int = 0,
    stream: tuple[Any, Any] | None = None,
    runs: int = 2000,
    seed: int = 0,
) -> pd.DataFrame:
    """Train every method on the same samples, set its threshold, and find its delay.

    pre, post: scipy.stats distributions, from before and after the change.
    methods: by name, functions from two samples to a score or a `wcdlib.methods.Recursion`.
    arl: the ARL to reach, or a list of them.
    n, n_post: the readings in each training sample. `n_post` is `n` unless it is given.
    draws: how many pairs of training samples to draw.
    threshold: "tuned" on the true distribution; the "log" of the ARL; "certified" on three
        quarters of the pre-change sample, with this `confidence`; or for the "worst case" in the
        first ball, of this `radius`. All but the first are for scores only.
    change_at: the readings before the change. Runs with a false alarm among them are left out.
    stream: the two distributions of the stream, if they are not those of the training samples.
    runs: the simulated runs for the delay of a detector with state. Its ARL gets a quarter as many.

    Returns a row for each `method`, `draw` and `arl`, with its `threshold`, `true_arl`, `delay`,
    the delay's standard error `se`, and a `note` that explains a missing delay. Thresholds for the
    worst case add `worst_delay`: the greatest over the second ball, for a change at the start.

    >>> from scipy import stats
    >>> table = compare(stats.norm(), stats.norm(1), {"mine": lambda x, y: lambda z: z - 0.5})
    >>> print(round(table["delay"].median(), 1))
    13.7
    """
    live_pre, live_post = (pre, post) if stream is None else _as_pair(stream)
    _check_distributions(pre, post, live_pre, live_post)
    _check_methods(methods)
    rule = _ThresholdRule.checked(threshold, radius, confidence)
    trial = Trial(
        pre=live_pre,
        post=live_post,
        arls=_as_arls(arl),
        change_at=as_count(change_at, "change_at", 0),
        runs=as_count(runs, "runs", 2),
        seed=as_count(seed, "seed", 0),
    )
    n = as_count(n, "n")
    n_post = n if n_post is None else as_count(n_post, "n_post")
    numbers = range(as_count(draws, "draws"))
    samples = [Change(pre, post).training(n, seed, number, n_post) for number in numbers]

    tables = []
    for name, method in methods.items():
        with _blaming(name):
            outcomes = _outcomes(method, samples, rule, trial)
        tables.append(_as_table(name, outcomes, trial.arls))
    table = pd.concat(tables, ignore_index=True)
    return table if threshold == "worst case" else table.drop(columns="worst_delay")


@dataclass(frozen=True)
class _ThresholdRule:
    name: str
    radii: tuple[float, float]
    confidence: float

    @classmethod
    def checked(cls, name: Any, radius: Any, confidence: Any) -> "_ThresholdRule":
        if not isinstance(name, str) or name not in THRESHOLDS:
            raise ValueError(f"threshold must be one of {THRESHOLDS}, not {name!r}")
        if (name == "worst case") != (radius is not None):
            raise ValueError('threshold="worst case" and radius go together; pass both or neither')
        radii = (0.0, 0.0) if radius is None else as_radii(radius)
        return cls(name, radii, as_confidence(confidence))

    def rows_to_learn_from(self, count: int) -> int:
        return max(int(LEARNING_SHARE * count), 1) if self.name == "certified" else count

    def outcome(self, detector: Any, pre: np.ndarray, post: np.ndarray, trial: Trial) -> Outcome:
        if isinstance(detector, OverlapError):
            return Outcome(note="the balls overlap")
        if hasattr(detector, "simulate"):
            if self.name != "tuned":
                raise ValueError(
                    f"threshold={self.name!r} is for the CUSUM of a score; a detector with state "
                    'needs threshold="tuned"'
                )
            return detector.simulate(trial)
        if not callable(detector):
            raise ValueError(
                "a method must return a score, which is a function of an array of readings, or a "
                f"wcdlib.methods.Recursion, not a {type(detector).__name__}"
            )
        if self.name == "tuned":
            return score_trials.tuned(detector, trial)
        if self.name == "log":
            return score_trials.at_thresholds(detector, trial, np.log(trial.arls))
        if self.name == "certified":
            held_out = pre[self.rows_to_learn_from(len(pre)) :]
            return score_trials.certified(detector, trial, held_out, post, self.confidence)
        return score_trials.worst_case(detector, trial, pre, post, self.radii)


def _outcomes(
    method: Callable[[np.ndarray, np.ndarray], Any],
    samples: list[tuple[np.ndarray, np.ndarray]],
    rule: _ThresholdRule,
    trial: Trial,
) -> list[Outcome]:
    """One method's outcome on each pair of samples.

    Each detector is tried before the next is learned, and on one thread, since a method may refit
    one model in place or draw random numbers of its own.
    """
    same_in_every_draw = isinstance(method, Untrained) and rule.name in ("tuned", "log")
    outcomes: list[Outcome] = []
    for pre, post in progress(samples, "training draws"):
        detector = _learn(method, pre[: rule.rows_to_learn_from(len(pre))], post)
        if outcomes and same_in_every_draw:
            outcomes.append(outcomes[-1])
        else:
            outcomes.append(rule.outcome(detector, pre.copy(), post.copy(), trial))
    return outcomes


def _learn(method: Callable[..., Any], pre: np.ndarray, post: np.ndarray) -> Any:
    try:
        return method(pre.copy(), post.copy())  # a method may sort or overwrite its samples
    except OverlapError as overlap:
        return overlap


@contextmanager
def _blaming(name: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        error.add_note(f"This happened in the method {name!r}.")
        raise


def _as_table(name: Any, outcomes: list[Outcome], arls: np.ndarray) -> pd.DataFrame:
    columns = {
        "method": [name] * (len(outcomes) * len(arls)),
        "draw": np.repeat(np.arange(len(outcomes)), len(arls)),
        "arl": np.tile(arls, len(outcomes)),
    }
    for field in fields(Outcome):
        values = [np.broadcast_to(getattr(outcome, field.name), len(arls)) for outcome in outcomes]
        columns[field.name] = np.concatenate(values)
    return pd.DataFrame(columns)


def _as_arls(arl: Any) -> np.ndarray:
    arls = np.unique([as_arl(each) for each in np.ravel(arl).tolist()])
    if len(arls) == 0:
        raise ValueError("arl is empty; pass a number, or a list of them")
    return arls


def _as_pair(stream: Any) -> tuple[Any, Any]:
    if not isinstance(stream, list | tuple) or len(stream) != 2:
        raise ValueError("stream must be a pair of distributions: before the change, and after it")
    return stream[0], stream[1]


def _check_distributions(pre: Any, post: Any, live_pre: Any, live_post: Any) -> None:
    named = {"pre": pre, "post": post, "stream[0]": live_pre, "stream[1]": live_post}
    widths = {name: check_distribution(each, name) for name, each in named.items()}
    for name, width in widths.items():
        if width != widths["pre"]:
            raise ValueError(f"pre has {widths['pre']} column(s), but {name} has {width}")


def _check_methods(methods: Any) -> None:
    if not isinstance(methods, Mapping) or not methods:
        raise ValueError(
            'methods must be a dictionary of names and methods, such as {"kernel": '
            "wcdlib.methods.kernel(0.3)}"
        )
    for name, method in methods.items():
        if not callable(method):
            raise ValueError(
                f"the method {name!r} must be a function of two samples, not a "
                f"{type(method).__name__}; wrap a detector that needs no training in "
                "wcdlib.methods.Untrained"
            )
