"""Single steps of `RobustCusum.fit`, on plain arrays, for the notebooks to check theirs against."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.threshold import Task, settle
from wcdlib.detector.fitting.views import fit_relations, reduce_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Check
from wcdlib.detector.model.filters import Filter
from wcdlib.support.old_names import keep_old_names


def held_out_view(pre: np.ndarray, post: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample of shape (n, d), reduced to one column by the Gaussian view.

    As in cross-validation, each stretch of rows is reduced by a view learned from the others.
    """
    reduced = reduce_columns(Sample.of(pre), Sample.of(post), choice="auto", names=None)
    return reduced.pre.rows[:, 0], reduced.post.rows[:, 0]


def make_filter(
    weights: Sequence[float] = (), period: int = 0, block: int = 1, width: int = 1
) -> Filter:
    """The same autoregression, cycle and block for each column, about a level of 0."""
    each = np.tile(np.array(weights, float)[:, None], width)
    plain = Filter.plain(block, np.zeros(width))
    return replace(plain, weights=each, periods=np.full(width, period))


def filter_of(detector: RobustCusum) -> Filter:
    """The filter that `fit` chose."""
    return detector._model.filter


def filtered(row_filter: Filter, rows: Any) -> pd.DataFrame:
    """The rows that have a value after the filter, indexed by their positions in the recording."""
    return pd.DataFrame(row_filter.apply(Sample.of(rows).rows, row_filter.no_past())).dropna()


def variance_inflation(values: np.ndarray, longest: int | None = None) -> float:
    """How many values of a time series are worth one independent value.

    Sums of up to `longest` neighbours are tried, or of as many as the series can support.
    """
    # The half keeps the share from rounding down to one neighbour fewer.
    share = (longest + 0.5) / len(values) if longest else 1 / dependence.STRETCHES
    return float(dependence.variance_inflation(Sample.of(values), in_time=True, share=share)[0])


def level_drift(recordings: Sequence[np.ndarray]) -> float:
    """The standard deviation of the level between these recordings of one column."""
    return float(dependence.level_drift(Sample.of(*recordings), in_time=True)[0])


def replayed_threshold(scores: np.ndarray, threshold: float, arl: float) -> float:
    """The threshold, raised if these pre-change scores alarm too often with it."""
    task = Task(Options(**RobustCusum().get_params()), arl, in_time=True)
    raised, _ = settle(Sample.of(scores), threshold, Check(), task)
    return raised


def residuals(pre: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each column less what the others predict of it, with the relations learned from `pre`."""
    relations = fit_relations(pre, columns=np.arange(pre.shape[1]))
    return relations(rows)[:, :-1]  # The last column is the Mahalanobis distance.


keep_old_names(__name__)
