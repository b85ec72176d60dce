"""Columns that switch between levels in normal running, as a machine goes on and off.

A switch is no change. What may change is the level to which the column switches.
"""

from dataclasses import replace

import numpy as np

from wcdlib.detector.findings.change import LEVEL_KINDS, Change, level_kind
from wcdlib.detector.findings.column import Segmentation
from wcdlib.detector.segmentation import Segment

FEWEST_VISITS = 3  # to a level in training; one or two may have been incidents


def without_switches(column: Segmentation) -> list[Change]:
    """The column's changes, with each switch compared with the last visit to the same mode."""
    modes = _modes(column.normal_segments)
    if len(modes) < 2:
        return column.changes
    levels = np.array([mode.start_level for mode in modes])
    reach = np.diff(np.sort(levels)).min() / 2

    def mode_of(level: float) -> int | None:
        gaps = np.abs(levels - level)
        return int(gaps.argmin()) if gaps.min() < reach else None

    last_visits = levels.copy()
    changes = []
    for change in column.changes:
        entered = column.segment_at(change.position)
        old = mode_of(column.segment_at(change.position - 1).end_level)
        new = mode_of(entered.start_level)
        is_step = change.kind in LEVEL_KINDS and change.end is None
        if not is_step or old is None or new is None or old == new:
            changes.append(change)
        elif abs(shift := entered.start_level - last_visits[new]) > _noise(modes[new], entered):
            before = column.level_as_seen(last_visits[new], slice(entered.start, entered.stop))
            changes.append(replace(change, kind=level_kind(shift), before=before, shift=shift))
        if new is not None:
            last_visits[new] = entered.start_level
    return changes


def _modes(normal: list[Segment]) -> list[Segment]:
    """For each level that normal running kept coming back to, its longest visit."""
    modes = []
    left = sorted(normal, key=lambda each: -each.rows)
    while left:
        longest = left[0]
        others = [each for each in left if not _are_alike(each, longest)]
        if len(left) - len(others) >= FEWEST_VISITS:
            modes.append(longest)
        left = others
    return modes


def _noise(one: Segment, other: Segment) -> float:
    return one.deviation + other.deviation


def _are_alike(one: Segment, other: Segment) -> bool:
    return abs(one.start_level - other.start_level) <= _noise(one, other)
