"""The compiled steps from rows to alarms: levels, filter, views and relations, scores, CUSUMs.

`detect`, `update` and `llr` all use them, on a buffer of many rows or of one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wcdlib.cusum import advance
from wcdlib.detector.model.charts import Scenario
from wcdlib.detector.model.derived import GaussianView, Step
from wcdlib.detector.model.filters import run_filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import DERIVED, EXPECTED, FILTERED, LEVEL, QUICK, UNEXPECTED
from wcdlib.dual_score import LineScore
from wcdlib.support.compiling import compiled

# The places in a column's row of `State.tracks`. They are part of the saved format.
GAIN = 0
SHIFT = 1
SPANS = 2  # two places: the windows of the quick and the slow running mean
MEANS = 4  # two places: those means

# The places in a channel's row of the directory that `look_up` reads.
_SOURCE = 0  # the column of the buffer that it reads
_START = 1  # where its knots begin in the table
_KNOTS = 2  # how many knots it has
_CUSUMS = 3  # how many scores it gives
_IS_RATIO = 4  # 1 if the table holds a likelihood ratio, whose log is the score

_FEW_KNOTS = 64  # Among so few, counting is quicker than a search, whose branches are a guess.
_ALL_SCORES = np.array([-1e3, 0, 1e3])  # knots that span every score: no float's log is beyond


@dataclass(frozen=True)
class State:
    """What the steps remember from row to row.

    cusums: of shape (2, CUSUMs); the statistics, above the lengths of their excursions.
    past: the filter's state.
    tracks: for each column, a gain and a shift, and the running means of its level. Each level is
        read as level * gain + shift. That alters nothing until a learner takes a lasting change for
        the new normal, and sets them to map it back onto the old one.
    """

    cusums: np.ndarray
    past: np.ndarray
    tracks: np.ndarray

    @classmethod
    def fresh(cls, model: Model) -> "State":
        """The state at the start of a stream."""
        tracks = np.full((model.width, MEANS + 2), np.nan)
        tracks[:, GAIN] = 1
        tracks[:, SHIFT] = 0
        tracks[:, SPANS:MEANS] = model.bank.spans
        cusums = np.zeros((2, len(model.cusums)))
        return cls(cusums=cusums, past=model.filter.no_past(), tracks=tracks)

    def copy(self) -> "State":
        return State(cusums=self.cusums.copy(), past=self.past.copy(), tracks=self.tracks.copy())


@dataclass(frozen=True)
class _Curves:
    """Piecewise linear functions of the buffer's column `source`, one for each of some CUSUMs.

    heights: of shape (knots, CUSUMs).
    """

    source: int
    knots: np.ndarray
    heights: np.ndarray
    is_ratio: bool = False


class FeatureBuffer:
    """Room for `size` rows under one model.

    cells: every feature of each row, as `layout` describes. `levels` and `expected` are views of
        the two blocks that `fill` writes.
    scores: of shape (size, CUSUMs); the scores, or the statistics once they are added up.
    alarms: of shape (size, 3), as `cusum.advance` lists them.
    """

    def __init__(self, model: Model, size: int) -> None:
        self.model = model
        width = model.width
        from_relations = sum(relations.width for relations, _ in model.bank.derived)
        self.first_view = DERIVED * width + from_relations
        self.cells = np.zeros((size, self.first_view + len(model.scenarios)))
        self.levels = self.cells[:, LEVEL * width : (LEVEL + 1) * width]
        self.expected = self.cells[:, EXPECTED * width : (EXPECTED + 1) * width]
        self.scores = np.empty((size, len(model.cusums)))
        self.alarms = np.empty((size, 3), np.int64)
        self._directory, self._table = _tabulate(self._curves())

    def fill(self, levels: np.ndarray, clock: np.ndarray) -> None:
        """Write the inputs of the first n rows, from shapes (n, width) and (n, 2)."""
        self.levels[: len(levels)] = levels
        if self.model.timing.cycles:
            self.expected[: len(levels)] = self.model.timing.expected(clock, self.model.width)

    def steps(self, state: State, rows: int, add_up: bool = True) -> list[Step]:
        """The calls that score the first `rows` rows, and move `state` on.

        The last returns the count of alarms, which is 0 unless they `add_up` the scores.
        """
        model = self.model
        cells = self.cells[:rows]
        steps = [partial(prepare, cells, state.tracks, model.filter.settings, state.past)]

        out = DERIVED * model.width
        for relations, block in model.bank.derived:
            sources = block * model.width + relations.columns
            steps.append(relations.step(cells, sources, out))
            out += relations.width

        for out, scenario in enumerate(model.scenarios, start=self.first_view):
            if not _is_compiled(scenario):
                steps.append(partial(_score_slowly, scenario, cells, cells[:, out]))
            elif isinstance(scenario.view, GaussianView):
                steps.append(scenario.view.step(cells, scenario.columns, out))

        thresholds = model.thresholds if add_up else np.zeros(0)
        scoring = partial(look_up, cells, self._directory, self._table, self.scores[:rows])
        steps.append(partial(scoring, thresholds, state.cusums, self.alarms))
        return steps

    def run(self, state: State, levels: np.ndarray, clock: np.ndarray, add_up: bool) -> np.ndarray:
        """Read these rows, and return their alarms as `cusum.advance` lists them."""
        self.fill(levels, clock)
        for step in self.steps(state, len(levels), add_up):
            alarm_count = step()
        return self.alarms[:alarm_count]

    def _curves(self) -> list[_Curves]:
        """The scores of `Model.cusums`, in that order."""
        curves = []
        for source, scenario in enumerate(self.model.scenarios, start=self.first_view):
            score = scenario.score
            if _is_compiled(scenario) and isinstance(score, LineScore):
                if not scenario.view:  # it reads its one column in the block FILTERED
                    source = scenario.columns[0]
                curves.append(_Curves(source, score.knots, score.ratios[:, None], is_ratio=True))
            else:  # the buffer holds the score itself, so the curve is the identity
                curves.append(_Curves(source, _ALL_SCORES, _ALL_SCORES[:, None]))
        for channel in self.model.bank.channels:
            heights = np.column_stack([chart.scores for chart in channel.charts])
            curves.append(_Curves(channel.source, channel.knots, heights))
        return curves


def _tabulate(channels: list[_Curves]) -> tuple[np.ndarray, np.ndarray]:
    """A directory of the channels, and one flat table of their numbers, for `look_up`.

    A channel's part of the table holds its knots, and then each knot's heights and slopes.
    """
    directory = np.zeros((len(channels), _IS_RATIO + 1), np.uint64)
    parts = []
    start = 0
    for entry, curves in zip(directory, channels, strict=True):
        slopes = np.zeros(curves.heights.shape)  # they stay zero past the last knot
        slopes[:-1] = np.diff(curves.heights, axis=0) / np.diff(curves.knots)[:, None]
        part = np.concatenate([curves.knots, np.hstack([curves.heights, slopes]).ravel()])
        entry[_SOURCE] = curves.source
        entry[_START] = start
        entry[_KNOTS] = len(curves.knots)
        entry[_CUSUMS] = curves.heights.shape[1]
        entry[_IS_RATIO] = curves.is_ratio
        parts.append(part)
        start += len(part)
    return directory, np.concatenate(parts)


def _is_compiled(scenario: Scenario) -> bool:
    return isinstance(scenario.score, LineScore) and isinstance(scenario.view, GaussianView | None)


def _score_slowly(scenario: Scenario, cells: np.ndarray, out: np.ndarray) -> None:
    """The step for a view or a score that is not compiled. It writes `out`, of shape (n,)."""
    rows = cells[:, scenario.columns]
    complete = ~np.isnan(rows).any(axis=1)
    out[:] = np.nan
    if complete.any():
        viewed = scenario.view(rows[complete]) if scenario.view else rows[complete]
        out[complete] = scenario.score(viewed)


@compiled(_nrt=False)
def prepare(cells: np.ndarray, tracks: np.ndarray, settings: np.ndarray, past: np.ndarray) -> None:
    """From the levels in a buffer's `cells`, fill its other blocks before `DERIVED`.

    `tracks` and `past` are those of a `State`, and move on. `settings` are the filter's.
    """
    width = len(tracks)
    for t in range(len(cells)):
        for c in range(width):
            level = cells[t, LEVEL * width + c] * tracks[c, GAIN] + tracks[c, SHIFT]
            cells[t, LEVEL * width + c] = level
            unexpected = level - cells[t, EXPECTED * width + c]
            cells[t, UNEXPECTED * width + c] = unexpected
            cells[t, FILTERED * width + c] = unexpected  # the filter then works in place
            if tracks[c, SPANS] > 0:
                for k in range(2):  # the quick and the slow exponentially weighted mean
                    mean = level if np.isnan(tracks[c, MEANS + k]) else tracks[c, MEANS + k]
                    cells[t, (QUICK + k) * width + c] = level - mean
                    if not np.isnan(level):
                        tracks[c, MEANS + k] = mean + (level - mean) / tracks[c, SPANS + k]
    run_filter(cells, settings, past)


@compiled(fastmath={"contract"}, _nrt=False)
def look_up(
    cells: np.ndarray,
    directory: np.ndarray,
    table: np.ndarray,
    scores: np.ndarray,
    thresholds: np.ndarray,
    cusums: np.ndarray,
    alarms: np.ndarray,
) -> int:
    """Interpolate every score, which is constant beyond its knots. A missing value scores NaN.

    `directory` and `table` are from `_tabulate`, and `scores` has shape (n, CUSUMs).
    Given thresholds, it goes on to `advance` the CUSUMs, since a call costs as much as a row does.
    """
    # Unsigned indices spare a test for negative ones, so every integer here is unsigned.
    one = np.uint64(1)
    few = np.uint64(_FEW_KNOTS)
    for t in range(len(cells)):
        first_cusum = np.uint64(0)
        for c in range(len(directory)):
            x = cells[t, directory[c, _SOURCE]]
            start = directory[c, _START]
            count = directory[c, _CUSUMS]

            # Find the last knot at or below x: halve the candidates while many, then count.
            # Both add a comparison's 0 or 1, since a branch on x would often be mispredicted.
            below = start
            candidates = directory[c, _KNOTS]
            while candidates > few:
                half = candidates >> one
                below += half * np.uint64(table[below + half] <= x)
                candidates -= half
            passed = np.uint64(0)
            for k in range(one, candidates):
                passed += np.uint64(table[below + k] <= x)
            knot = below + passed

            onward = x - table[knot]
            onward = 0.0 if onward < 0 else onward  # constant before the first knot
            heights = start + directory[c, _KNOTS] + (knot - start) * (count + count)
            slopes = heights + count
            for k in range(count):
                scores[t, first_cusum + k] = table[heights + k] + onward * table[slopes + k]
            if directory[c, _IS_RATIO]:
                scores[t, first_cusum] = np.log(scores[t, first_cusum])
            first_cusum += count
    if len(thresholds) == 0:
        return 0
    return advance(scores, thresholds, cusums, alarms)
