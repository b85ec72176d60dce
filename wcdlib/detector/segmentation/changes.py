"""What changed at each cut: the level, the trend or the spread.

The evidence for each is a Wald statistic, a difference squared over its variance, which is on the
scale of the cost. It comes from the winsorised fits, and the numbers reported from the segments.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import log
from typing import Literal

from wcdlib.detector.segmentation.cost import cut_penalty
from wcdlib.detector.segmentation.segments import Model, Segment

Kind = Literal["up", "down", "steeper", "flatter", "wider", "narrower"]

CLEAR = 10.0  # evidence that chance reaches about once in 600 cuts


@dataclass(frozen=True)
class ChangePoint:
    """A change that begins at row `position` and is complete by row `stop`.

    kind: one of
        "up", "down": a step, from the level `before` to the level `after`. If it is `gradual`, a
            trend began or reversed, and `after` is the level that it reached.
        "steeper", "flatter": a trend changed its slope, at the level `before`, and went on to
            `after`. If `slope_after` is 0, it ended.
        "wider", "narrower": `before` and `after` are standard deviations.
    strength: the log likelihood that its cut gains, as in `Segment`.
    """

    position: int
    stop: int
    kind: Kind
    before: float
    after: float
    slope_before: float
    slope_after: float
    strength: float

    @property
    def gradual(self) -> bool:
        return self.stop > self.position


def change_points(segments: Sequence[Segment]) -> list[ChangePoint]:
    """Describe the cuts between these segments of one column, in order.

    The end of a trend whose beginning is listed is no further change, and nor is a cut at which
    only the autocorrelation differs. A step at which a trend also begins is two changes.

    >>> from wcdlib.detector.segmentation import segment
    >>> (change,) = change_points(segment([2] * 20 + [5] * 10))
    >>> change.position, change.kind, change.before, change.after
    (20, 'up', 2.0, 5.0)
    """
    rows = sum(each.rows for each in segments)
    changes: list[ChangePoint] = []
    under_way = None  # the index of the change whose trend is still going on
    for left, right in pairwise(segments):
        turns = _turns(left.model, right.model)
        if _leaps(left.model, right.model, rows):
            steps = True
            before = left.model.in_units(left.model.moments.last_y)
            after = right.model.in_units(right.model.moments.first_y)
        else:
            steps = _steps(left.model, right.model, turns, rows)
            before = left.end_level
            after = right.start_level
        if steps:
            kind: Kind = "up" if after > before else "down"
            changes.append(_sudden(left, right, kind, before, after))
            under_way = None

        if turns and right.slope:
            under_way = len(changes)
            changes.append(_new_trend(left, right, steps))
        elif under_way is not None and right.slope:
            changes[under_way] = replace(changes[under_way], stop=right.stop, after=right.end_level)
        elif under_way is not None:
            changes[under_way] = replace(changes[under_way], after=right.start_level)
            under_way = None
        elif turns and not steps:
            changes.append(_sudden(left, right, "flatter", left.end_level, right.start_level))

        if not (steps or turns) and _spread_evidence(left.model, right.model) > CLEAR:
            kind = "wider" if right.deviation > left.deviation else "narrower"
            changes.append(_sudden(left, right, kind, left.deviation, right.deviation))
    return changes


def _sudden(left: Segment, right: Segment, kind: Kind, before: float, after: float) -> ChangePoint:
    return ChangePoint(
        position=right.start,
        stop=right.start,
        kind=kind,
        before=before,
        after=after,
        slope_before=left.slope,
        slope_after=right.slope,
        strength=right.strength,
    )


def _new_trend(left: Segment, right: Segment, after_a_step: bool) -> ChangePoint:
    kind: Kind
    if left.slope and (left.slope > 0) == (right.slope > 0):
        kind = "steeper" if abs(right.slope) > abs(left.slope) else "flatter"
    else:
        kind = "up" if right.slope > 0 else "down"
    before = right.start_level if after_a_step else left.end_level
    return replace(_sudden(left, right, kind, before, right.end_level), stop=right.stop)


def _turns(left: Model, right: Model) -> bool:
    """Whether the slope changed. A line beside a level has already paid for its slope."""
    if not (left.fit.slope and right.fit.slope):
        return bool(left.fit.slope or right.fit.slope)
    variance = sum(_long_run_variance(each) / each.moments.tt for each in (left, right))
    return (right.fit.slope - left.fit.slope) ** 2 / variance > CLEAR


def _leaps(left: Model, right: Model, rows: int) -> bool:
    """Whether a column that drifts jumped. The rows at the cut show that better than its fits."""
    at = right.moments.first_t
    if any(_level_variance(each, at) < each.fit.variance for each in (left, right)):
        return False
    leap = right.moments.first_y - left.moments.last_y
    variance = left.overdispersion * (left.fit.variance + right.fit.variance)
    return leap**2 / variance > cut_penalty(rows)


def _steps(left: Model, right: Model, turns: bool, rows: int) -> bool:
    """Whether the level jumped."""
    at = right.moments.first_t
    jump = float(right.level_at(at) - left.level_at(at))
    evidence = jump**2 / (_level_variance(left, at) + _level_variance(right, at))
    if turns:
        # The cut may only have missed the bend. Moving it to where the lines cross would misfit
        # the rows between by a triangle, and that must cost as much as a cut does.
        between = abs(jump / (right.fit.slope - left.fit.slope))
        misfit = between * jump**2 / 3 / max(_long_run_variance(left), _long_run_variance(right))
        return min(evidence, misfit) > cut_penalty(rows)
    others = max(_spread_evidence(left, right), _autocorrelation_evidence(left, right))
    return evidence > min(CLEAR, others)


def _long_run_variance(model: Model) -> float:
    """The variance of the mean of many rows, times their number."""
    return model.overdispersion * model.fit.variance / (1 - model.fit.autocorrelation) ** 2


def _level_variance(model: Model, time: float) -> float:
    """The variance of the fitted level at this time."""
    leverage = 1 / model.moments.rows
    if model.fit.slope:
        leverage += (time - model.moments.mean_t) ** 2 / model.moments.tt
    return min(leverage * _long_run_variance(model), _row_variance(model))


def _row_variance(model: Model) -> float:
    return model.fit.variance / (1 - model.fit.autocorrelation**2)


def _autocorrelation_evidence(left: Model, right: Model) -> float:
    variance = sum((1 - each.fit.autocorrelation**2) / each.moments.rows for each in (left, right))
    return (right.fit.autocorrelation - left.fit.autocorrelation) ** 2 / variance


def _spread_evidence(left: Model, right: Model) -> float:
    """For a change in the variance of the rows.

    Under one autocorrelation the innovations show that best, even in a random walk.
    """
    if _autocorrelation_evidence(left, right) <= CLEAR:
        ratio = right.fit.variance / left.fit.variance
        return log(ratio) ** 2 / (2 / left.moments.rows + 2 / right.moments.rows)
    variance = 0.0
    for each in (left, right):
        squared = each.fit.autocorrelation**2
        variance += 2 / each.moments.rows * (1 + squared) / (1 - squared)
    return log(_row_variance(right) / _row_variance(left)) ** 2 / variance
