"""Runs of alarms. The statistic restarts after each alarm, so a lasting change raises many."""

import numpy as np

from wcdlib.detector.constants import PATIENCE


def run_openings(alarms: np.ndarray, starts: np.ndarray, block: int) -> np.ndarray:
    """Whether each alarm opens a run. `starts` says where each one's climb began.

    Within one change, the statistic rests between climbs for rarely more than a few climbs' time.
    """
    climbs, (times, least, most) = alarms - starts + 1, PATIENCE
    wait = np.clip(times * np.maximum(climbs[:-1], climbs[1:]), least * block, most * block)
    return np.r_[True, starts[1:] - alarms[:-1] > wait][: len(alarms)]


def still_alarming(alarms: np.ndarray, start: int, rows: int, block: int) -> bool:
    """Whether, after this many rows, the next alarm of a run is not yet long overdue."""
    intervals = np.diff(alarms, prepend=start - 1)
    overdue = max(4 * intervals.mean(), 1.5 * intervals.max(), 10 * block)
    return bool(rows - 1 - alarms[-1] <= overdue)
