"""For the notebook on the reader's own data: its example, its doubts and its tables."""

from pathlib import Path
from typing import Any
from warnings import WarningMessage

import numpy as np
import pandas as pd

from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.findings.evidence import FEW_ROWS
from wcdlib.support.messages import Message, Position, spelled
from wcdlib.support.text import printable
from wcdlib.support.times import name_of_row
from wcdlib.tables import Recordings, write_csv
from wcdlib.tables.captions import come_in_subgroups

TRAINING_TOPIC = "training rows"  # Of a warning that `fit` left some of them out.

# For `doubts`, which compares the rows before the first alarm with the pre-change range.
_FEWEST_QUIET_ROWS = 20
_MOST_SHARE_OUTSIDE = 0.2


def write_example(folder: Path, seed: int) -> tuple[str, str, str]:
    """A simulated pump whose bearing wears from row 400 of the stream: pre, post and stream."""
    rng = np.random.default_rng(seed)

    def readings(rows: int, worn: bool) -> pd.DataFrame:
        if worn:
            temperature = rng.normal(61.5, 1.5, rows)
            vibration = rng.normal(0.21, 0.035, rows)
        else:
            temperature = rng.normal(60, 1.5, rows)
            vibration = rng.normal(0.2, 0.02, rows)
        pressure = rng.normal(3000, 40, rows)
        return pd.DataFrame(
            {
                "temperature": temperature.round(2),
                "vibration": vibration.round(4),
                "pressure": pressure.round(1),
            }
        )

    files = {
        "before": readings(300, worn=False),
        "after": readings(300, worn=True),
        "live": pd.concat([readings(400, worn=False), readings(50, worn=True)], ignore_index=True),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for day, (name, frame) in enumerate(files.items(), start=1):
        frame.insert(0, "time", pd.date_range(f"2024-03-0{day}", periods=len(frame), freq="min"))
        write_csv(frame, folder / f"{name}.csv")
    return str(folder / "before.csv"), str(folder / "after.csv"), str(folder / "live.csv")


def fitted_columns(saved: RobustCusum | None) -> list[str] | int | None:
    """What to read for a saved detector: its columns' names, or their number if it has no names."""
    if saved is None:
        return None
    names = getattr(saved, "feature_names_in_", None)
    return saved.n_features_in_ if names is None else list(names)


def not_at_default(**choices: Any) -> dict[str, Any]:
    """The detector's options that the user set. A notebook passes all the others too."""
    defaults = RobustCusum().get_params()
    return {name: value for name, value in choices.items() if value != defaults.get(name)}


def refuse_choices(**choices: Any) -> None:
    """Refuse an option that is not at its default, since a saved detector would ignore it."""
    for name, value in not_at_default(**choices).items():
        raise ValueError(
            f"A saved detector is already fitted, so {name}={value!r} would do nothing. "
            "Leave it out, or fit again from the normal rows."
        )


def by_file_position(table: pd.DataFrame, data: Recordings, *columns: str) -> pd.DataFrame:
    """The table with these columns counting rows in the file, and not among the watched rows."""
    in_file = pd.Series(data.stream_positions, dtype="Int64")
    return table.assign(**{name: table[name].map(in_file) for name in columns})


def tables_by_file_position(result: Detection, data: Recordings) -> tuple[pd.DataFrame, ...]:
    """The alarms and the episodes, with positions in the file."""
    alarms = by_file_position(result.to_frame(), data, "position", "start")
    episodes = by_file_position(result.episodes(), data, "start", "first_alarm", "end")
    return alarms.astype({"position": int, "start": int}), episodes


def all_doubts(
    data: Recordings, detector: RobustCusum, result: Detection, cautions: list[WarningMessage]
) -> list[str]:
    """Each doubt once. `cautions` are the warnings that `fit` and `detect` raised.

    Those that undermine the promise are left out, since a report words them itself.
    """
    raised = [spelled(caution.message) for caution in cautions if caution.category is UserWarning]
    # A saved detector raises none of its cautions again.
    from_detector = [*raised, *detector._model.cautions]
    # The detector repeats the reader's checks, and cannot name the files.
    readers_topics = {topic_of(doubt) for doubt in data.doubts} - {""}

    found = list(data.doubts)
    for doubt in from_detector:
        is_said_elsewhere = doubt in found or doubt in result.evidence.warnings
        if not is_said_elsewhere and topic_of(doubt) not in readers_topics:
            found.append(doubt)
    return in_files_terms(found, data)


def in_files_terms(doubts: list[str], data: Recordings) -> list[str]:
    """The doubts with the files' own rows or times, less any that the stream's labels settle."""
    if come_in_subgroups(data.stream.index, data.row_labels):
        doubts = [doubt for doubt in doubts if topic_of(doubt) != "shared"]
    return [_with_files_rows(doubt, data) for doubt in doubts]


def _with_files_rows(doubt: str, data: Recordings) -> str:
    if topic_of(doubt) != TRAINING_TOPIC:
        return spelled(doubt, positions=data.stream_positions)
    if data.pre is None:  # The rows that trained a saved detector are not at hand.
        return doubt
    recordings = data.pre if isinstance(data.pre, list) else [data.pre]
    return with_training_rows(doubt, recordings, data.pre_names)


def with_training_rows(said: Any, recordings: list[pd.DataFrame], names: list[str]) -> Any:
    """A message with each position in `pre` as that row's time, and its recording's name."""
    if isinstance(said, Message):
        parts = [with_training_rows(part, recordings, names) for part in said.parts]
        return Message(*parts, topic=said.topic)
    if isinstance(said, Position):
        row = said.row  # It counts on from one recording to the next.
        for recording, name in zip(recordings, names, strict=True):
            if row < len(recording):
                text = name_of_row(recording.index, row)
                return f"{text} of {printable(name)}" if name else text
            row -= len(recording)
    return said


def topic_of(doubt: str) -> str:
    """What a `Message` says that it is about. Plain text has no topic."""
    return getattr(doubt, "topic", "")


def doubts(
    pre: pd.DataFrame, stream: pd.DataFrame, result: Detection, replay: Detection, arl: float
) -> list[str]:
    """The first release's checks, for copies of its notebook. `replay` is the run on `pre`."""
    found = []
    false_alarms_due = len(pre) / arl
    if len(replay.alarms) > 1 + 3 * false_alarms_due:
        found.append(
            f"The pre-change recording itself raises {len(replay.alarms):,} alarms in "
            f"{len(pre):,} rows. It may hold a change, or its rows may not be independent."
        )

    quiet = stream
    if len(result.alarms):
        quiet = stream.iloc[: result.starts[0]]
        if len(quiet) < FEW_ROWS:
            found.append(
                "The statistic rises from the stream's first rows. Either the stream starts after "
                "the change, or its units or calibration differ from the training files'."
            )

    if len(quiet) >= _FEWEST_QUIET_ROWS:
        share_outside = ((quiet < pre.min()) | (quiet > pre.max())).mean()
        # A normal row lies outside the range of n others with a chance of about 2 / n.
        by_chance = 2 / len(pre)
        too_many = share_outside[share_outside > _MOST_SHARE_OUTSIDE + 3 * by_chance]
        for column, share in too_many.items():
            found.append(
                f"Before any alarm, {share:.0%} of {column!r} lies outside its pre-change range. "
                "This may be a kind of change that the detector was not trained on."
            )
    return found
