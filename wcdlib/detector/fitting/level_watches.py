"""Watching a column's own level, which no filter can hide, for a move beyond all it has done.

A level watch is a CUSUM that gains a step for each row past a *fence*, and loses one for each row
short of it. Its ratio is level on either side, so it has a ball like any other score: the fence's
distance from the training values is what an adversary must pay to lift the ratio.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from wcdlib.detector import constants
from wcdlib.detector.fitting.dependence import memory
from wcdlib.detector.fitting.threshold import Task
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model import FILTERED, LEVEL, QUICK, SLOW, UNEXPECTED, Channel, Watch
from wcdlib.detector.monitoring.sheet import less_running_mean
from wcdlib.support.checks import as_radii

NAMES = {LEVEL: "level", QUICK: "jump", SLOW: "drift", UNEXPECTED: "calendar", FILTERED: "pattern"}


@dataclass(frozen=True)
class Fence:
    """`run` more rows must lie past `place` than short of it. `side` is 1 for up, -1 for down.

    The score rises evenly over `margin`, which is centred on the place.
    """

    side: int
    run: int
    place: float
    margin: float


@dataclass(frozen=True)
class LevelPlan:
    """Fences on one column of the sheet, which took these `values` in training."""

    block: int
    column: int
    values: np.ndarray
    fences: list[Fence]
    guards: int = -1


def running_spans(rows: int) -> tuple[float, float]:
    """The quick running mean's range shows in the sample. The slow one reaches as far as it can."""
    return float(np.clip(rows / constants.STRETCHES, 4, 32)), float(rows)


def plan_levels(
    block: int, column: int, levels: Sample, sides: dict[int, float], wanders: bool
) -> list[LevelPlan]:
    """The fences for one column's complete values. `sides` has the least move for each side.

    A column that wanders would pass any fixed fence in the end, so it is measured from its own
    running means.
    """
    if not wanders:
        fences = _fences(levels, sides, constants.LEVEL_RUNS)
        return [LevelPlan(block, column, levels.rows[:, 0], fences)]
    spans, pieces = running_spans(len(levels)), levels.pieces()
    quick, slow = (
        levels.with_rows(np.concatenate([less_running_mean(p[:, 0], span) for p in pieces]))
        for span in spans
    )
    # The sample holds only one slow swing, so ask how far a random walk like it would go.
    lag = max(min(len(levels) // constants.STRETCHES, 20, len(max(pieces, key=len)) // 2), 1)
    moves = np.concatenate([piece[lag:, 0] - piece[:-lag, 0] for piece in pieces])
    walk = constants.WALK * moves.std() * np.sqrt(spans[1] / lag / 2)
    trend = moves.mean() / lag * spans[1]
    far = {side: max(least, walk + max(side * trend, 0)) for side, least in sides.items()}
    # Jumps both ways in training double the quick range, which would hide even a gross jump.
    jumps = [
        replace(fence, place=min(fence.place, max(1.25 * np.ptp(levels.rows), sides[fence.side])))
        for fence in _fences(quick, sides, constants.LEVEL_RUNS[:2])
    ]
    return [
        LevelPlan(QUICK, column, quick.rows[:, 0], jumps),
        LevelPlan(SLOW, column, slow.rows[:, 0], _fences(slow, far, constants.LEVEL_RUNS[2:], 0)),
    ]


def _fences(
    levels: Sample, sides: dict[int, float], runs: tuple[int, ...], centre: float | None = None
) -> list[Fence]:
    """For each side and run: past every running median in training, by a share of their range."""
    x, found = levels.rows[:, 0], []
    independent = len(x) / memory(levels, in_time=True)[0]
    least, most = constants.LEVEL_MARGIN
    share = min(least + 2 / np.sqrt(independent), most)  # a short sample understates the range
    resolution = np.diff(np.unique(x)).min(initial=np.ptp(x))
    edges = {side: _edge_reach(side * x) for side in sides}
    middle = np.median(x) if centre is None else centre
    for run in runs:
        # With memory, one wild shock echoes for some rows.
        run = max(run, 5) if independent < len(x) / 2 else run
        window = 2 * run - 1
        if run > max(runs[0], 5) and window > len(x) / 8:
            break
        medians = ndimage.median_filter(x, window, mode="mirror")
        spread = max(np.ptp(medians), np.ptp(x) / np.sqrt(window))
        for side, smallest in sides.items():
            reach = min(spread, max(edges[side], resolution / least))
            margin = max(share * reach, 1e-9 * np.abs(x).max(), 1e-100)
            place = max(np.max(side * medians) + margin, side * middle + smallest)
            found.append(Fence(side, run, place, margin))
    return found


def _edge_reach(x: np.ndarray) -> float:
    """A top that was visited often is known well, as a machine's running current is."""
    top_tenth = np.quantile(x, 0.9)
    visits = max(np.count_nonzero(np.diff(x >= top_tenth)) / 2, 1)
    deciles, few_visits = constants.SHARP_EDGE
    return float(
        np.ptp(x) if visits < 10 else max(deciles, few_visits / visits) * (x.max() - top_tenth)
    )


def level_channel(plan: LevelPlan, width: int, task: Task, count: int) -> Channel:
    """The plan's watches, which are among `count` that share `task`."""
    options = task.options
    threshold = float(options.threshold if options.tuning == "given" else np.log(task.arl * count))
    given = 0.0 if options.automatic_radius else as_radii(options.radius)[0]
    ramps = []
    for fence in plan.fences:
        step = threshold / (fence.run - 0.01)  # so that rounding cannot cost a row
        low, high, x = np.exp(-step), np.exp(step), fence.side * plan.values
        # Few training values may lie past `foot`, or no ball would be left.
        foot = np.quantile(x, 1 - 0.5 / (1 + high), method="higher")
        # Among many short samples, some are unluckily narrow.
        start = max(foot, fence.place + fence.margin * (4 * np.log(count) / len(x) - 1 / 4))
        end = max(start + fence.margin / 2, foot + 2 * given * (1 + high))
        # A ratio that rose straight from the foot would lie above this one, and has one slope.
        mean_ratio = np.interp(x, [foot, end], [low, high]).mean()
        r1 = float((1 - mean_ratio) * (end - foot) / (high - low))
        ramps.append((fence.side * np.array([start, end]), step, r1))
    knots, watches = np.unique([ends for ends, *_ in ramps]), []
    for fence, (ends, step, r1) in zip(plan.fences, ramps, strict=True):
        watch = Watch(
            column=plan.column,
            change="up" if fence.side > 0 else "down",
            detail=f"{NAMES[plan.block]}, {fence.run} rows",
            scores=np.interp(fence.side * knots, fence.side * ends, [-step, step]),
            radius=(r1, 0.0),
            threshold=threshold,
            bound=float(np.exp(min(threshold, 700))),
            delay=fence.run,
            guards=plan.guards,
        )
        watches.append(watch)
    return Channel(plan.block * width + plan.column, knots, watches)
