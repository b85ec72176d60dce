"""The compiled steps from rows to alarms: levels, filter, views and relations, scores, CUSUMs.

`detect`, `update` and `llr` all use them, on a sheet of many rows or of one.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.cusum import advance
from wcdlib.detector.model.charts import Scenario
from wcdlib.detector.model.derived import GaussianView, Step
from wcdlib.detector.model.filters import run_filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import DERIVED, EXPECTED, LEVEL, QUICK, UNEXPECTED
from wcdlib.dual_score import LineScore
from wcdlib.support.compiling import compiled

# The places in a column's row of `State.tracks`. The last two each begin a pair: quick and slow.
GAIN, SHIFT, SPANS, MEANS = 0, 1, 2, 4


@dataclass(frozen=True)
class State:
    """What the steps remember from row to row.

    cusums: the statistics, above the lengths of their climbs.
    past: the filter's state.
    tracks: for each column, the gain and shift that undo a change which has become the reference,
        and the running means of its level.
    """

    cusums: np.ndarray
    past: np.ndarray
    tracks: np.ndarray

    @classmethod
    def fresh(cls, model: Model) -> "State":
        tracks = np.full((model.width, MEANS + 2), np.nan)
        tracks[:, GAIN], tracks[:, SHIFT], tracks[:, SPANS:MEANS] = 1, 0, model.bank.spans
        return cls(np.zeros((2, len(model.cusums))), model.filter.no_past(), tracks)

    def copy(self) -> "State":
        return State(self.cusums.copy(), self.past.copy(), self.tracks.copy())


class FeatureBuffer:
    """Room for `size` rows under one model."""

    def __init__(self, model: Model, size: int) -> None:
        self.model, width = model, model.width
        self.first_view = DERIVED * width + sum(each.width for each, _ in model.bank.derived)
        self.cells = np.zeros((size, self.first_view + len(model.scenarios)))
        self.levels = self.cells[:, LEVEL * width : (LEVEL + 1) * width]
        self.expected = self.cells[:, EXPECTED * width : (EXPECTED + 1) * width]
        self.scores = np.empty((size, len(model.cusums)))
        self.alarms = np.empty((size, 3), np.int64)
        self.lookup = self._tabulate()

    def fill(self, levels: np.ndarray, clock: np.ndarray) -> None:
        self.levels[: len(levels)] = levels
        if self.model.timing.cycles:
            self.expected[: len(levels)] = self.model.timing.expected(clock, self.model.width)

    def steps(self, state: State, rows: int, add_up: bool = True) -> list[Step]:
        """The calls that fill `scores`. If they `add_up`, the last returns the count of alarms."""
        model, cells, scores = self.model, self.cells[:rows], self.scores[:rows]
        steps: list[Step] = [(prepare, cells, state.tracks, model.filter.settings, state.past)]
        out = DERIVED * model.width
        for relations, block in model.bank.derived:
            steps.append(relations.step(cells, block * model.width + relations.columns, out))
            out += relations.width
        for k, scenario in enumerate(model.scenarios, start=out):
            if not _is_compiled(scenario):
                steps.append((_score_slowly, scenario, cells, cells[:, k]))
            elif isinstance(scenario.view, GaussianView):
                steps.append(scenario.view.step(cells, scenario.columns, k))
        totals = model.thresholds if add_up else np.zeros(0), state.cusums, self.alarms
        return [*steps, (look_up, cells, *self.lookup, scores, *totals)]

    def run(self, state: State, levels: np.ndarray, clock: np.ndarray, add_up: bool) -> np.ndarray:
        """Read these rows, and return their alarms as `cusum.advance` lists them."""
        self.fill(levels, clock)
        for function, *arguments in self.steps(state, len(levels), add_up):
            count = function(*arguments)
        return self.alarms[:count]

    def _tabulate(self) -> tuple[np.ndarray, np.ndarray]:
        """Every channel's knots and scores in one array, and where to find each, for `look_up`."""
        channels = []
        for k, scenario in enumerate(self.model.scenarios):
            score, source = scenario.score, self.first_view + k
            if _is_compiled(scenario) and isinstance(score, LineScore):
                source = source if scenario.view else scenario.columns[0]
                channels.append((source, score.knots, [score.ratios], True))
            else:  # the sheet holds the score itself, and no float's log is beyond these ends
                channels.append((source, ends := np.array([-1e3, 0, 1e3]), [ends], False))
        for channel in self.model.bank.channels:
            scores = [chart.scores for chart in channel.charts]
            channels.append((channel.source, channel.knots, scores, False))
        places, tables, start = [], [], 0
        for source, knots, values, are_ratios in channels:
            # Each knot's scores stand beside their slopes, which are zero past the last knot.
            heights = np.transpose(values)
            slopes = np.diff(heights, axis=0, append=heights[-1:]) / np.c_[np.r_[np.diff(knots), 1]]
            tables += [knots, np.hstack([heights, slopes]).ravel()]
            places.append((source, start, len(knots), len(values), are_ratios))
            start += len(knots) + 2 * heights.size
        return np.array(places, np.uint64), np.concatenate(tables)


def _is_compiled(scenario: Scenario) -> bool:
    return isinstance(scenario.score, LineScore) and isinstance(scenario.view, GaussianView | None)


def _score_slowly(scenario: Scenario, cells: np.ndarray, out: np.ndarray) -> None:
    """The step for a view or a score that is not compiled."""
    rows, out[:] = cells[:, scenario.columns], np.nan
    if (whole := ~np.isnan(rows).any(axis=1)).any():
        out[whole] = scenario.score(scenario.view(rows[whole]) if scenario.view else rows[whole])


@compiled(_nrt=False)
def prepare(cells: np.ndarray, tracks: np.ndarray, settings: np.ndarray, past: np.ndarray) -> None:
    """From the levels in a sheet's `cells`, fill its other blocks. See `State` and `Filter`."""
    width = len(tracks)
    for t in range(len(cells)):
        for c in range(width):
            x = cells[t, LEVEL * width + c] * tracks[c, GAIN] + tracks[c, SHIFT]
            cells[t, LEVEL * width + c] = x
            cells[t, c] = cells[t, UNEXPECTED * width + c] = x - cells[t, EXPECTED * width + c]
            for k in range(2 if tracks[c, SPANS] > 0 else 0):
                mean = x if np.isnan(tracks[c, MEANS + k]) else tracks[c, MEANS + k]
                cells[t, (QUICK + k) * width + c] = x - mean
                if not np.isnan(x):
                    tracks[c, MEANS + k] = mean + (x - mean) / tracks[c, SPANS + k]
    run_filter(cells, settings, past)


@compiled(fastmath={"contract"}, _nrt=False)
def look_up(
    cells: np.ndarray,
    places: np.ndarray,
    table: np.ndarray,
    scores: np.ndarray,
    thresholds: np.ndarray,
    cusums: np.ndarray,
    alarms: np.ndarray,
) -> int:
    """Interpolate every score, level beyond its knots. A missing value scores NaN.

    `places` and `table` are from `FeatureBuffer._tabulate`, and `scores` has shape (n, CUSUMs).
    Given thresholds, it goes on to `advance` the CUSUMs, since a call costs as much as a row does.
    """
    one, few = np.uint64(1), np.uint64(64)  # unsigned indices spare a test for negative ones
    for t in range(len(cells)):
        first = np.uint64(0)
        for c in range(len(places)):
            x, start, count = cells[t, places[c, 0]], places[c, 1], places[c, 3]
            below, knots = start, places[c, 2]
            while knots > few:
                below += (knots >> one) * np.uint64(table[below + (knots >> one)] <= x)
                knots -= knots >> one
            # Among few knots, counting is quicker than a search, whose branches cannot be guessed.
            passed = np.uint64(0)
            for k in range(one, knots):
                passed += np.uint64(table[below + k] <= x)
            onward = x - table[below + passed]
            onward = 0.0 if onward < 0 else onward
            row = start + places[c, 2] + (below + passed - start) * (count + count)
            for w in range(count):
                scores[t, first + w] = table[row + w] + onward * table[row + count + w]
            if places[c, 4]:
                scores[t, first] = np.log(scores[t, first])
            first += count
    return advance(scores, thresholds, cusums, alarms) if len(thresholds) else 0
