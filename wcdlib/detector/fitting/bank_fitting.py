"""Fitting a bank: each made-up change gets the treatment that a real sample would."""

from dataclasses import dataclass

import numpy as np

from wcdlib.detector.fitting import dependence, made_up
from wcdlib.detector.fitting.made_up import DISTANCE_TILTS, LEVEL_TILTS, SURPRISE_TILTS, Column
from wcdlib.detector.fitting.radius import Rule, post_radius
from wcdlib.detector.fitting.replay import Check, settle_threshold
from wcdlib.detector.fitting.scaled_score import ScaledLaws, ScaledSolution
from wcdlib.detector.fitting.views import distinct_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.inputs.wishes import Change
from wcdlib.detector.monitoring.bank import WIDTH, Bank, Channel, Watch
from wcdlib.detector.monitoring.filters import Filter
from wcdlib.detector.monitoring.relations import learn_relations
from wcdlib.support.checks import as_radii
from wcdlib.thresholds import closed_form_threshold, proven_threshold

FEWEST_ROWS = 10
# Dynamic programming lowers a threshold by a few percent, which is worth its time for this many.
MOST_GAMES = 24
# A made-up scale fits no accidents, but the bank is only as quiet as its unluckiest watches.
RULE, WANDERS = Rule(errors=0.8, optimism=0, unseen=0.3), 3.4
# A time series also wanders by amounts that its sample is too short to show.
RULE_IN_TIME = Rule(errors=2.8, optimism=0, unseen=0.3)
WIDEST_SHARE = 0.8  # of the made-up change; a watch that needs a wider ball is left out
SMALLEST_SHIFT = 4  # standard errors: below this a ball would swallow most of the change

LEAST_EXPLAINED = 0.15  # of a column's variance, by the others, for it to count as related
# Levels are compared if the filter passes under this share of a shift, if the other columns explain
# this much of the level, and if what they leave has hardly any memory of its own.
HIDING_GAIN, CLOSELY_EXPLAINED, STEADY_MEMORY = 0.3, 0.5, 2.0

Wish = tuple[str, str, ScaledLaws]  # a kind of change, its detail, and the two laws


@dataclass(frozen=True)
class _Plan:
    """A channel that has its scores, and no thresholds yet."""

    source: int
    column: int
    pre: Sample
    solved: list[tuple[Wish, ScaledSolution, tuple[float, float], Check]]


def fit_bank(
    raw: Sample, used: Filter, changes: list[Change], options: Options, arl: float, suspected: bool
) -> Bank:
    """Fit on the pre-change rows and their filter, for an ARL that counts blocks."""
    pre = used.apply_to_sample(raw)
    changes, width = _without_repeats(changes, pre), pre.rows.shape[1]
    plans: list[_Plan] = []

    def plan(source: int, column: int, values: Sample, wishes: list[Wish]) -> None:
        plans.append(_Plan(source, column, values, _solve(wishes, values, options, suspected)))

    # 1. Each column on its own.
    related: set[int] = set()
    for c in sorted({c for change in changes for c in change.columns}):
        asked = [change for change in changes if c in change.columns]
        values = pre.with_rows(pre.rows[:, c]).complete()
        if len(values) >= FEWEST_ROWS and np.ptp(values.rows):
            for wishes in _wishes(Column.build(values.rows[:, 0]), asked, used.gains[c]):
                plan(c, c, values, wishes)
            related |= {c for change in asked if "relation" in change.kinds}
    columns = np.array(sorted(related), np.int64)

    # 2. The levels of columns that move together, of which a filter would hide a shift.
    levels, first = None, width
    hidden = used.gains[columns] < HIDING_GAIN
    if used.block == 1 and hidden.any() and (found := learn_relations(raw, columns)):
        steady = dependence.memory(found[1], suspected=True)[:-1] < STEADY_MEMORY
        for k in np.flatnonzero(hidden & steady & (found[2] > CLOSELY_EXPLAINED)).tolist():
            levels, values = found[0], found[1].with_rows(found[1].rows[:, k])
            plan(first + k, int(columns[k]), values, _relation_wishes(values, LEVEL_TILTS))
        first += levels.width if levels else 0

    # 3. The filtered columns that predict each other, and the row as a whole.
    relations, found = None, learn_relations(pre, columns)
    if found and (explained := np.flatnonzero(found[2] > LEAST_EXPLAINED).tolist()):
        relations, derived = found[:2]
        for k in explained:
            values = derived.with_rows(derived.rows[:, k])
            plan(first + k, int(columns[k]), values, _relation_wishes(values, SURPRISE_TILTS))
        values = derived.with_rows(derived.rows[:, -1])
        plan(first + len(columns), -1, values, _relation_wishes(values, DISTANCE_TILTS))

    count = sum(len(each.solved) for each in plans)
    channels = [_with_thresholds(p, options, arl, count, suspected) for p in plans if p.solved]
    return Bank(channels, relations, levels)


def _without_repeats(changes: list[Change], pre: Sample) -> list[Change]:
    """A column that repeats another would only take a share of the false alarms allowed."""
    rows = pre.complete().rows
    if len(rows) < FEWEST_ROWS:
        return changes
    return [
        Change(c.kinds, c.size, [c.columns[k] for k in distinct_columns(rows[:, c.columns])])
        if c.size is None
        else c
        for c in changes
    ]


def _wishes(column: Column, changes: list[Change], gain: float) -> list[list[Wish]]:
    """The watches that a column is asked for, in groups that share their knots."""
    tilts: dict[tuple[str, str], made_up.Tilt] = {}
    moved = {}
    for change in changes:
        for kind in change.kinds:
            if change.size is None:
                tilts |= {(kind, k): tilt for k, tilt in made_up.TILTS.get(kind, {}).items()}
                continue
            side, detail = 1 if kind == "up" else -1, f"by {change.size:g}"
            # All that a differenced column shows of a shift is the jump, which passes whole.
            size = side * change.size * (gain if gain > 1e-9 else 1)
            if (shift := column.shift_for(size)) is None:
                moved[kind, detail] = column.moved(size)
                continue
            shift = max(abs(shift), SMALLEST_SHIFT / np.sqrt(len(column.values)))
            tilts[kind, detail] = made_up.shifted(side * shift)
            if shift < made_up.LARGE / 2:  # the smallest shift's watch is slow on a large one
                tilts[kind, "a lot"] = made_up.TILTS[kind]["a lot"]
    tilted = [(*name, column.tilted(tilt)) for name, tilt in tilts.items()]
    groups = [tilted[start : start + WIDTH] for start in range(0, len(tilted), WIDTH)]
    return groups + [[(*name, laws)] for name, laws in moved.items()]


def _relation_wishes(derived: Sample, tilts: dict[str, made_up.Tilt]) -> list[Wish]:
    column = Column.build(derived.rows[:, 0])
    return [("relation", detail, column.tilted(tilt)) for detail, tilt in tilts.items()]


def _solve(
    wishes: list[Wish], pre: Sample, options: Options, suspected: bool
) -> list[tuple[Wish, ScaledSolution, tuple[float, float], Check]]:
    """The LFDs of each wish. One that the data cannot support is left out."""
    scaled = pre.with_rows(np.stack([laws.scale(pre.rows[:, 0]) for *_, laws in wishes], axis=1))
    memories = dependence.memory(scaled, suspected)
    wanders = WANDERS * dependence.wander(scaled, suspected)
    solved = []
    for wish, memory, wander in zip(wishes, memories, wanders, strict=True):
        laws = wish[2]
        if options.automatic_radius:
            worth = len(pre) / memory if options.allows_for_memory else len(pre)
            r1 = float((RULE_IN_TIME if suspected else RULE).radius(laws, worth) + wander)
            radius = r1, post_radius(laws, r1)
        else:
            radius, wander = as_radii(options.radius), 0.0
        if radius[0] < WIDEST_SHARE * laws.distance and sum(radius) < laws.distance:
            solved.append((wish, laws.solve(radius), radius, Check(float(memory), float(wander))))
    return solved


def _with_thresholds(
    plan: _Plan, options: Options, arl: float, count: int, suspected: bool
) -> Channel:
    """Each of `count` watches reaches `count` times the ARL, so that together they reach it."""
    x, watches = plan.pre.rows[:, 0], []
    target = arl * count
    for (kind, detail, _), solution, radius, check in plan.solved:
        if options.tuning == "given":
            threshold, bound = float(options.threshold), float(np.exp(min(options.threshold, 700)))
        elif options.tuning == "proven":
            prove = proven_threshold if count <= MOST_GAMES else closed_form_threshold
            threshold, bound = prove(solution.game(x), target), target
        else:
            threshold, bound = float(np.log(target)), target
        # A straight score stays below the straight ratio that the proof is about.
        scores = np.log(solution.ratios)
        threshold, check = settle_threshold(
            plan.pre.with_rows(np.interp(x, solution.knots, scores)),
            threshold,
            target,
            check,
            adjust=options.may_raise_threshold,
            suspected=suspected,
        )
        delay = threshold / max(solution.drift, 1e-12) + 1  # Wald's estimate
        watches.append(
            Watch(plan.column, kind, detail, scores, radius, threshold, bound, delay, check)
        )
    return Channel(plan.source, plan.solved[0][1].knots, watches)
