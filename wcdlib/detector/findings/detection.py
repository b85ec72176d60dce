"""What a detector found in a stream."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcdlib.detector.findings import summary
from wcdlib.detector.findings.causes import OPENING, find_causes, usual_from
from wcdlib.detector.findings.episodes import Episode, group_alarms
from wcdlib.detector.model import UNNAMED, Model
from wcdlib.detector.monitoring.monitor import run_stream
from wcdlib.doubts import find_doubts, gap_positions
from wcdlib.support.text import counted, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BANK = "other changes"  # the bank's column of `statistic`, beside the scenarios'
MOST_PRINTED = 5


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
    _cusums: np.ndarray = field(kw_only=True)
    _rows: np.ndarray = field(kw_only=True)
    _model: Model = field(kw_only=True)

    @classmethod
    def run(cls, model: Model, stream: Any, rows: np.ndarray) -> "Detection":
        labelled = isinstance(stream, pd.Series | pd.DataFrame)
        index = stream.index if labelled else pd.RangeIndex(len(rows))
        forgets = model.filter.mends_gaps and not model.filter.idle
        paths, found = run_stream(model, rows, gap_positions(index if forgets else None))
        several = bool(model.labels) or paths.shape[1] > 1
        statistic: Any = paths if several else paths[:, 0]
        if labelled and several:
            statistic = pd.DataFrame(statistic, index, _path_names(model), copy=False)
        elif labelled:
            statistic = pd.Series(statistic, index, name="statistic", copy=False)
        alarms, cusums, climbs = found.T
        names, skipped = model.alarm_names(), int(np.count_nonzero(model.missing(rows)))
        return cls(
            statistic,
            alarms,
            (alarms - climbs - model.filter.block + 2).clip(0),
            [names[k] for k in cusums],
            index,
            skipped,
            find_doubts(
                rows, model.column_names, index, "the stream", model.constants, model.last_rows
            )
            + _unscored(model, rows, skipped),
            _cusums=cusums,
            _rows=rows,
            _model=model,
        )

    def to_frame(self) -> pd.DataFrame:
        """One row an alarm. `time` and `start_time` are labels from the stream's index."""
        paths, flat = self._paths()[1], self.index.to_flat_index()
        return pd.DataFrame(
            {
                "position": self.alarms,
                "time": flat[self.alarms],
                "scenario": [UNNAMED if name is None else name for name in self.scenarios],
                "statistic": paths[self.alarms, self._cusums.clip(max=paths.shape[1] - 1)],
                "start": self.starts,
                "start_time": flat[self.starts],
            }
        )

    def episodes(self) -> pd.DataFrame:
        """One row for each run of alarms that one change raised.

        `start` estimates where the change began. `end` is its last alarm, and is missing while the
        episode is still going. `columns` names what drove it.
        """
        found, flat = self._episodes, self.index.to_flat_index()
        first, last = (np.array([getattr(e, end) for e in found], int) for end in ("first", "last"))
        going = np.array([episode.still_going for episode in found], bool)
        names = self._model.alarm_names()
        scenarios = [names[self._leading_cusum(episode)] for episode in found]
        words: list[list[str]] = [[] for _ in found]
        for number, column, direction, _ in self._causes:
            words[number].append(f"{column} {direction}")
        whole_numbers = flat.dtype.kind in "iu"  # these need a type that can be missing
        end_times = pd.Series(flat[self.alarms[last]], dtype="Int64" if whole_numbers else None)
        return pd.DataFrame(
            {
                "start": self.starts[first],
                "start_time": flat[self.starts[first]],
                "first_alarm": self.alarms[first],
                "first_alarm_time": flat[self.alarms[first]],
                "end": pd.Series(self.alarms[last], dtype="Int64").mask(going),
                "end_time": end_times.mask(going),
                "still_going": going,
                "scenario": [UNNAMED if name is None else name for name in scenarios],
                "alarms": last - first + 1,
                "columns": [", ".join(parts) for parts in words],
            }
        )

    def causes(self) -> pd.DataFrame:
        """Up to three columns for each episode, strongest first, with the way that each moved."""
        return pd.DataFrame(self._causes, columns=["episode", "column", "direction", "strength"])

    def plot(self) -> "Figure":
        """The columns that drove the episodes, above the statistic."""
        from wcdlib.detector.findings.plot import (
            plot_detection,  # matplotlib loads only when it is needed
        )

        return plot_detection(self)

    def __repr__(self) -> str:
        return summary.as_text(self._sections())

    @cached_property
    def _episodes(self) -> list[Episode]:
        return group_alarms(self.alarms, self.starts, len(self.index), self._model.filter.block)

    def _leading_cusum(self, episode: Episode) -> int:
        """The CUSUM that alarmed most, among those whose alarms have the commonest name."""
        cusums, names = self._cusums[episode.first : episode.last + 1], self._name_numbers
        commonest = np.bincount(names[cusums]).argmax()
        return int(np.bincount(cusums[names[cusums] == commonest]).argmax())

    @cached_property
    def _name_numbers(self) -> np.ndarray:
        return pd.factorize(np.array(self._model.alarm_names(), object), use_na_sentinel=False)[0]

    @cached_property
    def _causes(self) -> list[tuple[int, str, str, float]]:
        if not self._episodes:
            return []
        model, names = self._model, self._column_names
        values = model.filter.apply(self._rows, model.filter.no_past())
        usual = model.usual
        if usual is None:  # format 1 kept nothing of the columns, so the stream must stand in
            quiet = values[: self.starts[0]]
            usual = usual_from(quiet if np.isfinite(quiet).sum(axis=0).min() >= 10 else values)
        found = []
        for number, episode in enumerate(self._episodes):
            start, alarm = self.starts[episode.first], self.alarms[episode.first]
            stop = np.clip(alarm + OPENING * model.filter.block, alarm, self.alarms[episode.last])
            causes = find_causes(
                values[start : stop + 1], usual, model, self._leading_cusum(episode)
            )
            found += [(number, names[c], direction, strength) for c, direction, strength in causes]
        return found

    @property
    def _column_names(self) -> list[str]:
        return self._model.column_names

    def _paths(self) -> tuple[list[str | int], np.ndarray, np.ndarray]:
        """The names, paths and thresholds of the columns of `statistic`."""
        model = self._model
        names = _path_names(model)
        thresholds = np.r_[model.thresholds[: len(model.scenarios)], [1.0] * bool(model.bank)]
        return names, np.asarray(self.statistic).reshape(len(self.index), len(names)), thresholds

    def _sections(self) -> summary.Sections:
        model, episodes = self._model, self.episodes()
        found = (
            f"{counted(len(episodes), 'episode')} ({counted(len(self.alarms), 'alarm')}) in "
            f"{counted(len(self.index), 'observation')}."
        )
        sections = [("Found", found)]
        for number, row in enumerate(episodes.head(MOST_PRINTED).to_dict("records"), start=1):
            sections.append((f"Episode {number}", self._in_words(row)))
        if len(episodes) > MOST_PRINTED:
            sections.append(("More", "episodes() lists them all."))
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


def _path_names(model: Model) -> list[str | int]:
    if not model.scenarios or model.single:
        return ["statistic"]
    return [*model.scenario_names, *[BANK] * bool(model.bank)]


def _unscored(model: Model, rows: np.ndarray, skipped: int) -> list[str]:
    """A doubt if the filter leaves most of the stream unscored, so that silence says little."""
    used = model.filter
    if 0 < len(rows) <= used.warm_up:
        return [
            f"The stream has {counted(len(rows), 'row')}, but the filter reads {used.warm_up:,} "
            "before it can score every column. Pass the rows that came before it too."
        ]
    if not skipped or used.idle:
        return []
    ends = used.apply(rows, used.no_past())[used.block - 1 :: used.block]
    if not len(ends) or (share := model.missing(ends).mean()) <= 0.5:
        return []
    return [
        f"The filter needs unbroken runs of values, and missing ones leave {share:.0%} of the "
        "stream without a full score, so a change may be missed. Fit on data with the same spacing."
    ]
