"""Reducing several columns to a low-dimensional view, in which Wasserstein balls are useful.

A view flatters the rows that it learned from. So the balls are centred on values that it gives to
stretches of rows that were held out.
"""

from typing import Any

import numpy as np

from wcdlib.detector.constants import FEWEST_ROWS, MOST_ROWS
from wcdlib.detector.fitting.gaussian_view import fit_gaussian_view
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.monitoring.views import EstimatorView, GaussianView, View, named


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


def _refuse_few_rows(pre: Sample, post: Sample) -> None:
    if min(len(pre), len(post)) < FEWEST_ROWS:
        raise ValueError(
            f"learning a view needs at least {FEWEST_ROWS} complete rows a side, not "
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
    pre_first, post_first = (np.arange(len(each)) < len(each) / 2 for each in (pre, post))
    rows = np.concatenate([pre.rows[pre_first], post.rows[post_first]])
    labels = np.repeat([0, 1], [pre_first.sum(), post_first.sum()])
    model = _seeded(estimator)
    model.fit(named(rows, names), labels)
    view, x, y = EstimatorView(model, names), pre.only(~pre_first), post.only(~post_first)
    return view, x.with_rows(view(x.rows)), y.with_rows(view(y.rows))


def _seeded(estimator: Any) -> Any:
    """A copy in which every estimator and splitter that lacked a seed has one."""
    from sklearn.base import clone  # slow to load, and the default view does without it

    model = clone(estimator)
    for part in (model, *model.get_params().values()):
        if getattr(part, "random_state", 0) is None:
            part.random_state = 0
    return model
