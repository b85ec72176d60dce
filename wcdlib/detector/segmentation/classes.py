"""Three explanations of a whole column compete by one information criterion, as in EnvCpt.

    plain steps     levels under independent noise of one variance, which is PELT's usual model
    free segments   each has its own variance, and a slope or AR(1) noise if that pays
    drifting        free segments whose level may also drift

Free segments include plain steps, but fit them loosely: each cut pays for a new variance, and any
one step may pass for a slope or for autocorrelation, though the other rows show neither.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from wcdlib.detector.segmentation import level_drift, search
from wcdlib.detector.segmentation.cost import Penalties, cost, moments_of

# Over the column's rows. A few dozen rows of a trend or of autocorrelated noise often look like
# a step, so this trades missed steps against false ones in short columns.
STEPS_SMALL_SAMPLE = 180.0
MODEL_CHOICE = 2 * np.log(4)  # for each further free segment to name one of its four models


@dataclass(frozen=True)
class Explanation:
    """Edges, the penalties that chose them, and their total cost."""

    edges: np.ndarray
    penalties: Penalties
    cost: float

    @property
    def cuts(self) -> int:
        return len(self.edges) - 2


def best_explanation(times: np.ndarray, values: np.ndarray, penalties: Penalties) -> Explanation:
    """The cheapest of the three. Without a cut, one free segment describes the column."""
    free = _free_segments(times, values, penalties)
    plain = _plain_steps(times, values, penalties)
    best = free
    if plain.cuts and plain.cost < free.cost:
        best = plain
    if not best.cuts:
        return best
    drifting = _drifting_segments(times, values, best.edges, penalties)
    return drifting if drifting.cost < best.cost else best


def _free_segments(times: np.ndarray, values: np.ndarray, penalties: Penalties) -> Explanation:
    edges = search.best_edges(times, values, search.candidates(times, values, penalties), penalties)
    costs = [cost(moments_of(times[a:b], values[a:b]), penalties) for a, b in pairwise(edges)]
    return Explanation(edges, penalties, _total(costs, penalties))


def _plain_steps(times: np.ndarray, values: np.ndarray, penalties: Penalties) -> Explanation:
    """Search under a variance taken from neighbouring rows, and then fit it to the residuals."""
    rows = len(values)
    guess = np.sum(np.diff(values) ** 2) / (2 * rows) + penalties.variance_floor
    penalties = penalties._replace(common_variance=guess)
    edges = search.best_edges(times, values, search.candidates(times, values, penalties), penalties)

    squares = sum(moments_of(times[a:b], values[a:b]).yy for a, b in pairwise(edges))
    variance = squares / rows + penalties.variance_floor
    cuts = len(edges) - 2
    total = rows * np.log(variance) + cuts * penalties.cut + STEPS_SMALL_SAMPLE / rows
    return Explanation(edges, penalties._replace(common_variance=variance), total)


def _drifting_segments(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray, penalties: Penalties
) -> Explanation:
    """Drop each of these cuts that no longer pays once a segment may drift, or all of them."""

    @cache
    def least_cost(start: int, stop: int) -> float:
        return level_drift.least_cost(times[start:stop], values[start:stop], penalties)

    def pays(before: int, cut: int, after: int) -> bool:
        apart = least_cost(before, cut) + least_cost(cut, after) + penalties.cut
        return apart < least_cost(before, after)

    kept = edges.tolist()
    while True:
        count = len(kept)
        k = 1
        while k < len(kept) - 1:
            if not pays(kept[k - 1], kept[k], kept[k + 1]):
                del kept[k]  # the next cut waits for the next sweep, which keeps time near linear
            k += 1
        if len(kept) == count:
            break

    with_cuts = _total([least_cost(a, b) for a, b in pairwise(kept)], penalties)
    without_cuts = least_cost(0, len(values))
    if without_cuts < with_cuts:
        return Explanation(edges[[0, -1]], penalties, without_cuts)
    return Explanation(np.array(kept), penalties, with_cuts)


def _total(costs: list[float], penalties: Penalties) -> float:
    """The criterion for segments that each choose their own model."""
    return sum(costs) + (penalties.cut + MODEL_CHOICE) * (len(costs) - 1)
