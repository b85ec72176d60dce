"""Watching a column's own level, which no filter can hide, for a move beyond all it has done.

A level watch is a CUSUM that gains a step for each row past a *fence*, and loses one for each row
short of it. Its ratio is level on either side, so it has a ball like any other score: the fence's
distance from the training values is what an adversary must pay to lift the ratio.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wcdlib.detector import constants
from wcdlib.detector.constants import LONG_RUN, MEDIUM_RUN, SHORT_RUN
from wcdlib.detector.fitting.dependence import variance_inflation
from wcdlib.detector.fitting.threshold import Task, prove
from wcdlib.detector.inputs.sample import Sample, running_median
from wcdlib.detector.model.charts import Channel, Chart
from wcdlib.detector.model.layout import FILTERED, LEVEL, QUICK, SLOW, UNEXPECTED
from wcdlib.support.checks import as_radii

NAMES = {LEVEL: "level", QUICK: "jump", SLOW: "drift", UNEXPECTED: "calendar", FILTERED: "filter"}
RUNS = (SHORT_RUN, MEDIUM_RUN, LONG_RUN)
Sides = dict[int, float]  # the least move that matters: under 1 for a rise, and under -1 for a fall


@dataclass(frozen=True)
class ControlLimit:
    """`run` more rows must lie past `place` than short of it, on this `side`.

    It reads one `block` of a `column`, which took these `values` in training. The score rises
    evenly over `margin`, which is centred on the place.
    """

    block: int
    column: int
    values: np.ndarray
    side: int
    run: int
    place: float
    margin: float
    for_scenario: int = -1


def running_spans(rows: int) -> tuple[float, float]:
    """The quick running mean's range shows in the sample. The slow one reaches as far as it can."""
    return float(np.clip(rows / constants.STRETCHES, 4, 32)), float(rows)


def column_limits(
    c: int, stages: dict[int, Sample], sides: Sides, is_random_walk: bool
) -> list[ControlLimit]:
    """Fences on column c at each stage that alters it: its level, less the calendar, filtered.

    `stages` has the pre-change sample as each of those blocks of the sheet holds it.
    """
    limits, previous = [], np.zeros(0)
    for block, sample in stages.items():
        values = sample.column(c)
        if len(values) >= constants.FEWEST_ROWS and not np.array_equal(values.rows, previous):
            if block == FILTERED or not is_random_walk:
                limits += _limits(block, c, values, sides, RUNS)
            elif block == LEVEL:
                limits += _random_walk_limits(c, values, sides)
        previous = values.rows
    return limits


def _random_walk_limits(c: int, levels: Sample, sides: Sides) -> list[ControlLimit]:
    """It would pass any fixed fence in the end, so it is measured from its own running means."""
    spans, pieces = running_spans(len(levels)), [pd.Series(p[:, 0]) for p in levels.pieces()]

    def less_running_mean(span: float) -> Sample:
        left = [x - x.ewm(alpha=1 / span, adjust=False).mean().shift() for x in pieces]
        return levels.with_rows(np.nan_to_num(np.concatenate(left)))

    quick, slow = map(less_running_mean, spans)
    # The sample holds only one slow swing, so ask how far a random walk like it would go.
    lag = max(min(len(levels) // constants.STRETCHES, 20, len(max(pieces, key=len)) // 2), 1)
    moves = np.concatenate([piece.diff(lag)[lag:] for piece in pieces])
    walk = constants.WALK * moves.std() * np.sqrt(spans[1] / lag / 2)
    trend = moves.mean() / lag * spans[1]
    far = {side: max(least, walk + max(side * trend, 0)) for side, least in sides.items()}
    # Jumps both ways in training double the quick range, which would hide even a gross jump.
    gross = constants.GROSS * np.ptp(levels.rows)
    jumps = _limits(QUICK, c, quick, sides, (SHORT_RUN, MEDIUM_RUN))
    jumps = [replace(each, place=min(each.place, max(gross, sides[each.side]))) for each in jumps]
    return jumps + _limits(SLOW, c, slow, far, (LONG_RUN,))


def _limits(
    block: int, c: int, values: Sample, sides: Sides, runs: tuple[int, ...]
) -> list[ControlLimit]:
    """For each side and run: past every running median in training, by a share of their range."""
    x, independent = values.rows[:, 0], len(values) / variance_inflation(values, in_time=True)[0]
    least, most = constants.LEAST_LIMIT_MARGIN, constants.MOST_LIMIT_MARGIN
    share = min(least + 2 / np.sqrt(independent), most)  # a short sample understates the range
    resolution = np.diff(np.unique(x)).min(initial=np.ptp(x))
    edges = {side: _edge_range(side * x) for side in sides}
    middle = 0 if block == SLOW else np.median(x)
    found: list[ControlLimit] = []
    for run in runs:
        # With memory, one wild shock echoes for some rows.
        run = max(run, 5) if independent < len(x) / 2 else run
        window = 2 * run - 1
        # Longer runs are for a move that memory or a running mean hides, and need room to learn.
        if found and ((independent == len(x) and block != QUICK) or window > len(x) / 8):
            break
        medians = running_median(x, window)
        spread = max(np.ptp(medians), np.ptp(x) / np.sqrt(window))
        for side, smallest in sides.items():
            extent = min(spread, max(edges[side], resolution / least))
            margin = max(share * extent, 1e-9 * np.abs(x).max(), 1e-100)
            place = max(np.max(side * medians) + margin, side * middle + smallest)
            found.append(ControlLimit(block, c, x, side, run, place, margin))
    return found


def _edge_range(x: np.ndarray) -> float:
    """A top that was visited often is known well, as a machine's running current is."""
    top_tenth = np.quantile(x, 0.9)
    visits = np.count_nonzero(np.diff(x >= top_tenth)) / 2
    if visits < constants.FEWEST_ROWS:
        return float(np.ptp(x))
    deciles = max(constants.EDGE_DECILES, constants.RARE_EDGE_DECILES / visits)
    return float(deciles * (x.max() - top_tenth))


def limit_channel(limits: list[ControlLimit], width: int, task: Task, count: int) -> Channel:
    """Watches for fences that read the same values. Each of `count` in all has this `task`."""
    threshold = prove(task, None)[0]
    given = 0.0 if task.options.automatic_radius else as_radii(task.options.radius)[0]
    ramps = []
    for each in limits:
        step = threshold / (each.run - 0.01)  # so that rounding cannot cost a row
        low, high, x = np.exp(-step), np.exp(step), each.side * each.values
        # Few training values may lie past `foot`, or no ball would be left.
        foot = np.quantile(x, 1 - 0.5 / (1 + high), method="higher")
        # Among many short samples, some are unluckily narrow.
        start = max(foot, each.place + each.margin * (4 * np.log(count) / len(x) - 1 / 4))
        end = max(start + each.margin / 2, foot + 2 * given * (1 + high))
        # A ratio that rose straight from the foot would lie above this one, and has one slope.
        mean_ratio = np.interp(x, [foot, end], [low, high]).mean()
        r1 = float((1 - mean_ratio) * (end - foot) / (high - low))
        ramps.append((each.side * np.array([start, end]), step, r1))
    knots, charts = np.unique([ends for ends, *_ in ramps]), []
    for each, (ends, step, r1) in zip(limits, ramps, strict=True):
        chart = Chart(
            column=each.column,
            change="up" if each.side > 0 else "down",
            detail=f"{NAMES[each.block]}, {each.run} rows",
            scores=np.interp(each.side * knots, each.side * ends, [-step, step]),
            radius=(r1, 0.0),
            threshold=threshold,
            bound=float(np.exp(min(threshold, 700))),
            delay=each.run,
            for_scenario=each.for_scenario,
        )
        charts.append(chart)
    return Channel(each.block * width + each.column, knots, charts)
