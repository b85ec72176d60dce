"""The CUSUMs for changes that have no sample. A made-up law gets what a real sample would."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import alternatives, dependence
from wcdlib.detector.fitting.alternatives import DISTANCE_TILTS, LEVEL_TILTS, RESIDUAL_TILTS, Column
from wcdlib.detector.fitting.radius import post_radius, wanted_radii
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.threshold import Task, set_threshold
from wcdlib.detector.fitting.views import fit_relations
from wcdlib.detector.inputs.change_spec import SIDES, ChangeSpec
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Channel, Chart, Check
from wcdlib.detector.model.derived import Relations
from wcdlib.support.checks import as_radii

Name = tuple[str, str]  # a kind of change, and the detail that tells its watches apart


@dataclass(frozen=True)
class Plan:
    """Made-up `laws`, which share their knots, for the `source` column of the sheet.

    values: those that it took in training.
    steepest: the most that it moves when a row moves by 1, to convert a given radius.
    """

    source: int
    column: int
    values: Sample
    laws: dict[Name, ScaledLaws]
    steepest: float = 1.0


def plan_column(
    c: int, values: Sample, changes: list[ChangeSpec], gain: float, only_shifts: bool
) -> list[Plan]:
    """`values` is the filtered column, and `gain` the share of a shift that the filter passes.

    A rate has `only_shifts`, since its spread and shape depend on how often it is read.
    """
    column, plans = Column.build(values.rows[:, 0]), []
    tilts: dict[Name, alternatives.Tilt] = {}
    for kind, size in [(kind, change.size) for change in changes for kind in change.kinds]:
        if size is None:
            usual = alternatives.TILTS.get(kind, {}) if kind in SIDES or not only_shifts else {}
            tilts |= {(kind, detail): tilt for detail, tilt in usual.items()}
            continue
        # All that a differenced column shows of a shift is the jump, which passes whole.
        name, seen = (kind, f"by {size:g}"), SIDES[kind] * size * (gain if gain > 1e-9 else 1)
        if (shift := column.shift_for(seen)) is None:
            # No reweighting reaches so far, so a moved copy stands in for a sample of the change.
            x, y = column.values, column.values + seen
            moved = ScaledLaws.from_samples(learn_scale(x, y), x, y)
            plans.append(Plan(c, c, values, {name: moved}))
            continue
        # Below four standard errors, a ball would swallow most of the change.
        shift = max(abs(shift), 4 / np.sqrt(len(values)))
        tilts[name] = alternatives.shifted(SIDES[kind] * shift)
        if shift < alternatives.LARGE / 2:  # the smallest shift's watch is slow on a large one
            tilts[kind, "a lot"] = alternatives.TILTS[kind]["a lot"]
    laws = {name: column.tilted(tilt) for name, tilt in tilts.items()}
    return [Plan(c, c, values, laws)] * bool(laws) + plans


def plan_relations(
    pre: Sample, columns: np.ndarray, first: int, hidden: np.ndarray | None = None
) -> tuple[Relations | None, list[Plan]]:
    """Watches for the columns that the others predict, whose surprises begin at column `first`.

    Given for each of `columns` whether its filter keeps a shift `hidden`, these are among levels.
    """
    pre = pre.with_rows(pre.rows[:, columns]).complete()
    if len(columns) < 2 or len(pre) < max(3 * len(columns), 2 * constants.FEWEST_ROWS):
        return None, []  # the correlations would be mostly noise
    folds, derived = pre.folds(), np.empty((len(pre), len(columns) + 1))
    for held in (folds == fold for fold in np.unique(folds)):
        derived[held] = fit_relations(pre.rows[~held], columns)(pre.rows[held])
    relations, residuals = fit_relations(pre.rows, columns), derived[:, :-1]
    # Mean absolute sizes, since one wild value would outweigh the rest in a variance.
    own = np.abs(pre.rows.clip(relations.low, relations.high) - relations.centre)
    explained = 1 - (np.abs(residuals).mean(axis=0) / own.mean(axis=0).clip(1e-300)) ** 2
    explained *= np.ptp(residuals, axis=0) > 0  # constant, in the rows that are complete
    if hidden is None:
        # Chance alone explains a few times 1 / n of a column.
        related = np.flatnonzero(
            explained > constants.RELATED_SHARE + constants.CLEAR**2 / len(pre)
        )
        wanted = [(k, RESIDUAL_TILTS) for k in related]
        wanted += [(np.intp(-1), DISTANCE_TILTS)] if wanted else []
    else:
        steady = dependence.variance_inflation(pre.with_rows(residuals), in_time=True) < 2
        close = explained > constants.LEVEL_RELATED_SHARE
        wanted = [(k, LEVEL_TILTS) for k in np.flatnonzero(hidden & steady & close)]
    if not wanted:
        return None, []
    matrix, plans = relations.precision, []
    slopes = *np.linalg.norm(matrix, axis=1) / np.diag(matrix), np.sqrt(np.linalg.norm(matrix, 2))
    for k, tilts in wanted:
        column = Column.build(derived[:, k])
        laws = {("relation", detail): column.tilted(tilt) for detail, tilt in tilts.items()}
        owner, source = int(columns[k]) if k >= 0 else -1, first + int(k) % relations.width
        plans.append(Plan(source, owner, pre.with_rows(derived[:, k]), laws, float(slopes[k])))
    return relations, plans


def _supported(plan: Plan, task: Task, charts: int) -> dict[Name, tuple[Any, Check]]:
    """The radii for each law that the data can support, in a bank of this many watches."""
    wanted, found = wanted_radii(list(plan.laws.values()), plan.values, task, charts), {}
    for (name, laws), (r1, check) in zip(plan.laws.items(), wanted, strict=True):
        r2 = post_radius(laws, r1)
        if not task.options.automatic_radius:
            r1, r2 = (r * plan.steepest for r in as_radii(task.options.radius))
            check = replace(check, level_drift=0.0)
        if r1 < constants.LARGEST_SHARE * laws.distance and r1 + r2 < laws.distance:
            found[name] = (r1, r2), check
    return found


def fit_channels(plans: list[Plan], task: Task) -> list[Channel]:
    """`task` is for all the laws together. Each gets an equal share of its false alarms."""
    count = sum(len(plan.laws) for plan in plans)
    supported = [_supported(plan, task, count) for plan in plans]
    # Where the radii are estimates, the share of a law that is left out stays as a margin.
    count = count if task.options.automatic_radius else sum(map(len, supported))
    # A learner carries climbs from one fit to the next, which needs the closed form.
    plays_games = count <= constants.MOST_SMALL_GAMES and not task.options.learn
    states = constants.SMALL_GAME_STATES if plays_games else 0
    task, channels = replace(task, arl=task.arl * count, states=states), []
    for plan, radii in zip(plans, supported, strict=True):
        x, charts = plan.values.rows[:, 0], []
        for (kind, detail), (radius, check) in radii.items():
            solution = plan.laws[kind, detail].solve(radius)
            # A straight score stays below the straight ratio that the proof is about.
            scores = np.log(solution.ratios)
            replayed = plan.values.with_rows(np.interp(x, solution.knots, scores))
            found = set_threshold(task, solution.game(x), replayed, check)
            delay = found["threshold"] / max(solution.drift, 1e-12) + 1  # Wald's estimate
            found |= {"radius": radius, "delay": delay, "scores": scores}
            charts.append(Chart(column=plan.column, change=kind, detail=detail, **found))
        channels += [Channel(plan.source, solution.knots, charts)] if charts else []
    return channels
