"""The CUSUM charts for changes that have no sample.

A hypothesised alternative gets what a real sample would: a scale, two balls and a threshold. The
charts are planned first and fitted afterwards, since each one's margin depends on their number.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import alternatives
from wcdlib.detector.fitting.alternatives import Column, Tilt
from wcdlib.detector.fitting.radius import post_radius, radii_for_alternatives
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, prove, settle
from wcdlib.detector.inputs.change_spec import SIDES, ChangeSpec
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Channel, Chart, Check
from wcdlib.support.checks import as_radii

NO_GAIN = 1e-9  # a filter that passes less of a lasting shift takes differences
LEAST_SHIFT_ERRORS = 4  # standard errors; a ball would swallow most of a smaller shift
LEAST_DRIFT = 1e-12  # keeps an estimate of the delay finite


class ChartName(NamedTuple):
    """A kind of change, such as "up", and the detail that tells its charts apart."""

    kind: str
    detail: str


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The charts that are wanted for one feature.

    source: the feature's place in the feature buffer.
    column: the column that an alarm is put down to, or -1 for the row as a whole.
    values: the feature in training, as one column.
    pairs: for each chart, the pre-change distribution and its alternative. All share their knots.
    steepest: the most that the feature moves when a row moves by 1, to convert a given radius.
    """

    source: int
    column: int
    values: Sample
    pairs: dict[ChartName, ScaledLaws]
    steepest: float = 1.0


@dataclass(frozen=True)
class _Balls:
    """One chart's radii (r1, r2), and the dependence that they allow for."""

    radii: tuple[float, float]
    check: Check


def plan_column(
    column: int, values: Sample, changes: list[ChangeSpec], gain: float, only_shifts: bool
) -> list[Plan]:
    """The charts for the `changes` that were asked for in one column.

    values: the filtered column in training.
    gain: the share of a lasting shift that the filter passes.
    only_shifts: true for a rate, whose spread and shape depend on how often it is read.
    """
    distribution = Column.build(values.rows[:, 0])
    if gain <= NO_GAIN:
        gain = 1  # all that a differenced column shows of a shift is the jump, which passes whole

    def plan_for(pairs: dict[ChartName, ScaledLaws]) -> Plan:
        # The filtered columns come first in the feature buffer, so each is its own source.
        return Plan(source=column, column=column, values=values, pairs=pairs)

    tilts: dict[ChartName, Tilt] = {}
    large_shifts = []
    for change in changes:
        for kind in change.kinds:
            if change.size is None:
                if kind in SIDES or not only_shifts:
                    tilts |= _usual_tilts(kind)
                continue
            name = ChartName(kind, f"by {change.size:g}")
            filtered_size = SIDES[kind] * change.size * gain
            shift = distribution.shift_for(filtered_size)
            if shift is None:
                large_shifts.append(plan_for({name: _moved_copy(distribution, filtered_size)}))
            else:
                tilts |= _tilts_for_shift(name, abs(shift), len(values))
    if not tilts:
        return large_shifts
    reweighted = {name: distribution.tilted(tilt) for name, tilt in tilts.items()}
    return [plan_for(reweighted), *large_shifts]


def _usual_tilts(kind: str) -> dict[ChartName, Tilt]:
    """The alternatives for a kind of change whose size was not given. A relation has none here."""
    usual = alternatives.TILTS.get(kind, {})
    return {ChartName(kind, detail): tilt for detail, tilt in usual.items()}


def _tilts_for_shift(name: ChartName, shift: float, rows: int) -> dict[ChartName, Tilt]:
    """The alternatives for a shift of at least so many deviations, given so many training rows."""
    shift = max(shift, LEAST_SHIFT_ERRORS / np.sqrt(rows))
    tilts = {name: alternatives.shifted(SIDES[name.kind] * shift)}
    if shift < alternatives.LARGE / 2:  # the chart for a small shift is slow on a large one
        tilts[ChartName(name.kind, "a lot")] = alternatives.TILTS[name.kind]["a lot"]
    return tilts


def _moved_copy(distribution: Column, size: float) -> ScaledLaws:
    """For a shift too large to get by reweighting, the values plus `size` stand in for a sample."""
    x = distribution.values
    y = x + size
    return ScaledLaws.from_samples(learn_scale(x, y), x, y)


def fit_channels(plans: list[Plan], task: Task) -> list[Channel]:
    """Fit the planned charts that the data can support. They share `task`'s false alarms."""
    planned = sum(len(plan.pairs) for plan in plans)
    supported = [_supported_balls(plan, task, planned) for plan in plans]

    # The false alarms are cut into equal shares. Where the radii are estimates, a chart that is
    # left out keeps its share, which is then a margin for the others.
    shares = planned
    if not task.options.automatic_radius:
        shares = sum(len(balls) for balls in supported)
    # The game proves a lower threshold than the closed form, but takes time. Its proof is for a
    # start from zero, so it does not suit a learner, who carries excursions into the next fit.
    solves_games = shares <= constants.MOST_SMALL_GAMES and not task.options.learn
    states = constants.SMALL_GAME_STATES if solves_games else 0
    chart_task = replace(task, arl=task.arl * shares, states=states)

    channels = []
    for plan, balls in zip(plans, supported, strict=True):
        charts = [_fit_chart(plan, name, each, chart_task) for name, each in balls.items()]
        if charts:
            any_pair = next(iter(plan.pairs.values()))
            channels.append(Channel(source=plan.source, knots=any_pair.scale.knots, charts=charts))
    return channels


def _supported_balls(plan: Plan, task: Task, charts: int) -> dict[ChartName, _Balls]:
    """Each chart's balls, in a bank of so many charts. One whose balls would meet is left out."""
    wanted_radii = radii_for_alternatives(list(plan.pairs.values()), plan.values, task, charts)
    supported = {}
    for (name, pair), wanted in zip(plan.pairs.items(), wanted_radii, strict=True):
        if task.options.automatic_radius:
            r1 = wanted.r1
            r2 = post_radius(pair, r1)
            check = wanted.check
        else:
            r1, r2 = (radius * plan.steepest for radius in as_radii(task.options.radius))
            check = replace(wanted.check, level_drift=0.0)  # a given radius has no part for it
        distance = pair.distance
        if r1 < constants.LARGEST_SHARE * distance and r1 + r2 < distance:
            supported[name] = _Balls(radii=(r1, r2), check=check)
    return supported


def _fit_chart(plan: Plan, name: ChartName, balls: _Balls, task: Task) -> Chart:
    """Solve for one alternative's score, and set its threshold."""
    x = plan.values.rows[:, 0]
    solution = plan.pairs[name].solve(balls.radii)
    # The proof is about a ratio that is linear between knots. The logarithm is concave, so a score
    # that is linear between them stays below that ratio's, and the proof still holds.
    scores = np.log(solution.ratios)
    pre_scores = plan.values.with_rows(np.interp(x, solution.knots, scores))
    proven = prove(task, solution.game(x))
    threshold, check = settle(pre_scores, proven.value, balls.check, task)
    return Chart(
        column=plan.column,
        change=name.kind,
        detail=name.detail,
        scores=scores,
        radius=balls.radii,
        threshold=threshold,
        bound=proven.bound,
        check=check,
        delay=threshold / max(solution.drift, LEAST_DRIFT) + 1,  # Wald's estimate
    )
