"""Watching a column's own level, which no filter can hide, for a move beyond all it has done.

A limit chart is a CUSUM that gains a step for each row past a control limit, and loses one for each
row short of it. Its ratio is constant on either side, so it has a ball like any other score: the
limit's distance from the training values is what an adversary must pay to lift the ratio.

A lower limit is treated as an upper limit on the negated values, so `side * x` appears throughout.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcdlib.detector import constants
from wcdlib.detector.constants import LONG_RUN, MEDIUM_RUN, SHORT_RUN
from wcdlib.detector.fitting.dependence import variance_inflation
from wcdlib.detector.fitting.threshold import Task, exponential_bound, prove
from wcdlib.detector.inputs.sample import Sample, running_median
from wcdlib.detector.model.charts import Channel, Chart
from wcdlib.detector.model.layout import FILTERED, LEVEL, QUICK, SLOW, UNEXPECTED
from wcdlib.support.checks import as_radii

NAMES = {LEVEL: "level", QUICK: "jump", SLOW: "drift", UNEXPECTED: "calendar", FILTERED: "filter"}
RUNS = (SHORT_RUN, MEDIUM_RUN, LONG_RUN)
Sides = dict[int, float]  # the least move that matters, with the key 1 for a rise and -1 for a fall

SHORTEST_QUICK_SPAN = 4  # rows; a quicker mean would absorb a jump before it raised an alarm
LONGEST_QUICK_SPAN = 32  # rows; a slower one would let the walk's own moves hide a jump
LONGEST_STEP_LAG = 20  # rows over which a walk's steps are measured, to see past its noise

ECHOING_INFLATION = 2  # with more variance inflation, one large shock echoes for some rows
RUN_PAST_ECHO = 5  # the shortest run that such an echo does not fill
FEWEST_WINDOWS = 8  # of a running median in the sample, for its range to say anything
SHORT_SAMPLE_MARGIN = 2  # over the root of the effective rows, added to a limit's margin
SMALLEST_MARGIN = 1e-100  # gives a column of zeros a limit above zero

TOP_DECILE = 0.9
RUN_SLACK = 0.01  # rows taken off a run, so that rounding cannot cost a whole one
BANK_MARGIN = 4  # margins, times log(charts) / rows, by which a ramp moves out in a large bank


@dataclass(frozen=True, kw_only=True)
class ControlLimit:
    """An alarm needs `run` more rows past the limit than short of it.

    block, column: the feature that it reads, as a block of the feature buffer and a column in it.
    values: shape (n,), that feature in training.
    side: 1 for an upper limit, and -1 for a lower one.
    place: where the limit stands, in terms of `side * values`.
    margin: how far it stands off the training values. The score rises over half of this width.
    for_scenario: the scenario in whose name it alarms, or -1.
    """

    block: int
    column: int
    values: np.ndarray
    side: int
    run: int
    place: float
    margin: float
    for_scenario: int = -1


class Spans(NamedTuple):
    """The windows, in rows, of a random walk's two running means."""

    quick: float
    slow: float


@dataclass(frozen=True, kw_only=True)
class _Ramp:
    """A score that rises from -step at `start` to +step at `end`, in terms of `side * values`.

    r1: the radius of the ball in which the ratio's mean stays at most 1.
    """

    start: float
    end: float
    step: float
    r1: float


def running_spans(rows: int) -> Spans:
    """The spans for a sample of so many rows.

    The quick mean is short enough for its range to show in the sample. The slow one is as long as
    the sample.
    """
    quick = np.clip(rows / constants.STRETCHES, SHORTEST_QUICK_SPAN, LONGEST_QUICK_SPAN)
    return Spans(quick=float(quick), slow=float(rows))


def column_limits(
    column: int, stages: dict[int, Sample], sides: Sides, is_random_walk: bool
) -> list[ControlLimit]:
    """Limits on a column at each stage that alters it: its level, less the calendar, filtered.

    `stages` has the pre-change sample as each of those blocks of the feature buffer holds it.
    """
    limits = []
    previous_stage = np.zeros(0)
    for block, sample in stages.items():
        values = sample.column(column)
        is_altered = not np.array_equal(values.rows, previous_stage)
        previous_stage = values.rows
        if len(values) < constants.FEWEST_ROWS or not is_altered:
            continue
        if block == FILTERED or not is_random_walk:
            limits += _limits(block, column, values, sides, RUNS)
        elif block == LEVEL:
            limits += _random_walk_limits(column, values, sides)
    return limits


def _random_walk_limits(column: int, levels: Sample, sides: Sides) -> list[ControlLimit]:
    """A random walk passes any fixed limit in the end, so measure it from its own running means.

    A jump shows against the quick mean, and a new trend against the slow one.
    """
    spans = running_spans(len(levels))
    recordings = [pd.Series(piece[:, 0]) for piece in levels.pieces()]

    def less_running_mean(span: float) -> Sample:
        left = [x - x.ewm(alpha=1 / span, adjust=False).mean().shift() for x in recordings]
        return levels.with_rows(np.nan_to_num(np.concatenate(left)))

    # Jumps both ways in training double the range about the quick mean, which would hide even a
    # gross jump. So no limit stands farther out than that, unless the user asked for more.
    gross = constants.GROSS * np.ptp(levels.rows)
    from_quick = less_running_mean(spans.quick)
    jump_limits = []
    for limit in _limits(QUICK, column, from_quick, sides, (SHORT_RUN, MEDIUM_RUN)):
        farthest = max(gross, sides[limit.side])
        jump_limits.append(replace(limit, place=min(limit.place, farthest)))

    from_slow = less_running_mean(spans.slow)
    beyond_the_walk = _beyond_a_random_walk(recordings, spans.slow, sides)
    return jump_limits + _limits(SLOW, column, from_slow, beyond_the_walk, (LONG_RUN,))


def _beyond_a_random_walk(recordings: list[pd.Series], span: float, sides: Sides) -> Sides:
    """`sides`, widened to how far a walk like this one strays from a running mean of this span.

    The sample holds only one slow swing, so its own range would say too little.
    """
    lengths = [len(recording) for recording in recordings]
    lag = min(sum(lengths) // constants.STRETCHES, LONGEST_STEP_LAG, max(lengths) // 2)
    lag = max(lag, 1)
    moves = np.concatenate([recording.diff(lag)[lag:] for recording in recordings])
    # A walk differs from its running mean with about span / 2 times the variance of one step.
    stray = constants.WALK * moves.std() * np.sqrt(span / lag / 2)
    # On a trend, the running mean lags behind by the rise over one span.
    trend = moves.mean() / lag * span
    return {side: max(least, stray + max(side * trend, 0)) for side, least in sides.items()}


def _limits(
    block: int, column: int, values: Sample, sides: Sides, runs: tuple[int, ...]
) -> list[ControlLimit]:
    """A limit for each run and side: past every running median in training, by a margin.

    A run of k rows past a limit is what takes the median of 2k - 1 rows past it. So a longer run,
    whose medians vary less, gets a nearer limit. `values` is the one feature, in training.
    """
    x = values.rows[:, 0]
    inflation = variance_inflation(values, in_time=True)[0]
    effective_rows = len(x) / inflation

    # The margin is a share of the range, and a larger one for a short sample, which understates it.
    share = constants.LEAST_LIMIT_MARGIN + SHORT_SAMPLE_MARGIN / np.sqrt(effective_rows)
    share = min(share, constants.MOST_LIMIT_MARGIN)
    least_margin = max(constants.ROUNDING * np.abs(x).max(), SMALLEST_MARGIN)

    # A sharp edge needs less margin. But rounded values must be allowed one more step, so the range
    # is at least that of which the least margin is one step.
    distinct = np.unique(x)
    resolution = np.diff(distinct).min() if len(distinct) > 1 else 0.0
    range_for_one_step = resolution / constants.LEAST_LIMIT_MARGIN
    edge_ranges = {side: max(_edge_range(side * x), range_for_one_step) for side in sides}

    # A walk's least move is measured from its slow mean itself; see `_beyond_a_random_walk`.
    usual_level = 0 if block == SLOW else np.median(x)
    # Longer runs are for a move that autocorrelation or a running mean hides.
    needs_longer_runs = inflation > 1 or block == QUICK

    limits: list[ControlLimit] = []
    for run in runs:
        if inflation > ECHOING_INFLATION:
            run = max(run, RUN_PAST_ECHO)
        window = 2 * run - 1
        has_room = window <= len(x) / FEWEST_WINDOWS
        is_first_run = not limits
        if not (is_first_run or (needs_longer_runs and has_room)):
            break
        medians = running_median(x, window)
        # The medians of a rare event never move, so take at least the range that means would have.
        spread = max(np.ptp(medians), np.ptp(x) / np.sqrt(window))
        for side, least_move in sides.items():
            margin = max(share * min(spread, edge_ranges[side]), least_margin)
            past_training = np.max(side * medians) + margin
            past_least_move = side * usual_level + least_move
            limit = ControlLimit(
                block=block,
                column=column,
                values=x,
                side=side,
                run=run,
                place=max(past_training, past_least_move),
                margin=margin,
            )
            limits.append(limit)
    return limits


def _edge_range(x: np.ndarray) -> float:
    """The range on which to base the margin above the values x, of shape (n,).

    A top that was visited often is known well, as a machine's running current is. A margin based on
    the whole range, from off to on, would hide any rise of it.
    """
    top_decile = np.quantile(x, TOP_DECILE)
    crossings = np.count_nonzero(np.diff(x >= top_decile))
    visits = crossings / 2
    if visits < constants.FEWEST_ROWS:
        return float(np.ptp(x))
    deciles = max(constants.EDGE_DECILES, constants.RARE_EDGE_DECILES / visits)
    return float(deciles * (x.max() - top_decile))


def limit_channel(limits: list[ControlLimit], width: int, task: Task, count: int) -> Channel:
    """The charts for control limits that read the same feature of rows with `width` columns.

    The bank has `count` limit charts in all, and each has this `task`.
    """
    threshold = prove(task, game=None).value  # log(arl), or the user's number
    given_r1 = 0.0
    if not task.options.automatic_radius:
        given_r1, _ = as_radii(task.options.radius)
    ramps = [_ramp(limit, threshold, given_r1, count) for limit in limits]

    ends = []
    for limit, ramp in zip(limits, ramps, strict=True):
        ends += [limit.side * ramp.start, limit.side * ramp.end]
    knots = np.unique(ends)

    charts = []
    for limit, ramp in zip(limits, ramps, strict=True):
        chart = Chart(
            column=limit.column,
            change="up" if limit.side > 0 else "down",
            detail=f"{NAMES[limit.block]}, {limit.run} rows",
            scores=np.interp(limit.side * knots, [ramp.start, ramp.end], [-ramp.step, ramp.step]),
            radius=(ramp.r1, 0.0),
            threshold=threshold,
            bound=exponential_bound(threshold),
            delay=limit.run,
            for_scenario=limit.for_scenario,
        )
        charts.append(chart)
    source = limits[0].block * width + limits[0].column
    return Channel(source=source, knots=knots, charts=charts)


def _ramp(limit: ControlLimit, threshold: float, given_r1: float, count: int) -> _Ramp:
    """The score of one of `count` limit charts, whose ball has a radius of at least `given_r1`."""
    x = limit.side * limit.values
    step = threshold / (limit.run - RUN_SLACK)
    low_ratio = np.exp(-step)
    high_ratio = np.exp(step)

    # If a share 1 / (1 + high_ratio) of the values had the high ratio, its mean would be 1 and no
    # ball would be left. So the ramp begins above `foot`, which only half of that share passes.
    foot = np.quantile(x, 1 - 0.5 / (1 + high_ratio), method="higher")

    # The ramp is centred on the limit, and then moved out, since among many short samples some
    # are unluckily narrow.
    ramp_width = limit.margin / 2
    moved_out = limit.margin * BANK_MARGIN * np.log(count) / len(x)
    start = max(foot, limit.place - ramp_width / 2 + moved_out)
    # An adversary with a budget of r1 must not be able to lift the other half of that share.
    end_for_given_r1 = foot + 2 * given_r1 * (1 + high_ratio)
    end = max(start + ramp_width, end_for_given_r1)

    # A ratio that rose straight from the foot would lie above this one. Moving mass by r raises
    # its mean by at most r times its slope, which gives the largest r that keeps the mean below 1.
    mean_ratio = np.interp(x, [foot, end], [low_ratio, high_ratio]).mean()
    r1 = (1 - mean_ratio) * (end - foot) / (high_ratio - low_ratio)
    return _Ramp(start=start, end=end, step=step, r1=float(r1))
