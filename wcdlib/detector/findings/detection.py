"""What a detector found in a stream."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcdlib.detector.constants import SETTLE
from wcdlib.detector.findings import summary
from wcdlib.detector.findings.column import Segmentation, segment_columns
from wcdlib.detector.findings.episodes import Episode, find_episodes
from wcdlib.detector.findings.evidence import Evidence, weigh_evidence
from wcdlib.detector.inputs.clock import read_clock
from wcdlib.detector.model.fitted import UNNAMED, Model
from wcdlib.detector.monitoring.run import Alarms, Run, raise_alarms
from wcdlib.doubts import find_doubts, gap_positions
from wcdlib.support.messages import Message
from wcdlib.support.text import counted, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BANK = "other changes"  # the bank's column of `statistic`, beside the scenarios'


@dataclass(frozen=True, repr=False, eq=False)
class Detection:
    """The result of `RobustCusum.detect`.

    statistic: the CUSUM after each row, with a column a scenario if there are named ones. The
        watches that have no sample share one column: the nearest that any is to its threshold, as
        a share of it. It is a pandas object if the stream was one, and otherwise an array.
    alarms: the 0-based position of each alarm.
    starts: where each alarm's climb began, which estimates the change point.
    scenarios: each alarm's scenario, or None for a lone post-change sample.
    index: the stream's index, or its positions.
    skipped: how many rows had a missing value.
    doubts: sentences on whatever in the stream may mislead.
    """

    statistic: Any
    alarms: np.ndarray
    starts: np.ndarray
    scenarios: list[str | int | None]
    index: pd.Index
    skipped: int
    doubts: list[str]
    _raised: Alarms = field(kw_only=True)
    _rows: np.ndarray = field(kw_only=True)
    _levels: np.ndarray = field(kw_only=True)
    _model: Model = field(kw_only=True)

    @classmethod
    def run(cls, model: Model, stream: Any, rows: np.ndarray) -> "Detection":
        """`rows` are the stream's values in the model's order of columns, of shape (n, width)."""
        labelled = isinstance(stream, pd.Series | pd.DataFrame)
        index, rows = stream.index if labelled else pd.RangeIndex(len(rows)), rows.copy()
        clock = read_clock(index, len(rows))
        run = Run.start(model, clock)
        model, levels = run.model, run.model.timing.levels(rows, clock, run.readings)
        saved_in_format_2 = model.normal is None and model.filter.mends_gaps
        gaps = gap_positions(index) if saved_in_format_2 else run.gaps(clock)
        raised = raise_alarms(run, levels, clock, gaps)
        several = bool(model.labels) or raised.paths.shape[1] > 1
        statistic: Any = raised.paths if several else raised.paths[:, 0]
        if labelled and several:
            statistic = pd.DataFrame(statistic, index, _path_names(model), copy=False)
        elif labelled:
            statistic = pd.Series(statistic, index, name="statistic", copy=False)
        # The minimum is much the quickest way to see that no value is missing.
        missing = (
            np.isnan(rows.min(initial=0)) and np.isnan(rows[:, model.monitored]).any(axis=1).sum()
        )
        doubts = find_doubts(rows, model.column_names, index, "the stream", earlier=model.last_rows)
        doubts += _unscored(model, levels, bool(missing))
        found = statistic, raised.positions, raised.starts, raised.names, index, int(missing)
        return cls(*found, doubts, _raised=raised, _rows=rows, _levels=levels, _model=model)

    @property
    def verdict(self) -> str:
        """One word for the whole stream: "change", "none" or "unchecked".

        It is "change" if some change cannot be dismissed as a false alarm. Otherwise it is "none",
        unless so little was watched that silence means nothing. `evidence` has the reasons.
        """
        if len(self.evidence.leading):
            return "change"
        return "unchecked" if self.evidence.mostly_unwatched else "none"

    @cached_property
    def evidence(self) -> Evidence:
        """The changes that the verdict rests on, and what was not watched."""
        return weigh_evidence(
            self._model, self._changes, self.episodes(), self._rows, self._watched
        )

    def to_frame(self) -> pd.DataFrame:
        """One row an alarm. `time` and `start_time` are labels from the stream's index."""
        names, paths, _ = self._paths()
        places = {name: k for k, name in enumerate(names)}  # the watches share the last
        heights = paths[self.alarms, [places.get(name, -1) for name in self._names]]
        columns = {"position": self.alarms, "scenario": self._names, "statistic": heights}
        return self._with_times(pd.DataFrame(columns | {"start": self.starts}))

    def changes(self) -> pd.DataFrame:
        """One row for each change in each column, read from the columns themselves.

        `kind` is "up", "down", "wider", "narrower", "spike", "stopped" or "other". `before` and
        `after` are levels, or standard deviations for "wider" and "narrower".
        """
        return self._changes.drop(columns=["episode", "back"])

    def episodes(self) -> pd.DataFrame:
        """One row for each time that the stream left normal running.

        `start` estimates where that was, and `columns` says how. `end` is the last row before the
        columns were back to normal, and is missing while the episode is still going.
        """
        rows = []
        for each in self._episodes:
            alarms = self.alarms[own := slice(each.first, each.last + 1)]
            start, end = (
                min(each.change_points[0].position, alarms[0]),
                max(each.returned - 1, alarms[-1]),
            )
            said = ", ".join(f"{column} {way}" for column, way, _ in self._causes(each))
            scenario = Counter(self._names[own]).most_common(1)[0][0]
            end = None if each.still_going else end
            rows.append((start, alarms[0], end, each.still_going, scenario, len(alarms), said))
        types = dict(start=int, first_alarm=int, end="Int64", still_going=bool, scenario=object)
        return self._with_times(_table(rows, **types, alarms=int, columns=str))

    def causes(self) -> pd.DataFrame:
        """Up to three of the changes that opened each episode, strongest first."""
        rows = [(k, *cause) for k, e in enumerate(self._episodes) for cause in self._causes(e)]
        return pd.DataFrame(rows, columns=["episode", "column", "direction", "strength"])

    def plot(self) -> "Figure":
        """The columns with each change marked, above the statistic."""
        from wcdlib.detector.findings.plot import plot_detection  # matplotlib is slow to load

        return plot_detection(self)

    def __repr__(self) -> str:
        return summary.as_text(self._sections())

    @cached_property
    def _segmentations(self) -> list[Segmentation]:
        quiet = self.starts[0] if len(self.starts) else len(self.index)
        clock = read_clock(self.index, len(self.index))
        return segment_columns(self._model, self._levels, clock, quiet)

    @cached_property
    def _episodes(self) -> list[Episode]:
        if not len(self.alarms):
            return []
        return find_episodes(self._raised, self._segmentations, self._model, len(self.index))

    @cached_property
    def _changes(self) -> pd.DataFrame:
        """`changes`, with each one's episode, and whether it was a return to normal."""
        lasting = [
            (point, k)
            for k, episode in enumerate(self._episodes)
            for point in episode.change_points
        ]
        window = max(int(self._model.arl), 1_000)  # chance then breaks a record about once an ARL
        asides = [
            point
            for segmentation in self._segmentations
            for point in segmentation.stops(len(self.index))
        ]
        change_points = [point for point, _ in lasting]
        asides += [
            spike
            for segmentation in self._segmentations
            for spike in segmentation.spikes(window, change_points)
        ]
        rows = [
            (m.position, self._column_names[m.column], m.kind, m.before, m.after, episode, m.back)
            for m, episode in lasting + [(point, None) for point in asides]
        ]
        types = dict(position=int, column=str, kind=str, before=float, after=float)
        table = self._with_times(_table(rows, **types, episode="Int64", back=bool))
        return table.sort_values("position", kind="stable", ignore_index=True)

    def _with_times(self, table: pd.DataFrame) -> pd.DataFrame:
        """Follow each column of positions by their labels in the stream's index."""
        for name in table.columns.intersection(["position", "start", "first_alarm", "end"]):
            times = pd.Series(self.index.to_flat_index()[table[name].to_numpy(int, na_value=0)])
            if name == "end":  # it may be missing, for which whole numbers need another type
                times = times.astype("Int64") if times.dtype.kind in "iu" else times
                times = times.mask(table[name].isna())
            label = "time" if name == "position" else f"{name}_time"
            table.insert(list(table).index(name) + 1, label, times)
        return table

    def _causes(self, episode: Episode) -> list[tuple[str, str, float]]:
        """A fault in one column soon spreads to the others, so later moves count for less."""
        opened, opening = episode.change_points[0].position, SETTLE * self._model.filter.block
        limit, strengths = max(self.alarms[episode.first], opened) + opening, {}
        for point in episode.change_points:
            strength = point.strength / (1 + 2 * abs(point.position - opened) / opening) ** 2
            if point.position <= limit and point.column not in strengths:
                name = self._column_names[point.column]
                strengths[point.column] = name, point.word or point.kind, strength
        return sorted(strengths.values(), key=lambda cause: -cause[2])[:3]

    @cached_property
    def _names(self) -> list[str | int]:
        return [UNNAMED if name is None else name for name in self.scenarios]

    @property
    def _column_names(self) -> list[str]:
        return self._model.column_names

    @cached_property
    def _watched(self) -> np.ndarray:
        """Of shape (n, width): whether each value was read by a CUSUM that could score it."""
        model, present = self._model, ~np.isnan(self._rows)
        watched = present & np.isin(np.arange(model.width), [w.column for w in model.charts])
        for scenario in model.scenarios:
            whole = present[:, scenario.columns].all(axis=1, keepdims=True)
            whole[: model.filter.warm_up] = False
            watched[:, scenario.columns] |= whole
        return watched

    def _paths(self) -> tuple[list[str | int], np.ndarray, np.ndarray]:
        """The names, paths and thresholds of the columns of `statistic`."""
        model = self._model
        thresholds = np.r_[model.thresholds[: len(model.scenarios)], [1.0] * bool(model.charts)]
        return _path_names(model), self._raised.paths, thresholds

    def _sections(self) -> summary.Sections:
        model, episodes, changes = self._model, self.episodes(), self._changes
        found = (
            f"{counted(len(episodes), 'episode')} ({counted(len(self.alarms), 'alarm')}) in "
            f"{counted(len(self.index), 'observation')}."
        )
        sections = [("Found", found)]
        for number, row in enumerate(episodes.head().to_dict("records"), start=1):
            sections.append((f"Episode {number}", self._in_words(row)))
        kinds = changes["kind"].value_counts()
        if others := [counted(kinds[k], noun) for k, noun in summary.ASIDES.items() if k in kinds]:
            sections.append(("Also", f"{' and '.join(others)}, which raise no alarm."))
        if len(changes) > min(len(episodes), 5) or others:
            sections.append(("More", f"changes() has {counted(len(changes), 'row')}."))
        if arl := model.proven_arl if model.tuning == "given" else model.arl:
            sections.append(("Chance", summary.false_alarm_odds(len(self.index), arl, model)))
        return sections + [("Doubt", doubt) for doubt in self.doubts]

    def _in_words(self, episode: dict[Any, Any]) -> str:
        def place(key: str) -> str:
            label = episode[f"{key}_time"]
            plain = isinstance(self.index, pd.RangeIndex) and label == episode[key]
            return f"position {episode[key]}" + ("" if plain else f" ({printable(label)})")

        known = self._model.labels and episode["scenario"] in self._model.labels
        like = f", like {printable(episode['scenario'])}" if known else ""
        end = "is still going" if episode["still_going"] else f"ended near {place('end')}"
        return (
            f"{printable(episode['columns'])}{like}. It began near {place('start')}, first alarmed "
            f"at {place('first_alarm')}, and {end}, after {counted(episode['alarms'], 'alarm')}."
        )


def _table(rows: list[Any], **types: Any) -> pd.DataFrame:
    """Its columns have these names and types, even if there are no rows."""
    return pd.DataFrame(rows, columns=list(types)).astype(types).infer_objects()


def _path_names(model: Model) -> list[str | int]:
    if not model.scenarios or model.single:
        return ["statistic"]
    return [*model.scenario_names, *[BANK] * bool(model.charts)]


def _unscored(model: Model, levels: np.ndarray, missing: bool) -> list[str]:
    """A doubt if the filter leaves most of the stream unscored, so that silence says little."""
    row_filter = model.filter
    if row_filter.idle or not len(levels) or not (missing or len(levels) <= 2 * row_filter.warm_up):
        return []
    values = row_filter.apply(levels, row_filter.no_past())[
        row_filter.block - 1 :: row_filter.block
    ]
    present = ~np.isnan(levels[row_filter.block - 1 :: row_filter.block]) | (
        not row_filter.sparse.any()
    )
    share = (
        (np.isnan(values) & present)[:, model.monitored].any(axis=1).mean() if len(values) else 1
    )
    needed = row_filter.warm_up + row_filter.block
    text = (
        f"The filter needs unbroken runs of {needed:,} rows, so {share:.0%} of "
        "the stream has no full score, and only a gross change would show there. Pass the rows "
        "that came before it too, or fit on data with the same spacing."
    )
    return [Message(text, topic="unscored")] if share > 0.5 else []
