"""Many small CUSUMs that watch for changes which the user has no sample of.

A *channel* reads one column, or one derived from several. It looks a value up once among its
knots, and feeds up to `WIDTH` CUSUMs, each a *watch* for one kind of change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcdlib.detector.fitting.made_up import KNOTS
from wcdlib.detector.fitting.replay import Check
from wcdlib.detector.monitoring.relations import Relations
from wcdlib.support.compiling import compiled

WIDTH = 12


@dataclass(frozen=True)
class Watch:
    """One CUSUM, whose score is linear between its channel's knots and level beyond them.

    `column` is -1 for the row as a whole. `detail` tells apart the watches for one `change`. The
    other fields are as in a scenario, but `delay` is to the made-up change.
    """

    column: int
    change: str
    detail: str
    scores: np.ndarray
    radius: tuple[float, float]
    threshold: float
    bound: float
    delay: float
    check: Check

    def label(self, names: list[str]) -> str:
        if self.change == "relation":
            return f"{names[self.column]} out of step" if self.column >= 0 else "unusual rows"
        word = "changed shape" if self.change == "shape" else self.change
        return f"{names[self.column]} {word}"


@dataclass(frozen=True)
class Channel:
    """`source` counts the row's columns, and then those derived from raw and filtered ones."""

    source: int
    knots: np.ndarray
    watches: list[Watch]


@dataclass(frozen=True)
class Bank:
    """`relations` are among the filtered columns, and `level_relations` among the raw ones."""

    channels: list[Channel]
    relations: Relations | None
    level_relations: Relations | None

    @cached_property
    def watches(self) -> list[Watch]:
        return [watch for channel in self.channels for watch in channel.watches]

    @property
    def columns(self) -> list[int]:
        related = [
            c for r in (self.relations, self.level_relations) if r for c in r.columns.tolist()
        ]
        return sorted({watch.column for watch in self.watches if watch.column >= 0} | set(related))

    def scores(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Every watch's score for each row, given raw and filtered."""
        derived = [(self.level_relations, rows), (self.relations, values)]
        sources = np.hstack([values, *(relations(x) for relations, x in derived if relations)])
        each = [
            np.interp(sources[:, channel.source], channel.knots, watch.scores)
            for channel in self.channels
            for watch in channel.watches
        ]
        return np.stack(each, axis=1)


def tabulate(channels: list[Channel]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources, knots and scores as arrays for `run_bank`. A score is a share of its threshold.

    Beside each knot stands the inverse of the step to the next one, which saves a division.
    """
    knots = np.zeros((len(channels), 2, KNOTS))
    table = np.zeros((len(channels), KNOTS + 1, WIDTH))
    for c, channel in enumerate(channels):
        count = len(channel.knots)
        padded = np.arange(KNOTS + 1).clip(max=count - 1)  # the last knot fills the spare places
        knots[c, 0] = channel.knots[padded[:-1]]
        knots[c, 1, : count - 1] = 1 / np.diff(channel.knots)
        for w, watch in enumerate(channel.watches):
            table[c, :, w] = watch.scores[padded] / watch.threshold
    return np.array([channel.source for channel in channels], np.int64), knots, table


@compiled(fastmath={"contract"})
def run_bank(
    values: np.ndarray,
    derived: np.ndarray,
    sources: np.ndarray,
    knots: np.ndarray,
    table: np.ndarray,
    state: np.ndarray,
    scores: np.ndarray,
    paths: np.ndarray,
    alarms: np.ndarray,
) -> int:
    """`cusum.advance` for every watch at once, with thresholds of 1.

    `state` holds the statistics and the lengths of their climbs, channel after channel. The first
    channels each fill a column of `paths`, and its last column takes the highest of the rest.
    `scores` is scratch space.
    """
    count, own, width = 0, paths.shape[1] - 1, values.shape[1]
    statistics, climbs = state[0], state[1]
    # Floats that are not negative sort as their bits do, and integers are searched much faster.
    bits = statistics.view(np.int64)
    for t in range(len(values)):
        for c in range(len(sources)):
            x = values[t, sources[c]] if sources[c] < width else derived[t, sources[c] - width]
            below = np.uint64(0)
            for half in (16, 8, 4, 2, 1):  # a binary search of the 32 knots, without branches
                below += np.uint64(half) * np.uint64(knots[c, 0, below + np.uint64(half)] <= x)
            onward = (x - knots[c, 0, below]) * knots[c, 1, below]
            onward, present = onward if onward > 0 else 0.0, 0.0 if np.isnan(x) else 1.0
            first, above = np.uint64(c * WIDTH), below + np.uint64(1)
            for w in range(table.shape[2]):
                step = table[c, above, w] - table[c, below, w]
                scores[first + np.uint64(w)] = present * (table[c, below, w] + onward * step)
        for k in range(len(statistics)):
            climbs[k] = climbs[k] + 1 if statistics[k] > 0 else 1.0
            statistic = statistics[k] + scores[k]
            statistics[k] = statistic if statistic > 0 else 0.0
        highest, rest = 0, bits[own * WIDTH :]
        for k in range(len(rest)):
            highest = rest[k] if rest[k] > highest else highest
        overall = paths[t, own] = np.int64(highest).view(np.float64)
        for c in range(own):
            paths[t, c] = statistics[c * WIDTH]
            overall = paths[t, c] if paths[t, c] > overall else overall
        if overall >= 1:
            for place in range(len(statistics) - 1, -1, -1):
                if statistics[place] == overall:
                    alarms[count, 0], alarms[count, 1], alarms[count, 2] = t, place, climbs[place]
                statistics[place] = 0.0
            count += 1
    return count
