"""Learning derived columns: a low-dimensional view, in which balls are useful, and relations.

A view flatters the rows that it learned from. So the balls are centred on values that it gives to
stretches of rows that were held out.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from wcdlib.detector.constants import FEWEST_ROWS, MOST_ROWS
from wcdlib.detector.fitting.gaussian_view import fit_gaussian_view
from wcdlib.detector.inputs.sample import Sample, outlier_fences
from wcdlib.detector.model.derived import EstimatorView, GaussianView, Relations, View

REPEAT_CORRELATION = 1 - 1e-10  # above this, two columns differ only in their units
LEAST_ORDINARY_SHARE = 0.9  # if fewer rows are free of outliers, those are part of normal running
RIDGE = 1e-4  # keeps columns that all but repeat each other from dividing by zero


class Reduced(NamedTuple):
    """The `columns` in use, the `view` of them if any, and the samples that centre the balls."""

    columns: np.ndarray
    view: View | None
    pre: Sample
    post: Sample


def reduce_columns(pre: Sample, post: Sample, choice: Any, names: list[str] | None) -> Reduced:
    """Reduce two samples of complete rows, whose columns have these `names`.

    `choice` is the `view` option: "auto", an estimator, or None or False for no view.
    """
    if choice is None or choice is False:
        return Reduced(columns=np.arange(pre.rows.shape[1]), view=None, pre=pre, post=post)
    if isinstance(choice, str):
        return _reduce_by_default(pre, post)
    return _reduce_with_estimator(pre, post, choice, names)


def distinct_columns(rows: np.ndarray) -> np.ndarray:
    """Of complete rows, the columns that vary and do not repeat an earlier one in any unit.

    If none varies, the first column stands for them all.
    """
    varying = np.flatnonzero(np.ptp(rows, axis=0) > 0)
    if len(varying) == 0:
        return np.zeros(1, int)
    if len(varying) == 1:
        return varying
    are_alike = np.abs(np.corrcoef(rows[:, varying].T)) > REPEAT_CORRELATION
    repeats_earlier = np.tril(are_alike, -1).any(axis=1)
    return varying[~repeats_earlier]


def fit_relations(rows: np.ndarray, columns: np.ndarray) -> Relations:
    """`rows`, of shape (n, len(columns)), holds the complete values of just those columns."""
    low, high = outlier_fences(rows)
    clipped = rows.clip(low, high)
    # Even a clipped outlier would weaken every correlation of its column, so its row is dropped.
    is_ordinary = (clipped == rows).all(axis=1)
    if is_ordinary.mean() > LEAST_ORDINARY_SHARE:
        clipped = clipped[is_ordinary]

    centre = clipped.mean(axis=0)
    deviations = clipped.std(axis=0)
    units = np.where(deviations > 0, deviations, 1.0)
    standardised = (clipped - centre) / units
    correlation = standardised.T @ standardised / len(clipped) + RIDGE * np.eye(len(columns))
    precision = np.linalg.inv(correlation) / np.outer(units, units)
    return Relations(low=low, high=high, centre=centre, columns=columns, precision=precision)


def _reduce_by_default(pre: Sample, post: Sample) -> Reduced:
    """Cross-fit the Gaussian view.

    The view that is kept learns from all the rows. The samples that are returned hold, for each
    fold, the values of a view that learned from the other folds.
    """
    columns = distinct_columns(np.concatenate([pre.rows, post.rows]))
    x = pre.rows[:, columns]
    y = post.rows[:, columns]
    # Identical samples have no view. They are passed on as one column, and refused as such.
    if len(columns) == 1 or _hold_the_same_rows(x, y):
        return Reduced(columns, view=None, pre=pre.with_rows(x[:, 0]), post=post.with_rows(y[:, 0]))
    _refuse_few_rows(pre, post)

    pre_folds = pre.folds()
    post_folds = post.folds()
    viewed_x = np.empty((len(x), 1))
    viewed_y = np.empty((len(y), 1))
    for fold in np.union1d(pre_folds, post_folds):
        held_x = pre_folds == fold
        held_y = post_folds == fold
        from_the_rest = _thinned_view(x[~held_x], y[~held_y])
        viewed_x[held_x] = from_the_rest(x[held_x])
        viewed_y[held_y] = from_the_rest(y[held_y])
    view = _thinned_view(x, y)
    return Reduced(columns, view, pre=pre.with_rows(viewed_x), post=post.with_rows(viewed_y))


def _thinned_view(x: np.ndarray, y: np.ndarray) -> GaussianView:
    """The Gaussian view of at most MOST_ROWS evenly spaced rows of each sample."""
    x_stride = 1 + len(x) // MOST_ROWS
    y_stride = 1 + len(y) // MOST_ROWS
    return fit_gaussian_view(x[::x_stride], y[::y_stride])


def _reduce_with_estimator(
    pre: Sample, post: Sample, estimator: Any, names: list[str] | None
) -> Reduced:
    """Fit on half of each sample and hold out the rest, since two fits need not share a scale."""
    _refuse_few_rows(pre, post)
    view = EstimatorView(clone(estimator), names)
    for part in (view.estimator, *view.estimator.get_params().values()):
        is_unseeded = hasattr(part, "random_state") and part.random_state is None
        if is_unseeded:  # the same data must give the same fit
            part.random_state = 0

    pre_half = (len(pre) + 1) // 2
    post_half = (len(post) + 1) // 2
    rows = np.concatenate([pre.rows[:pre_half], post.rows[:post_half]])
    labels = np.repeat([0, 1], [pre_half, post_half])
    view.estimator.fit(view.named(rows), labels)

    held_pre = pre.only(slice(pre_half, None))
    held_post = post.only(slice(post_half, None))
    return Reduced(
        columns=np.arange(pre.rows.shape[1]),
        view=view,
        pre=held_pre.with_rows(view(held_pre.rows)),
        post=held_post.with_rows(view(held_post.rows)),
    )


def _hold_the_same_rows(x: np.ndarray, y: np.ndarray) -> bool:
    """In any order."""
    return len(x) == len(y) and np.array_equal(x[np.lexsort(x.T)], y[np.lexsort(y.T)])


def _refuse_few_rows(pre: Sample, post: Sample) -> None:
    if min(len(pre), len(post)) < FEWEST_ROWS:
        raise ValueError(
            f"learning a view needs at least {FEWEST_ROWS} complete rows a side, not "
            f"{len(pre)} and {len(post)}; record more, or pass view=None with a radius"
        )
