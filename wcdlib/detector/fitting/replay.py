"""Setting a CUSUM's threshold, and checking it on held-out pre-change rows."""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.cusum import cusum
from wcdlib.detector.inputs.sample import Sample

LARGEST_RAISE = 4.0  # beyond this the sample more likely holds a change than a quirk


@dataclass(frozen=True)
class Check:
    """What the pre-change sample showed of one CUSUM. All of it is measured.

    memory: how many rows are worth one independent row.
    wander: the part of r1 that is for wander between stretches or recordings.
    covered: false if the change is too small for the ball that memory and wander call for.
    raised: the threshold over the one that independent rows would need.
    rows, alarms: the length of the replay, and its false alarms before any raise that it caused.
    passed: whether the replay was quiet enough in the end.
    """

    memory: float = 1.0
    wander: float = 0.0
    covered: bool = True
    raised: float = 1.0
    rows: int = 0
    alarms: int = 0
    passed: bool = True


def replay(scores: Sample, threshold: float) -> int:
    """The alarms that the scores raise, with a fresh start for each recording."""
    return len(cusum(np.insert(scores.rows[:, 0], scores.joins, -np.inf), threshold)[1])


def allowed_alarms(rows: int, arl: float, suspected: bool) -> float:
    """Two deviations above the promised count. Independent rows may hold one burst of outliers."""
    expected = rows / arl
    return expected + 2 * np.sqrt(expected) + (not suspected)


def raise_until_quiet(scores: Sample, threshold: float, allowed: float) -> float:
    """The factor by which a threshold that failed the replay must rise, up to the largest."""
    factor = 1.1
    while replay(scores, threshold * factor) > allowed and factor < LARGEST_RAISE:
        factor *= 1.1
    # A threshold that only just clears the rows in hand would not clear the next ones.
    return 1.25 * factor


def settle_threshold(
    scores: Sample, threshold: float, arl: float, check: Check, *, adjust: bool, suspected: bool
) -> tuple[float, Check]:
    """Raise a proven threshold for memory and then for the replay, if `adjust` allows.

    A sum of rows with memory M varies M times as much, and so needs M times the threshold. Raising
    a threshold never hastens an alarm, so what was proven for independent rows still holds.
    """
    if not scores.in_order:
        return threshold, check
    allowed = allowed_alarms(len(scores), arl, suspected)
    raised = check.memory if adjust else 1.0
    alarms = left = replay(scores, threshold * raised)
    if adjust and alarms > allowed:
        raised *= raise_until_quiet(scores, threshold * raised, allowed)
        left = replay(scores, threshold * raised)
    passed = bool(left <= allowed)
    found = replace(check, raised=raised, rows=len(scores), alarms=alarms, passed=passed)
    return threshold * raised, found
