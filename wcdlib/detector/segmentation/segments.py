"""From one column to its segments, in the column's own units."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from wcdlib.detector.segmentation import outliers, search
from wcdlib.detector.segmentation.classes import best_explanation
from wcdlib.detector.segmentation.cost import (
    Fit,
    Moments,
    best_fit,
    cost,
    joined,
    moments_of,
    penalties_for,
)
from wcdlib.detector.segmentation.dispersion import overdispersion

SETTLED = 1.05  # a smaller rise of the overdispersion is not worth another search
LEAST_VARIANCE = 1e-26  # of values scaled to at most 1; anything less is round-off


@dataclass(frozen=True)
class Outlier:
    """A row that is far from what its segment expected."""

    position: int
    value: float
    expected: float


@dataclass(frozen=True)
class Model:
    """What the search fitted to a segment's winsorised values, less `origin` and over `unit`."""

    moments: Moments
    fit: Fit
    overdispersion: float
    origin: float
    unit: float

    def level_at(self, times: np.ndarray | float) -> np.ndarray | float:
        return self.moments.mean_y + self.fit.slope * (times - self.moments.mean_t)

    def in_units(self, scaled: float) -> float:
        return float(self.origin + self.unit * scaled)


@dataclass(frozen=True)
class _Column:
    """The rows that are present. `scaled` is `values` less `origin` and over `unit`."""

    times: np.ndarray
    values: np.ndarray
    scaled: np.ndarray
    winsorised: np.ndarray
    origin: float
    unit: float
    variance_floor: float


@dataclass(frozen=True)
class Segment:
    """Rows `start` to `stop - 1`, of which `rows` are present, as a level or a line plus noise.

    start_level, end_level: the fitted values at the first and the last of those rows.
    slope: per row, and exactly 0 for a level.
    deviation: the standard deviation about the fit.
    autocorrelation: at lag 1, and exactly 0 unless it paid its penalty.
    strength: the log likelihood that the cut at `start` gains over one level or line through
        this segment and the one before, divided by the overdispersion. The first segment's is 0.
    outliers: the rows that the levels, the slope and the deviation leave out. The others count
        in full.
    """

    start: int
    stop: int
    rows: int
    start_level: float
    end_level: float
    slope: float
    deviation: float
    autocorrelation: float
    strength: float
    outliers: tuple[Outlier, ...]
    model: Model = field(repr=False, compare=False)

    def fitted(self) -> np.ndarray:
        """The level at each of its rows."""
        return np.linspace(self.start_level, self.end_level, self.stop - self.start)


def segment(values: ArrayLike) -> list[Segment]:
    """Cut one column where its level, slope, spread or autocorrelation changes.

    Take any cycle out first. NaN marks a missing row. The segments cover every row, in order, and
    there are none if no value is present.

    >>> [(each.start, each.start_level) for each in segment([2] * 20 + [5] * 10)]
    [(0, 2.0), (20, 5.0)]
    """
    values = _checked(values)
    if np.isnan(values).all():
        return []
    column = _prepared(values)
    edges, models = _search(column)
    bounds = [0, *column.times[edges[1:-1]].astype(int).tolist(), len(values)]
    strengths = [0.0, *(_gain(left, right, column) for left, right in pairwise(models))]
    return [
        _measured(column, bounds[k], bounds[k + 1], model, strengths[k])
        for k, model in enumerate(models)
    ]


def _checked(values: ArrayLike) -> np.ndarray:
    column = np.asarray(values, float)
    if column.ndim != 1:
        raise ValueError(f"values must be one column, but they have shape {column.shape}")
    if np.isinf(column).any():
        position = np.isinf(column).argmax()
        raise ValueError(f"the value at position {position} is infinite; NaN marks a missing one")
    return column


def _prepared(values: np.ndarray) -> _Column:
    positions = np.flatnonzero(~np.isnan(values))
    present = values[positions]
    origin = float(np.median(present))
    unit = float(np.abs(present - origin).max()) or 1.0
    scaled = (present - origin) / unit
    step = outliers.typical_step(scaled)
    return _Column(
        times=positions.astype(float),
        values=present,
        scaled=scaled,
        winsorised=outliers.winsorised(scaled, step),
        origin=origin,
        unit=unit,
        # Rounding to whole steps has this variance. Without it a run of ties is infinitely likely.
        variance_floor=max(step**2 / 12, LEAST_VARIANCE),
    )


def _search(column: _Column) -> tuple[np.ndarray, list[Model]]:
    """The edges of the segments among the present rows, and their models."""
    times = column.times
    values = column.winsorised
    best = best_explanation(times, values, penalties_for(len(values), column.variance_floor))
    edges = best.edges
    penalties = best.penalties

    # Drop cuts under higher penalties, until the residuals ask for no higher ones.
    dispersion = 1.0
    while True:
        models = []
        innovations = []
        for start, stop in pairwise(edges):
            moments = moments_of(times[start:stop], values[start:stop])
            fit = best_fit(moments, penalties)
            model = Model(moments, fit, dispersion, column.origin, column.unit)
            models.append(model)
            innovations.append(_innovations(times[start:stop], values[start:stop], model))
        coefficients = sum(2 if model.fit.slope else 1 for model in models)
        measured = overdispersion(np.concatenate(innovations), coefficients)
        if measured < SETTLED * dispersion:
            return edges, models
        dispersion = measured
        penalties = best.penalties.raised_by(dispersion)
        edges = search.best_edges(times, values, edges, penalties)


def _innovations(times: np.ndarray, values: np.ndarray, model: Model) -> np.ndarray:
    """What the model does not predict of each row, in its standard deviations."""
    phi = model.fit.autocorrelation
    residuals = values - model.level_at(times)
    residuals[1:] -= phi * residuals[:-1]
    residuals[0] *= np.sqrt(1 - phi**2)
    return residuals / np.sqrt(model.fit.variance)


def _gain(left: Model, right: Model, column: _Column) -> float:
    """The log likelihood that the cut between these gains, less what its options cost.

    They are fitted as free segments whichever class won, so that all columns share one scale.
    """
    penalties = penalties_for(len(column.times), column.variance_floor).raised_by(
        left.overdispersion
    )
    together = cost(joined(left.moments, right.moments), penalties)
    apart = cost(left.moments, penalties) + cost(right.moments, penalties)
    return max(together - apart, 0.0) / (2 * left.overdispersion)


def _expected(times: np.ndarray, winsorised: np.ndarray, model: Model) -> np.ndarray:
    """Each row of a segment as its model predicts it from the row before."""
    expected = np.array(model.level_at(times))
    if model.fit.autocorrelation:
        expected[1:] += model.fit.autocorrelation * (winsorised - expected)[:-1]
        expected[0] = winsorised[0]  # it has no row before, and may be far from the level
    return expected


def _measured(column: _Column, start: int, stop: int, model: Model, strength: float) -> Segment:
    """Winsorising shrinks levels and spreads, so measure them again with only outliers left out."""
    rows = slice(*np.searchsorted(column.times, [start, stop]))
    times = column.times[rows]
    scaled = column.scaled[rows]
    expected = _expected(times, column.winsorised[rows], model)
    is_outlier = outliers.are_outliers(scaled - expected, model.fit.variance**0.5)
    listed = [
        Outlier(int(times[row]), float(column.values[rows][row]), model.in_units(expected[row]))
        for row in np.flatnonzero(is_outlier)
    ]

    kept = moments_of(times[~is_outlier], scaled[~is_outlier])
    is_line = model.fit.slope != 0
    slope = kept.ty / kept.tt if is_line else 0.0
    freedom = kept.rows - (2 if is_line else 1)
    variance = max(kept.yy - slope * kept.ty, 0) / max(freedom, 1)
    return Segment(
        start=start,
        stop=stop,
        rows=len(times),
        start_level=model.in_units(kept.mean_y + slope * (start - kept.mean_t)),
        end_level=model.in_units(kept.mean_y + slope * (stop - 1 - kept.mean_t)),
        slope=column.unit * slope,
        deviation=column.unit * variance**0.5,
        autocorrelation=model.fit.autocorrelation,
        strength=strength,
        outliers=tuple(listed),
        model=model,
    )
