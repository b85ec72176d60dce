"""What a detector found in a stream."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcdlib.detector.constants import FEWEST_ROWS, SETTLE
from wcdlib.detector.findings import summary
from wcdlib.detector.findings.asides import apart_from, find_silences, find_spikes
from wcdlib.detector.findings.change import Change, table_of_changes, typed_table, with_times
from wcdlib.detector.findings.column import Segmentation, table_of_curves, table_of_segments
from wcdlib.detector.findings.cycles import Cycle, find_calendar_cycle, trained_cycle
from wcdlib.detector.findings.episodes import Episode, find_episodes
from wcdlib.detector.findings.evidence import Evidence, weigh_evidence
from wcdlib.detector.inputs.clock import no_clock, read_clock
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.fitted import UNNAMED, Model
from wcdlib.detector.monitoring.run import Alarms, Run, raise_alarms
from wcdlib.doubts import find_doubts, gap_positions
from wcdlib.support.messages import Message
from wcdlib.support.text import counted, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BANK = "other changes"  # the bank's column of `statistic`, beside the scenarios'
SHORTEST_RECORD = 1_000  # values whose record a spike must break, however short the ARL
EPISODES_SHOWN = 5  # when a detection is printed
EPISODE_TYPES = {
    "start": int,
    "first_alarm": int,
    "end": "Int64",
    "still_going": bool,
    "scenario": object,
    "alarms": int,
    "columns": str,
}


@dataclass(frozen=True, repr=False, eq=False)
class Detection:
    """The result of `RobustCusum.detect`.

    statistic: the CUSUM after each row, with a column a scenario if there are named ones. The
        charts that have no sample share one column: the nearest that any is to its threshold, as
        a share of it. It is a pandas object if the stream was one, and otherwise an array.
    alarms: the 0-based position of each alarm.
    starts: where each alarm's excursion began, which estimates the change point.
    scenarios: each alarm's scenario, or None for a lone post-change sample.
    index: the stream's index, or its positions.
    skipped: how many rows lacked a value, other than of a column that reports only now and then.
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
        index = stream.index if labelled else pd.RangeIndex(len(rows))
        rows = rows.copy()  # the caller may refill its buffer before it asks for the changes
        clock = read_clock(index, len(rows))
        run = Run.start(model, clock)
        model = run.model
        levels = model.timing.levels(rows, clock, run.readings)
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
        any_missing = bool(np.isnan(rows.min(initial=0)))
        doubts = find_doubts(rows, model.column_names, index, "the stream", earlier=model.last_rows)
        return cls(
            statistic=statistic,
            alarms=raised.positions,
            starts=raised.starts,
            scenarios=raised.names,
            index=index,
            skipped=_count_skipped(model, rows) if any_missing else 0,
            doubts=doubts + _unscored(model, levels, any_missing),
            _raised=raised,
            _rows=rows,
            _levels=levels,
            _model=model,
        )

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
        places = {name: k for k, name in enumerate(names)}  # the charts share the last
        heights = paths[self.alarms, [places.get(name, -1) for name in self._names]]
        columns = {
            "position": self.alarms,
            "scenario": self._names,
            "statistic": heights,
            "start": self.starts,
        }
        return with_times(pd.DataFrame(columns), self.index)

    def changes(self) -> pd.DataFrame:
        """One row for each change in each column, read from the columns themselves.

        `kind` is "up", "down", "wider", "narrower", "spike", "stopped" or "other". `before` and
        `after` are levels, or standard deviations for "wider" and "narrower". The slopes are per
        row. `end` is the last row of a trend, or of a change too slight or brief for a segment.
        """
        return self._changes.drop(columns=["episode", "back"])

    def episodes(self) -> pd.DataFrame:
        """One row for each time that the stream left normal running.

        `start` estimates where that was, and `columns` says how. `end` is the last row before the
        columns were back to normal, and is missing while the episode is still going.
        """
        rows = []
        for episode in self._episodes:
            own = slice(episode.first, episode.last + 1)
            alarms = self.alarms[own]
            causes = [f"{cause['column']} {cause['direction']}" for cause in self._causes(episode)]
            row = {
                "start": min(episode.start, alarms[0]),
                "first_alarm": alarms[0],
                "end": None if episode.still_going else max(episode.returned - 1, alarms[-1]),
                "still_going": episode.still_going,
                "scenario": Counter(self._names[own]).most_common(1)[0][0],
                "alarms": len(alarms),
                "columns": ", ".join(causes),
            }
            rows.append(row)
        return with_times(typed_table(rows, EPISODE_TYPES), self.index)

    def causes(self) -> pd.DataFrame:
        """Up to three of the changes that opened each episode, strongest first."""
        rows = [
            {"episode": number} | cause
            for number, episode in enumerate(self._episodes)
            for cause in self._causes(episode)
        ]
        return pd.DataFrame(rows, columns=["episode", "column", "direction", "strength"])

    def segments(self) -> pd.DataFrame:
        """One row for each segment of each column, whether or not its cut raised an alarm.

        Rows `start` to `stop - 1` go from `start_level` to `end_level`, at `slope` per row, with
        noise of this standard `deviation`. All of these are with any cycle taken out.
        """
        return table_of_segments(self._segmentations, self._column_names)

    def curves(self, column: str | int) -> pd.DataFrame:
        """For each row of the stream, three values of the column that has this name or number.

        They are what was `seen` (for a counter, its rate), what normal running `expected`, and
        what the segments `fitted`. The last two follow any cycle.
        """
        return table_of_curves(self._segmentations, self._column_names, self.index, column)

    def plot(self) -> "Figure":
        """The columns with each change marked, above the statistic."""
        from wcdlib.detector.findings.plot import plot_detection  # matplotlib is slow to load

        return plot_detection(self)

    def __repr__(self) -> str:
        return summary.as_text(self._sections())

    @cached_property
    def _normal(self) -> Sample:
        """The rows that the stream is compared with."""
        model = self._model
        if model.normal is not None:
            return model.normal
        rows = model.last_rows
        if rows is None:  # the oldest formats kept no rows, so the stream's first must stand in
            quiet = self.starts[0] if len(self.starts) else len(self.index)
            rows = self._levels[: max(quiet, FEWEST_ROWS)]
        return Sample(rows, np.zeros(len(rows), int), no_clock(len(rows)))

    @cached_property
    def _clock(self) -> np.ndarray:
        """Of the normal rows, followed by the stream's."""
        return np.vstack([self._normal.clock, read_clock(self.index, len(self.index))])

    def _values(self, c: int) -> np.ndarray:
        """Column c's normal values, followed by the stream's."""
        return np.r_[self._normal.rows[:, c], self._levels[:, c]]

    @cached_property
    def _cycles(self) -> list[Cycle]:
        """Each column's cycle, as training showed it."""
        model = self._model
        known = len(self._normal)
        return [
            trained_cycle(model, c, self._values(c), self._clock, known) for c in range(model.width)
        ]

    @cached_property
    def _segmentations(self) -> list[Segmentation]:
        model = self._model
        columns = []
        for c, cycle in enumerate(self._cycles):
            values = self._values(c)
            if model.training and not cycle.period:
                # A learner may come upon a calendar that its training rows were too few to show.
                cycle = find_calendar_cycle(values, self._clock, model.timing.step)
            column = Segmentation.of(
                values,
                cycle,
                column=c,
                width=model.width,
                known=len(self._normal),
                is_random_walk=bool(model.filter.differenced[c]),
            )
            columns.append(column)
        return columns

    @cached_property
    def _episodes(self) -> list[Episode]:
        if not len(self.alarms):
            return []
        return find_episodes(self._raised, self._segmentations, self._model, len(self.index))

    @cached_property
    def _changes(self) -> pd.DataFrame:
        """`changes`, with each one's episode, and whether it was a return to normal."""
        changes: list[Change] = []
        episodes: list[int | None] = []
        for number, episode in enumerate(self._episodes):
            changes += episode.changes
            episodes += [number] * len(episode.changes)
        asides = self._asides(changes)
        changes += asides
        episodes += [None] * len(asides)
        table = table_of_changes(changes, self._column_names, self.index)
        table["episode"] = pd.array(episodes, "Int64")
        table["back"] = np.array([change.back for change in changes], bool)
        return table.sort_values("position", kind="stable", ignore_index=True)

    def _asides(self, claimed: list[Change]) -> list[Change]:
        """The silences, and the spikes that are no part of these changes."""
        # Chance then breaks a record about once in an ARL.
        window = max(int(self._model.arl), SHORTEST_RECORD)
        asides = []
        for column, cycle in zip(self._segmentations, self._cycles, strict=True):
            own = [change for change in claimed if change.column == column.column]
            asides += find_silences(column)
            asides += apart_from(find_spikes(column, cycle, window), own, column)
        return asides

    def _causes(self, episode: Episode) -> list[dict[str, Any]]:
        names = self._column_names
        causes = episode.causes(self.alarms[episode.first], SETTLE * self._model.filter.block)
        return [
            {
                "column": names[change.column],
                "direction": change.word or change.kind,
                "strength": change.strength,
            }
            for change in causes
        ]

    @cached_property
    def _names(self) -> list[str | int]:
        return [UNNAMED if name is None else name for name in self.scenarios]

    @property
    def _column_names(self) -> list[str]:
        return self._model.column_names

    @cached_property
    def _watched(self) -> np.ndarray:
        """Of shape (n, width): whether each value was read by a CUSUM that could score it."""
        model = self._model
        present = ~np.isnan(self._rows)
        charted = [chart.column for chart in model.charts]
        watched = present & np.isin(np.arange(model.width), charted)
        for scenario in model.scenarios:
            whole = present[:, scenario.columns].all(axis=1, keepdims=True)
            whole[: model.filter.warm_up] = False
            watched[:, scenario.columns] |= whole
        return watched

    def _paths(self) -> tuple[list[str | int], np.ndarray, np.ndarray]:
        """The names, paths and thresholds of the columns of `statistic`."""
        model = self._model
        thresholds = model.thresholds[: len(model.scenarios)]
        if model.charts:  # their path is a share of the threshold
            thresholds = np.r_[thresholds, 1.0]
        return _path_names(model), self._raised.paths, thresholds

    def _sections(self) -> summary.Sections:
        model = self._model
        episodes = self.episodes()
        changes = self._changes
        found = (
            f"{counted(len(episodes), 'episode')} ({counted(len(self.alarms), 'alarm')}) in "
            f"{counted(len(self.index), 'observation')}."
        )
        sections = [("Found", found)]
        for number, row in enumerate(episodes.head(EPISODES_SHOWN).to_dict("records"), start=1):
            sections.append((f"Episode {number}", self._in_words(row)))
        kinds = changes["kind"].value_counts()
        if others := [counted(kinds[k], noun) for k, noun in summary.ASIDES.items() if k in kinds]:
            sections.append(("Also", f"{' and '.join(others)}, which raise no alarm."))
        if len(changes) > min(len(episodes), EPISODES_SHOWN) or others:
            sections.append(("More", f"changes() has {counted(len(changes), 'row')}."))
        arl = model.proven_arl if model.tuning == "given" else model.arl
        if arl:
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


def _count_skipped(model: Model, rows: np.ndarray) -> int:
    """A column that is sampled more slowly than the others costs only a scenario its row."""
    missing = np.isnan(rows)
    needed = model.monitored & (model.filter.sparse == 0)
    for scenario in model.scenarios:
        needed[scenario.columns] = True
    return int((missing[:, needed].any(axis=1) | missing[:, model.monitored].all(axis=1)).sum())


def _path_names(model: Model) -> list[str | int]:
    if not model.scenarios or model.single:
        return ["statistic"]
    return [*model.scenario_names, BANK] if model.charts else model.scenario_names


def _unscored(model: Model, levels: np.ndarray, missing: bool) -> list[str]:
    """A doubt if the filter leaves most of the stream unscored, so that silence says little."""
    row_filter = model.filter
    is_short = len(levels) <= 2 * row_filter.warm_up
    if row_filter.idle or not len(levels) or not (missing or is_short):
        return []
    block_ends = slice(row_filter.block - 1, None, row_filter.block)
    unscored = np.isnan(row_filter.apply(levels, row_filter.no_past())[block_ends])
    if row_filter.sparse.any():  # a value that was not due has not been lost
        unscored &= ~np.isnan(levels[block_ends])
    share = unscored[:, model.monitored].any(axis=1).mean() if len(unscored) else 1
    needed = row_filter.warm_up + row_filter.block
    text = (
        f"The filter needs unbroken runs of {needed:,} rows, so {share:.0%} of "
        "the stream has no full score, and only a gross change would show there. Pass the rows "
        "that came before it too, or fit on data with the same spacing."
    )
    return [Message(text, topic="unscored")] if share > 0.5 else []
