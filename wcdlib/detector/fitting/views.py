"""Learning derived columns: a low-dimensional view, in which balls are useful, and relations.

A view flatters the rows that it learned from. So the balls are centred on values that it gives to
stretches of rows that were held out.
"""

from typing import Any

import numpy as np
from sklearn.base import clone

from wcdlib.detector.constants import FEWEST_ROWS, MOST_ROWS
from wcdlib.detector.fitting.gaussian_view import fit_gaussian_view
from wcdlib.detector.inputs.sample import Sample, outlier_fences
from wcdlib.detector.model.derived import EstimatorView, GaussianView, Relations, View


def reduce_columns(
    pre: Sample, post: Sample, choice: Any, names: list[str] | None
) -> tuple[np.ndarray, View | None, Sample, Sample]:
    """The columns in use, the view of them, and the two samples that centre the balls."""
    columns = np.arange(pre.rows.shape[1])
    if choice is None or choice is False:
        return columns, None, pre, post
    if isinstance(choice, str):
        columns = distinct_columns(np.concatenate([pre.rows, post.rows]))
        x, y = pre.rows[:, columns], post.rows[:, columns]
        # Identical samples are refused next, as they are for one column.
        same = len(x) == len(y) and np.array_equal(x[np.lexsort(x.T)], y[np.lexsort(y.T)])
        if len(columns) == 1 or same:
            return columns, None, pre.with_rows(x[:, 0]), post.with_rows(y[:, 0])
    if min(len(pre), len(post)) < FEWEST_ROWS:
        raise ValueError(
            f"learning a view needs at least {FEWEST_ROWS} complete rows a side, not "
            f"{len(pre)} and {len(post)}; record more, or pass view=None with a radius"
        )
    if isinstance(choice, str):
        return columns, *_cross_fit(pre.with_rows(x), post.with_rows(y))
    return columns, *_learn_with_estimator(pre, post, EstimatorView(clone(choice), names))


def distinct_columns(rows: np.ndarray) -> np.ndarray:
    """Of complete rows, the columns that vary and do not repeat an earlier one in any unit."""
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
    pre: Sample, post: Sample, view: EstimatorView
) -> tuple[View, Sample, Sample]:
    """Fit on half of each sample and hold out the rest, since two fits need not share a scale."""
    for part in (view.estimator, *view.estimator.get_params().values()):
        if getattr(part, "random_state", 0) is None:  # or the same data would not give the same fit
            part.random_state = 0
    n, m = (len(pre) + 1) // 2, (len(post) + 1) // 2
    view.estimator.fit(view.named(np.r_[pre.rows[:n], post.rows[:m]]), np.repeat([0, 1], [n, m]))
    x, y = pre.only(slice(n, None)), post.only(slice(m, None))
    return view, x.with_rows(view(x.rows)), y.with_rows(view(y.rows))


def fit_relations(rows: np.ndarray, columns: np.ndarray) -> Relations:
    """`rows`, of shape (n, len(columns)), holds the complete values of just those columns."""
    clipped = rows.clip(*(limits := outlier_fences(rows)))
    # A wild value would hide every correlation of its column.
    ordinary = (clipped == rows).all(axis=1)
    clipped = clipped[ordinary] if ordinary.mean() > 0.9 else clipped
    unit = np.where(clipped.std(axis=0) > 0, clipped.std(axis=0), 1.0)
    standard = (clipped - clipped.mean(axis=0)) / unit
    # The ridge keeps columns that all but repeat each other from dividing by zero.
    correlation = standard.T @ standard / len(clipped) + 1e-4 * np.eye(len(columns))
    precision = np.linalg.inv(correlation) / np.outer(unit, unit)
    return Relations(*limits, clipped.mean(axis=0), columns, precision)
