"""The CUSUMs for changes that have no sample. A made-up law gets what a real sample would."""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import dependence, made_up
from wcdlib.detector.fitting.made_up import DISTANCE_TILTS, LEVEL_TILTS, SURPRISE_TILTS, Column
from wcdlib.detector.fitting.radius import Rule, post_radius
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, prove, settle
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.inputs.wishes import Change
from wcdlib.detector.model import Channel, Check, Watch
from wcdlib.detector.monitoring.relations import Relations
from wcdlib.support.checks import as_radii


@dataclass(frozen=True)
class Plan:
    """Made-up laws for one column of the sheet, which took these `values` in training.

    laws: under each one's kind of change and detail. They share their knots.
    steepest: the most that the column moves when a row moves by 1, to convert a given radius.
    only_shifts: whether the column's spread and shape say nothing, so that their laws are left out.
    """

    source: int
    column: int
    values: Sample
    laws: dict[tuple[str, str], ScaledLaws]
    steepest: float = 1.0
    only_shifts: bool = False


def plan_column(c: int, values: Sample, changes: list[Change], gain: float) -> list[Plan]:
    """`values` is the filtered column, and `gain` the share of a shift that the filter passes."""
    column, plans = Column.build(values.rows[:, 0]), []
    tilts: dict[tuple[str, str], made_up.Tilt] = {}
    for change in changes:
        for kind in change.kinds:
            if change.size is None:
                tilts |= {(kind, k): tilt for k, tilt in made_up.TILTS.get(kind, {}).items()}
                continue
            side, detail = 1 if kind == "up" else -1, f"by {change.size:g}"
            # All that a differenced column shows of a shift is the jump, which passes whole.
            size = side * change.size * (gain if gain > 1e-9 else 1)
            if (shift := column.shift_for(size)) is None:
                plans.append(Plan(c, c, values, {(kind, detail): column.moved(size)}))
                continue
            # Below four standard errors, a ball would swallow most of the change.
            shift = max(abs(shift), 4 / np.sqrt(len(values)))
            tilts[kind, detail] = made_up.shifted(side * shift)
            if shift < made_up.LARGE / 2:  # the smallest shift's watch is slow on a large one
                tilts[kind, "a lot"] = made_up.TILTS[kind]["a lot"]
    laws = {name: column.tilted(tilt) for name, tilt in tilts.items()}
    return [Plan(c, c, values, laws)] * bool(laws) + plans


def plan_relations(
    pre: Sample, columns: np.ndarray, first: int, hidden: np.ndarray | None = None
) -> tuple[Relations | None, list[Plan]]:
    """Watches for the columns that the others predict, whose surprises begin at column `first`.

    Given which columns' shifts are `hidden` by their filter, these are relations among levels.
    """
    pre = pre.only(~np.isnan(pre.rows[:, columns]).any(axis=1))
    if len(columns) < 2 or len(pre) < max(3 * len(columns), 2 * constants.FEWEST_ROWS):
        return None, []  # the correlations would be mostly noise
    folds, derived = pre.folds(), np.empty((len(pre), len(columns) + 1))
    for fold in np.unique(folds):
        derived[folds == fold] = Relations.fit(pre.rows[folds != fold], columns)(
            pre.rows[folds == fold]
        )
    relations = Relations.fit(pre.rows, columns)
    # Mean absolute sizes, since one wild value would outweigh the rest in a variance.
    own = np.abs(pre.rows[:, columns].clip(relations.low, relations.high) - relations.centre)
    explained = 1 - (np.abs(derived[:, :-1]).mean(axis=0) / own.mean(axis=0).clip(1e-300)) ** 2
    explained *= np.ptp(derived[:, :-1], axis=0) > 0  # constant, in the rows that are complete
    loosely, closely = constants.EXPLAINED
    if hidden is None:
        # Chance alone explains a few times 1 / n of a column.
        related = np.flatnonzero(explained > loosely + constants.CLEAR**2 / len(pre))
        wanted = {k: SURPRISE_TILTS for k in related} | (
            {-1: DISTANCE_TILTS} if len(related) else {}
        )
    else:
        steady = dependence.memory(pre.with_rows(derived[:, :-1]), in_time=True) < 2
        wanted = {k: LEVEL_TILTS for k in np.flatnonzero(hidden & steady & (explained > closely))}
    plans = []
    for k, tilts in wanted.items():
        column, values = Column.build(derived[:, k]), pre.with_rows(derived[:, k])
        laws = {("relation", detail): column.tilted(tilt) for detail, tilt in tilts.items()}
        owner, source = int(columns[k]) if k >= 0 else -1, first + int(k) % relations.width
        plans.append(Plan(source, owner, values, laws, float(relations.steepest[k])))
    return relations if plans else None, plans


def with_radii(
    plan: Plan, task: Task, watches: int
) -> dict[tuple[str, str], tuple[tuple[float, float], Check]]:
    """The radii for each law that the data can support, in a bank of this many watches."""
    pre, options, found = plan.values, task.options, {}
    scaled = pre.with_rows(np.stack([each.scale(pre.rows[:, 0]) for each in plan.laws.values()], 1))
    memories = dependence.memory(scaled, task.in_time)
    wanders = constants.WANDERS[1] * dependence.wander(scaled, task.in_time)
    # A bank is only as quiet as its unluckiest watch, so the margin grows with their number.
    (errors, optimism, unseen), crowd = constants.MADE_UP_RULE, np.log(max(watches / 12, 1))
    # A short sample may have missed several values beyond it, on each side where a scale is high.
    missed = (unseen + min(crowd, 3.5)) * min(np.sqrt(50 / len(pre)), 1)
    # A time series may wander too slowly for its sample to show, which a learner will find out.
    unseen_wander = constants.IN_TIME[1] * (constants.LEARNING_MARGIN if options.learn else 1)
    for (name, laws), memory, wander in zip(plan.laws.items(), memories, wanders, strict=True):
        if options.automatic_radius:
            sides = laws.scale.values[[0, -1]].sum() / laws.grid[-1]
            rules = [Rule(errors * crowd, optimism, missed * sides)]
            rules += [Rule(unseen_wander, 0, 0)] * task.in_time
            worth = len(pre) / memory if options.allows_for_memory else len(pre)
            r1 = max(rule.radius(laws, worth) for rule in rules) + float(wander)
            radius = r1, post_radius(laws, r1)
        else:
            (r1, r2), wander = as_radii(options.radius), 0.0
            radius = r1 * plan.steepest, r2 * plan.steepest
        if plan.only_shifts and name[0] not in ("up", "down"):
            continue
        if radius[0] < constants.WATCH_SHARE * laws.distance and sum(radius) < laws.distance:
            found[name] = radius, Check(float(memory), float(wander))
    return found


def fit_channels(plans: list[Plan], task: Task) -> list[Channel]:
    """`task` is for all the laws together. Each gets an equal share of its false alarms."""
    count, (most, states) = sum(len(plan.laws) for plan in plans), constants.SMALL_GAMES
    supported = [with_radii(plan, task, count) for plan in plans]
    # Where the radii are estimates, the share of a law that is left out stays as a margin.
    count = count if task.options.automatic_radius else sum(map(len, supported))
    # A learner carries climbs from one fit to the next, which needs the closed form.
    states *= count <= most and not task.options.learn
    task, channels = replace(task, arl=task.arl * count, states=states), []
    for plan, radii in zip(plans, supported, strict=True):
        x, watches = plan.values.rows[:, 0], []
        for (kind, detail), (radius, check) in radii.items():
            solution = plan.laws[kind, detail].solve(radius)
            threshold, bound = prove(task, solution.game(x))
            # A straight score stays below the straight ratio that the proof is about.
            scores = np.log(solution.ratios)
            replayed = plan.values.with_rows(np.interp(x, solution.knots, scores))
            threshold, check = settle(replayed, threshold, check, task)
            watch = Watch(
                column=plan.column,
                change=kind,
                detail=detail,
                scores=scores,
                radius=radius,
                threshold=threshold,
                bound=bound,
                delay=threshold / max(solution.drift, 1e-12) + 1,  # Wald's estimate
                check=check,
            )
            watches.append(watch)
        channels += [Channel(plan.source, solution.knots, watches)] if watches else []
    return channels
