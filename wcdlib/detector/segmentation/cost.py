"""The cost of a segment: minus twice its Gaussian log likelihood, plus a penalty for each option.

A segment is a level or a line, with independent or AR(1) noise of its own variance. It takes
whichever of those four models costs least, as in EnvCpt (Beaulieu and Killick, 2018). Plain steps
have a simpler cost: the sum of squares over the column's common variance.

The cost needs only a few moments of the rows. Those of two neighbouring stretches can be joined
in constant time, and unlike differences of running totals they stay precise after a huge value.
"""

from typing import NamedTuple

import numpy as np

from wcdlib.support.compiling import compiled

SHORTEST = 3  # rows in a segment; fewer are outliers
# Penalties are on the scale of the cost, twice a log likelihood. Those that are plain numbers were
# set on simulated series, with the aim of cutting fewer than 1 quiet one in 10.
SLOPE_PENALTY = 11.0  # near a short column's cut, so that trends and steps compete fairly
AUTOCORRELATION_PENALTY = 4.0  # a test at the 5% level
SMALL_SAMPLE = 60.0  # over a segment's rows, as in AICc: a few rows fit their own noise too well
ROUND_OFF = 1e-13  # taking a line out of a sum of squares leaves an error of about this share


class Moments(NamedTuple):
    """Of values y at times t. `tt`, `ty` and `yy` are sums of products about the means.

    The `step_` fields are the sums of the same products of the differences from row to row.
    """

    rows: float
    mean_t: float
    mean_y: float
    tt: float
    ty: float
    yy: float
    step_tt: float
    step_ty: float
    step_yy: float
    first_t: float
    first_y: float
    last_t: float
    last_y: float


class Penalties(NamedTuple):
    """What a cut and a slope cost in one column, and the floor added to every variance.

    With a `common_variance` above 0, every segment is a level under independent noise of that size.
    """

    cut: float
    slope: float
    variance_floor: float
    common_variance: float = 0.0

    def raised_by(self, factor: float) -> "Penalties":
        return self._replace(cut=factor * self.cut, slope=factor * self.slope)


def cut_penalty(rows: int) -> float:
    """Schwarz's log(rows) for the position and for the level, and Akaike's 2 for the variance."""
    return 2 * float(np.log(rows)) + 2


def penalties_for(rows: int, variance_floor: float) -> Penalties:
    return Penalties(cut=cut_penalty(rows), slope=SLOPE_PENALTY, variance_floor=variance_floor)


class Fit(NamedTuple):
    """A model of a segment. `variance` is that of the innovations, with the floor added."""

    cost: float
    slope: float
    autocorrelation: float
    variance: float


@compiled
def one_row(t: float, y: float) -> Moments:
    return Moments(1.0, t, y, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, t, y, t, y)


@compiled
def joined(left: Moments, right: Moments) -> Moments:
    """The moments of one stretch followed by another, by the pairwise update of a variance."""
    rows = left.rows + right.rows
    share = right.rows / rows
    weight = left.rows * share
    gap_t = right.mean_t - left.mean_t
    gap_y = right.mean_y - left.mean_y
    step_t = right.first_t - left.last_t
    step_y = right.first_y - left.last_y
    return Moments(
        rows=rows,
        mean_t=left.mean_t + share * gap_t,
        mean_y=left.mean_y + share * gap_y,
        tt=left.tt + right.tt + weight * gap_t * gap_t,
        ty=left.ty + right.ty + weight * gap_t * gap_y,
        yy=left.yy + right.yy + weight * gap_y * gap_y,
        step_tt=left.step_tt + right.step_tt + step_t * step_t,
        step_ty=left.step_ty + right.step_ty + step_t * step_y,
        step_yy=left.step_yy + right.step_yy + step_y * step_y,
        first_t=left.first_t,
        first_y=left.first_y,
        last_t=right.last_t,
        last_y=right.last_y,
    )


@compiled
def moments_of(times: np.ndarray, values: np.ndarray) -> Moments:
    moments = one_row(times[0], values[0])
    for row in range(1, len(values)):
        moments = joined(moments, one_row(times[row], values[row]))
    return moments


@compiled
def _fit_noise(m: Moments, slope: float, slope_penalty: float, penalties: Penalties) -> Fit:
    """The cheaper of independent and AR(1) noise about the line of this slope."""
    floor = penalties.variance_floor + ROUND_OFF * m.yy / m.rows
    squares = max(m.yy - slope * m.ty, 0.0)
    penalty = slope_penalty + SMALL_SAMPLE / m.rows
    variance = squares / m.rows + floor
    independent = Fit(m.rows * np.log(variance) + penalty, slope, 0.0, variance)

    # The Durbin-Watson ratio estimates the autocorrelation, and stays below 1 in a random walk.
    squared_steps = m.step_yy - 2 * slope * m.step_ty + slope**2 * m.step_tt
    phi = 1 - squared_steps / (2 * squares)
    if not 0 < phi < 1:
        return independent

    # The exact likelihood, in which the first row comes from the stationary distribution.
    first = m.first_y - m.mean_y - slope * (m.first_t - m.mean_t)
    last = m.last_y - m.mean_y - slope * (m.last_t - m.mean_t)
    ends = first**2 + last**2
    innovations = (1 - phi) ** 2 * squares + phi * squared_steps + phi * (1 - phi) * ends
    variance = innovations / m.rows + floor
    cost = m.rows * np.log(variance) - np.log(1 - phi**2) + penalty + AUTOCORRELATION_PENALTY
    return Fit(cost, slope, phi, variance) if cost < independent.cost else independent


@compiled
def best_fit(moments: Moments, penalties: Penalties) -> Fit:
    """The cheapest of the four models, with the level and the slope fitted by least squares."""
    if penalties.common_variance > 0:
        # Only differences of this cost are used, so the terms that no cut changes are left out.
        return Fit(moments.yy / penalties.common_variance, 0.0, 0.0, penalties.common_variance)
    level = _fit_noise(moments, 0.0, 0.0, penalties)
    if moments.rows <= SHORTEST:  # so few rows cannot show a trend
        return level
    line = _fit_noise(moments, moments.ty / moments.tt, penalties.slope, penalties)
    return line if line.cost < level.cost else level


@compiled
def cost(moments: Moments, penalties: Penalties) -> float:
    return np.inf if moments.rows < SHORTEST else best_fit(moments, penalties).cost
