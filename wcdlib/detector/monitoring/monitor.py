"""Running a model over a stream: filter, view, score and CUSUM, each a compiled step.

`detect` and `update` share these steps. One passes them a chunk of rows, and the other one row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from wcdlib.cusum import advance
from wcdlib.detector.fitting.gaussian_view import GaussianView, run_view
from wcdlib.detector.fitting.replay import Check
from wcdlib.detector.model import Model
from wcdlib.detector.monitoring.bank import WIDTH, Channel, Watch, run_bank, tabulate
from wcdlib.detector.monitoring.filters import run_filter
from wcdlib.detector.monitoring.relations import Relations, run_relations
from wcdlib.dual_score import LineScore, interpolate
from wcdlib.support.compiling import bound

CHUNK = 2**15  # values at a time, so that the buffers stay in the processor's cache
Step = Callable[[], Any]


class Monitor:
    """The buffers for `size` rows, and the steps between them, bound to their arguments once.

    `past` is the filter's state. `state` holds the statistics and the lengths of their climbs.
    """

    def __init__(self, model: Model, size: int, past: np.ndarray, state: np.ndarray) -> None:
        self.model = model
        self.rows = np.empty((size, model.width))
        self.alarms = np.empty((size, 3), np.int64)
        self.steps: list[Step] = []
        levels, relations = (
            (model.bank.level_relations, model.bank.relations) if model.bank else (None, None)
        )
        # What the two kinds of relation derive, and then each scenario's score.
        first_relation = levels.width if levels else 0
        first_score = first_relation + (relations.width if relations else 0)
        values, derived = self.rows, np.empty((size, first_score + len(model.scenarios)))
        self._add_relations(levels, derived, 0)
        if not model.filter.idle:
            self._add(run_filter, values, model.filter.settings, past)
        self._add_relations(relations, derived, first_relation)
        self._add_scores(values, derived[:, first_score:])
        if model.bank:
            self.paths = np.empty((size, len(model.scenarios) + 1))
            arrays = tabulate(_channels(model, model.width + first_score))
            self.last = bound(
                run_bank,
                values,
                derived,
                *arrays,
                state,
                np.empty(state.shape[1]),
                self.paths,
                self.alarms,
            )
        else:
            self.paths = derived
            self.last = bound(advance, derived, model.thresholds, state, self.alarms)

    def _add(self, function: Callable[..., Any], *arguments: Any) -> None:
        self.steps.append(bound(function, *arguments))

    def _add_relations(self, relations: Relations | None, out: np.ndarray, first: int) -> None:
        if relations:
            scratch = np.empty(len(relations.columns))
            self._add(
                run_relations, self.rows, relations.columns, relations.table, scratch, out, first
            )

    def _add_scores(self, values: np.ndarray, scores: np.ndarray) -> None:
        for k, scenario in enumerate(self.model.scenarios):
            view, score, seen = scenario.view, scenario.score, np.empty(len(values))
            if not (isinstance(score, LineScore) and isinstance(view, GaussianView | None)):
                self._add(lambda out, llr: np.copyto(out, llr(values)), scores[:, k], scenario.llr)
                continue
            if view:
                scratch = np.empty(len(scenario.columns))
                self._add(run_view, values, scenario.columns, view.table, scratch, seen)
            elif values.shape[1] > 1:
                self._add(np.copyto, seen, values[:, scenario.columns[0]])
            ratios, source = np.empty(len(values)), seen if view or values.shape[1] > 1 else values
            self._add(interpolate, source.ravel(), score.knots, score.pieces, ratios)
            self._add(np.log, ratios, scores[:, k])

    def run(self) -> int:
        """Read and use up `rows`, fill `paths` and `alarms`, and return the number of alarms."""
        for step in self.steps:
            step()
        return self.last()


def _channels(model: Model, first_score: int) -> list[Channel]:
    """The bank's channels, after one for each scenario that passes its score through as it is."""
    ends = np.array([-1e3, 1e3])  # no score is larger: a float's ratio ends at exp(710)
    passing = [
        Channel(
            first_score + k, ends, [Watch(0, "", "", ends, s.radius, s.threshold, 0, 0, Check())]
        )
        for k, s in enumerate(model.scenarios)
    ]
    return passing + (model.bank.channels if model.bank else [])


def fresh_state(model: Model) -> np.ndarray:
    count = len(model.scenarios)
    return np.zeros((2, (count + len(model.bank.channels)) * WIDTH if model.bank else count))


def cusum_of_place(model: Model) -> np.ndarray:
    """For each place in the state, the number of the CUSUM that it holds."""
    if not model.bank:
        return np.arange(len(model.scenarios))
    counts = [1] * len(model.scenarios) + [len(c.watches) for c in model.bank.channels]
    return (np.cumsum([0, *counts[:-1]])[:, None] + np.arange(WIDTH)).ravel()


def run_stream(model: Model, rows: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The statistics' paths, and a row for each alarm: its position, CUSUM and climb.

    The filter starts afresh at each of `gaps`.
    """
    past, state = model.filter.no_past(), fresh_state(model)
    paths = np.empty((len(rows), len(model.scenarios) + bool(model.bank)))
    alarms, monitors = [np.zeros((0, 3), np.int64)], {}
    most = 2 ** int(np.log2(max(CHUNK // model.width, 1)))
    for start, stop in zip([0, *gaps], [*gaps, len(rows)], strict=True):
        past[:] = model.filter.no_past()
        while start < stop:
            # Powers of two keep down the number of monitors, however the gaps fall.
            size = min(most, 2 ** int(np.log2(stop - start)) if len(gaps) else stop - start)
            if size not in monitors:
                monitors[size] = Monitor(model, size, past, state)
            monitor = monitors[size]
            monitor.rows[:] = rows[start : start + size]
            if count := monitor.run():
                alarms.append(monitor.alarms[:count] + [start, 0, 0])
            paths[start : start + size] = monitor.paths
            start += size
    found = np.concatenate(alarms)
    found[:, 1] = cusum_of_place(model)[found[:, 1]]
    if model.bank:
        paths[:, :-1] *= model.thresholds[: len(model.scenarios)]
    return paths, found
