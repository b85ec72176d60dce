"""Reducing several columns to a low-dimensional view, in which Wasserstein balls are useful.

A view flatters the rows that it learned from. So the balls are centred on values that it gives to
stretches of rows that were held out.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.base import clone

from wcdlib.detector.fitting.gaussian_view import GaussianView, fit_gaussian_view
from wcdlib.detector.inputs.sample import Sample

MIN_ROWS = 10
MAX_COLUMNS = 500
MOST_ROWS = 20_000  # that a Gaussian view learns from; more would not improve it


@dataclass(frozen=True)
class EstimatorView:
    """The output of the user's fitted classifier, transformer or regressor."""

    estimator: Any
    names: list[str] | None
    rises_with_change: ClassVar[bool] = False

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        given = _named(rows, self.names)
        if hasattr(self.estimator, "decision_function"):
            out = self.estimator.decision_function(given)
        elif hasattr(self.estimator, "predict_proba"):
            out = self.estimator.predict_proba(given)[:, 1]
        elif hasattr(self.estimator, "transform"):
            out = self.estimator.transform(given)
        else:
            out = self.estimator.predict(given)
        out = np.asarray(out, float).reshape(len(rows), -1)
        if not np.isfinite(out).all():
            raise ValueError(f"the view {self.estimator!r} returned NaN or infinity")
        return out


View = GaussianView | EstimatorView


def _named(rows: np.ndarray, names: list[str] | None) -> Any:
    return pd.DataFrame(rows, columns=names) if names else rows


def reduce_columns(
    pre: Sample, post: Sample, choice: Any, names: list[str] | None
) -> tuple[np.ndarray, View | None, Sample, Sample]:
    """The columns in use, the view of them, and the two samples that centre the balls."""
    everything = np.arange(pre.rows.shape[1])
    if choice is None or choice is False:
        return everything, None, pre, post
    if not isinstance(choice, str):
        _refuse_few_rows(pre, post)
        return everything, *_learn_with_estimator(pre, post, choice, names)
    columns = distinct_columns(np.concatenate([pre.rows, post.rows]))
    pre, post = pre.with_rows(pre.rows[:, columns]), post.with_rows(post.rows[:, columns])
    if len(columns) == 1:
        return columns, None, pre, post
    x, y = pre.rows, post.rows
    if len(x) == len(y) and np.array_equal(x[np.lexsort(x.T)], y[np.lexsort(y.T)]):
        # These are refused next, as identical samples of one column are.
        return columns, None, pre.with_rows(x[:, 0]), post.with_rows(y[:, 0])
    _refuse_few_rows(pre, post)
    return columns, *_cross_fit(pre, post)


def refuse_many_columns(width: int) -> None:
    if width > MAX_COLUMNS:
        raise ValueError(
            f"{width:,} columns is above the default view's limit of {MAX_COLUMNS}; "
            "pass fewer, or an estimator as view (a single stream has shape (n,), not (1, n))"
        )


def _refuse_few_rows(pre: Sample, post: Sample) -> None:
    if min(len(pre), len(post)) < MIN_ROWS:
        raise ValueError(
            f"learning a view needs at least {MIN_ROWS} complete rows a side, not "
            f"{len(pre)} and {len(post)}; record more, or pass view=None with a radius"
        )


def distinct_columns(rows: np.ndarray) -> np.ndarray:
    """The columns that vary and do not repeat an earlier one, in any unit."""
    varying = np.flatnonzero(np.ptp(rows, axis=0) > 0)
    if len(varying) < 2:
        return varying if len(varying) else np.zeros(1, int)
    repeats = np.abs(np.corrcoef(rows[:, varying].T)) > 1 - 1e-10
    return varying[~np.tril(repeats, -1).any(axis=1)]


def _cross_fit(pre: Sample, post: Sample) -> tuple[View, Sample, Sample]:
    """The view of all the rows, and each stretch as seen by a view of the other stretches."""

    def learn(x: np.ndarray, y: np.ndarray) -> GaussianView:
        return fit_gaussian_view(x[:: 1 + len(x) // MOST_ROWS], y[:: 1 + len(y) // MOST_ROWS])

    pre_fold, post_fold = pre.folds(), post.folds()
    x, y = np.empty((len(pre), 1)), np.empty((len(post), 1))
    for fold in np.union1d(pre_fold, post_fold):
        held_pre, held_post = pre_fold == fold, post_fold == fold
        view = learn(pre.rows[~held_pre], post.rows[~held_post])
        x[held_pre], y[held_post] = view(pre.rows[held_pre]), view(post.rows[held_post])
    return learn(pre.rows, post.rows), pre.with_rows(x), post.with_rows(y)


def _learn_with_estimator(
    pre: Sample, post: Sample, estimator: Any, names: list[str] | None
) -> tuple[View, Sample, Sample]:
    """Fit on half of each sample and hold out the rest, since two fits need not share a scale."""
    pre_first, post_first = (
        np.arange(len(s)) < len(s) / 2 if s.in_order else np.arange(len(s)) % 2 == 0
        for s in (pre, post)
    )
    rows = np.concatenate([pre.rows[pre_first], post.rows[post_first]])
    labels = np.repeat([0, 1], [pre_first.sum(), post_first.sum()])
    model = _seeded(estimator)
    model.fit(_named(rows, names), labels)
    view, x, y = EstimatorView(model, names), pre.only(~pre_first), post.only(~post_first)
    return view, x.with_rows(view(x.rows)), y.with_rows(view(y.rows))


def _seeded(estimator: Any) -> Any:
    """A copy in which every estimator and splitter that lacked a seed has one."""
    model = clone(estimator)
    for part in (model, *model.get_params().values()):
        if getattr(part, "random_state", 0) is None:
            part.random_state = 0
    return model
