"""Grouping alarms into episodes. The statistic restarts, so a lasting change alarms many times."""

from dataclasses import dataclass

import numpy as np

# Within one change, the statistic idles between an alarm and the next climb for a while that is
# rarely more than a few climbs long. These bound the wait, in blocks.
PATIENCE, SHORTEST_WAIT, LONGEST_WAIT = 8, 60, 250


@dataclass(frozen=True)
class Episode:
    """The alarms numbered `first` to `last`, both included."""

    first: int
    last: int
    still_going: bool


def group_alarms(alarms: np.ndarray, starts: np.ndarray, rows: int, block: int) -> list[Episode]:
    """`starts` says where each alarm's climb began, and `rows` is the length of the stream."""
    if not len(alarms):
        return []
    climbs = alarms - starts + 1
    longer = np.maximum(climbs[:-1], climbs[1:])
    wait = np.clip(PATIENCE * longer, SHORTEST_WAIT * block, LONGEST_WAIT * block)
    breaks = np.flatnonzero(starts[1:] - alarms[:-1] > wait) + 1
    firsts, lasts = [0, *breaks.tolist()], [*(breaks - 1).tolist(), len(alarms) - 1]

    # The last episode goes on unless its next alarm is long overdue.
    intervals = np.diff(np.r_[starts[firsts[-1]] - 1, alarms[firsts[-1] :]])
    overdue = max(4 * intervals.mean(), 1.5 * intervals.max(), 10 * block)
    going = bool(rows - 1 - alarms[-1] <= overdue)
    return [Episode(a, b, going and b == lasts[-1]) for a, b in zip(firsts, lasts, strict=True)]
