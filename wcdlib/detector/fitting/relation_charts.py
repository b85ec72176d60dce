"""Planning the charts for columns that predict each other.

A relation can break while each column alone looks normal. So a chart watches a column's residual,
which is its value less what the others predict, and one more the row's Mahalanobis distance.
"""

from dataclasses import dataclass, field

import numpy as np

from wcdlib.detector import constants
from wcdlib.detector.fitting import dependence
from wcdlib.detector.fitting.alternatives import (
    DISTANCE_TILTS,
    LEVEL_TILTS,
    RESIDUAL_TILTS,
    Column,
    Tilt,
)
from wcdlib.detector.fitting.charts import ChartName, Plan
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.detector.fitting.views import fit_relations
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.derived import Relations

ROWS_PER_COLUMN = 3  # with fewer, the correlations would be mostly noise
STEADY_INFLATION = 2  # a residual with more variance inflation drifts, and would raise alarms
WHOLE_ROW = -1  # the column of a chart that belongs to none


@dataclass(frozen=True)
class RelationPlans:
    """Planned charts, and the relations that derive their features. Both may be missing."""

    relations: Relations | None = None
    plans: list[Plan] = field(default_factory=list)


@dataclass(frozen=True)
class _HeldOut:
    """Relations among k columns, and what they derive from rows that they were not fitted to.

    residuals: k columns.
    distances: one column, the Mahalanobis distance of each row.
    explained: shape (k,), the share of each column's variance that the others explain.
    """

    relations: Relations
    residuals: Sample
    distances: Sample
    explained: np.ndarray


def plan_relations(filtered: Sample, columns: np.ndarray, first: int) -> RelationPlans:
    """Charts for those of the filtered `columns` that the others predict, and for the whole row.

    `first` is the place in the feature buffer at which the derived features begin.
    """
    held_out = _hold_out(filtered, columns)
    if held_out is None:
        return RelationPlans()
    by_chance = constants.CLEAR**2 / len(held_out.residuals)  # a correlation's error is 1/sqrt(n)
    related = np.flatnonzero(held_out.explained > constants.RELATED_SHARE + by_chance).tolist()
    if not related:
        return RelationPlans()
    plans = [_residual_plan(held_out, place, first, RESIDUAL_TILTS) for place in related]
    plans.append(_distance_plan(held_out, first))
    return RelationPlans(held_out.relations, plans)


def plan_level_relations(
    levels: Sample, columns: np.ndarray, first: int, hidden: np.ndarray
) -> RelationPlans:
    """Charts for `columns` whose levels move with the others', so that a shift parts them.

    `hidden` says for each of `columns` whether its filter hides a shift. Only those need a chart.
    `first` is as for `plan_relations`.
    """
    held_out = _hold_out(levels, columns)
    if held_out is None:
        return RelationPlans()
    is_steady = dependence.variance_inflation(held_out.residuals, in_time=True) < STEADY_INFLATION
    is_close = held_out.explained > constants.LEVEL_RELATED_SHARE
    related = np.flatnonzero(hidden & is_steady & is_close).tolist()
    if not related:
        return RelationPlans()
    plans = [_residual_plan(held_out, place, first, LEVEL_TILTS) for place in related]
    return RelationPlans(held_out.relations, plans)


def _hold_out(sample: Sample, columns: np.ndarray) -> _HeldOut | None:
    """Cross-fit the relations, which flatter their own rows. None if the data are too few."""
    sample = sample.with_rows(sample.rows[:, columns]).complete()
    rows = sample.rows
    fewest_rows = max(ROWS_PER_COLUMN * len(columns), constants.FEWEST_ROWS_IN_TIME)
    if len(columns) < 2 or len(rows) < fewest_rows:
        return None

    folds = sample.folds()
    derived = np.empty((len(rows), len(columns) + 1))
    for fold in np.unique(folds):
        held = folds == fold
        from_the_rest = fit_relations(rows[~held], columns)
        derived[held] = from_the_rest(rows[held])
    residuals = derived[:, :-1]

    # Compare mean absolute sizes, since one outlier would outweigh the rest in a variance.
    relations = fit_relations(rows, columns)
    centred = rows.clip(relations.low, relations.high) - relations.centre
    own_size = np.abs(centred).mean(axis=0).clip(constants.TINY)
    residual_size = np.abs(residuals).mean(axis=0)
    explained = 1 - (residual_size / own_size) ** 2
    is_constant = np.ptp(residuals, axis=0) == 0  # as a column may be in just the complete rows
    explained[is_constant] = 0
    return _HeldOut(
        relations=relations,
        residuals=sample.with_rows(residuals),
        distances=sample.with_rows(derived[:, -1]),
        explained=explained,
    )


def _residual_plan(held_out: _HeldOut, place: int, first: int, tilts: dict[str, Tilt]) -> Plan:
    """The plan for the residual of the column at this `place` among the related ones."""
    residual = held_out.residuals.with_rows(held_out.residuals.rows[:, place])
    # The residual is a row of the precision matrix times the data, over that row's diagonal entry.
    # So the length of that row over that entry is the most that it moves when the data move by 1.
    precision = held_out.relations.precision
    slopes = np.linalg.norm(precision, axis=1) / np.diag(precision)
    return Plan(
        source=first + place,
        column=int(held_out.relations.columns[place]),
        values=residual,
        pairs=_tilted_pairs(residual, tilts),
        steepest=float(slopes[place]),
    )


def _distance_plan(held_out: _HeldOut, first: int) -> Plan:
    """The plan for the Mahalanobis distance, which is the last of the derived features."""
    relations = held_out.relations
    # The distance grows fastest along the leading eigenvector, by the root of its eigenvalue.
    largest_eigenvalue = np.linalg.norm(relations.precision, 2)
    return Plan(
        source=first + relations.width - 1,
        column=WHOLE_ROW,
        values=held_out.distances,
        pairs=_tilted_pairs(held_out.distances, DISTANCE_TILTS),
        steepest=float(np.sqrt(largest_eigenvalue)),
    )


def _tilted_pairs(feature: Sample, tilts: dict[str, Tilt]) -> dict[ChartName, ScaledLaws]:
    """The distribution of a one-column feature with each of its alternatives."""
    distribution = Column.build(feature.rows[:, 0])
    return {
        ChartName("relation", detail): distribution.tilted(tilt) for detail, tilt in tilts.items()
    }
