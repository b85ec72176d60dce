"""From one column to its segments, in the column's own units."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from wcdlib.detector.segmentation import outliers, search
from wcdlib.detector.segmentation.cost import Fit, Moments, Penalties, best_fit, joined, moments_of
from wcdlib.detector.segmentation.dispersion import overdispersion

# Penalties, in units of log(rows), which is what Schwarz's criterion charges for a parameter.
CUT_PENALTY = 3.0  # a position, a level and a variance
SLOPE_PENALTY = 2.0  # at 1, a small step passes for a line
AUTOCORRELATION_PENALTY = 1.0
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
    """What the search fitted to a segment's winsorised, rescaled values."""

    moments: Moments
    fit: Fit
    overdispersion: float

    def level_at(self, times: np.ndarray | float) -> np.ndarray | float:
        return self.moments.mean_y + self.fit.slope * (times - self.moments.mean_t)


@dataclass(frozen=True)
class Segment:
    """Rows `start` to `stop - 1`, of which `rows` are present, as a level or a line plus noise.

    start_level, end_level: the fitted values at the first and the last of those rows.
    slope: per row, and exactly 0 for a level.
    deviation: the standard deviation about the fit.
    autocorrelation: at lag 1, and exactly 0 unless it paid its penalty.
    strength: the log likelihood that the cut at `start` gains; 0 for the first segment.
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
    column = _as_column(values)
    positions = np.flatnonzero(~np.isnan(column))
    if len(positions) == 0:
        return []
    times = positions.astype(float)
    origin = float(np.median(column[positions]))
    unit = float(np.abs(column[positions] - origin).max()) or 1.0
    scaled = (column[positions] - origin) / unit

    step = outliers.typical_step(scaled)
    winsorised = outliers.winsorised(scaled, step)
    # Rounding to whole steps has this variance. Without it, a run of ties is infinitely likely.
    floor = max(step**2 / 12, LEAST_VARIANCE)
    edges, models, strengths = _search(times, winsorised, floor)

    bounds = [0, *positions[edges[1:-1]].tolist(), len(column)]
    segments = []
    for k, model in enumerate(models):
        rows = slice(edges[k], edges[k + 1])
        is_outlier, expected = _find_outliers(times[rows], scaled[rows], winsorised[rows], model)
        found = zip(positions[rows][is_outlier], origin + unit * expected[is_outlier], strict=True)
        listed = [Outlier(int(at), float(column[at]), float(level)) for at, level in found]

        # Winsorising shrinks levels and spreads, so they are measured again without it.
        kept = moments_of(times[rows][~is_outlier], scaled[rows][~is_outlier])
        is_line = model.fit.slope != 0
        slope = kept.ty / kept.tt if is_line else 0.0
        freedom = kept.rows - (2 if is_line else 1)
        variance = max(kept.yy - slope * kept.ty, 0) / max(freedom, 1)
        start, stop = bounds[k : k + 2]
        segments.append(
            Segment(
                start=start,
                stop=stop,
                rows=int(model.moments.rows),
                start_level=origin + unit * (kept.mean_y + slope * (start - kept.mean_t)),
                end_level=origin + unit * (kept.mean_y + slope * (stop - 1 - kept.mean_t)),
                slope=unit * slope,
                deviation=unit * variance**0.5,
                autocorrelation=model.fit.autocorrelation,
                strength=strengths[k],
                outliers=tuple(listed),
                model=model,
            )
        )
    return segments


def penalties_for(rows: int, variance_floor: float, dispersion: float = 1.0) -> Penalties:
    parameter = float(np.log(rows))
    return Penalties(
        cut=CUT_PENALTY * parameter * dispersion,
        slope=SLOPE_PENALTY * parameter * dispersion,
        autocorrelation=AUTOCORRELATION_PENALTY * parameter,
        variance_floor=variance_floor,
    )


def _as_column(values: ArrayLike) -> np.ndarray:
    column = np.asarray(values, float)
    if column.ndim != 1:
        raise ValueError(f"values must be one column, but they have shape {column.shape}")
    if np.isinf(column).any():
        position = np.isinf(column).argmax()
        raise ValueError(f"the value at position {position} is infinite; NaN marks a missing one")
    return column


def _search(
    times: np.ndarray, values: np.ndarray, floor: float
) -> tuple[np.ndarray, list[Model], list[float]]:
    """Search again with higher penalties, until the residuals ask for no higher ones."""
    dispersion = 1.0
    penalties = penalties_for(len(values), floor)
    edges = search.candidates(times, values, penalties)
    while True:
        edges = search.best_edges(times, values, edges, penalties)
        models = []
        innovations = []
        for start, stop in pairwise(edges):
            moments = moments_of(times[start:stop], values[start:stop])
            models.append(Model(moments, best_fit(moments, penalties), dispersion))
            innovations.append(_innovations(times[start:stop], values[start:stop], models[-1]))
        measured = overdispersion(np.concatenate(innovations))
        if measured < SETTLED * dispersion:
            break
        dispersion = measured
        penalties = penalties_for(len(values), floor, dispersion)
    strengths = [0.0]
    for left, right in pairwise(models):
        whole = best_fit(joined(left.moments, right.moments), penalties)
        strengths.append((whole.cost - left.fit.cost - right.fit.cost) / (2 * dispersion))
    return edges, models, strengths


def _innovations(times: np.ndarray, values: np.ndarray, model: Model) -> np.ndarray:
    """What the model does not predict of each row, in its standard deviations."""
    phi = model.fit.autocorrelation
    residuals = values - model.level_at(times)
    residuals[1:] -= phi * residuals[:-1]
    residuals[0] *= np.sqrt(1 - phi**2)
    return residuals / np.sqrt(model.fit.variance)


def _find_outliers(
    times: np.ndarray, values: np.ndarray, winsorised: np.ndarray, model: Model
) -> tuple[np.ndarray, np.ndarray]:
    """A mask of a segment's outliers, and what was expected of each row given the one before."""
    expected = np.array(model.level_at(times))
    expected[1:] += model.fit.autocorrelation * (winsorised - expected)[:-1]
    if model.fit.autocorrelation:
        expected[0] = winsorised[0]  # it has no row before, and may be far from the level
    return outliers.are_outliers(values - expected, model.fit.variance**0.5), expected
