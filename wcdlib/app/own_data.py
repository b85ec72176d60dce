"""For the notebook on the reader's own data: its example, its doubts and its tables."""

from pathlib import Path
from typing import Any
from warnings import WarningMessage

import numpy as np
import pandas as pd

from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.support.messages import spelled
from wcdlib.tables import Recordings, write_csv


def write_example(folder: Path, seed: int) -> tuple[str, str, str]:
    """A simulated pump whose bearing wears from row 400 of the stream: pre, post and stream."""
    rng = np.random.default_rng(seed)

    def rows(n: int, worn: bool) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "temperature": rng.normal(61.5 if worn else 60, 1.5, n).round(2),
                "vibration": rng.normal(0.21 if worn else 0.2, 0.035 if worn else 0.02, n).round(4),
                "pressure": rng.normal(3000, 40, n).round(1),
            }
        )

    files = {
        "before": rows(300, False),
        "after": rows(300, True),
        "live": pd.concat([rows(400, False), rows(50, True)], ignore_index=True),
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


def refuse_choices(**choices: Any) -> None:
    """Refuse an option that is not at its default, since a saved detector would ignore it."""
    defaults = RobustCusum().get_params()
    for name, value in choices.items():
        if value != defaults.get(name):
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
    model, found = detector._model, list(data.doubts)
    # The detector repeats the reader's checks, and cannot name the files.
    covered = {getattr(doubt, "topic", "") for doubt in found} - {""}
    raised = [spelled(caution.message) for caution in cautions if caution.category is UserWarning]
    for text in [*raised, *model.cautions]:
        if text not in [*found, *model.warnings] and getattr(text, "topic", "") not in covered:
            found.append(text)
    return [spelled(doubt, positions=data.stream_positions) for doubt in found]


def doubts(
    pre: pd.DataFrame, stream: pd.DataFrame, result: Detection, replay: Detection, arl: float
) -> list[str]:
    """The first release's checks, for copies of its notebook. `replay` is the run on `pre`."""
    found = []
    if len(replay.alarms) > 1 + 3 * len(pre) / arl:
        found.append(
            f"The pre-change recording itself raises {len(replay.alarms):,} alarms in "
            f"{len(pre):,} rows. It may hold a change, or its rows may not be independent."
        )
    quiet = stream.iloc[: result.starts[0]] if len(result.alarms) else stream
    if len(result.alarms) and len(quiet) < 10:
        found.append(
            "The first climb begins as the stream does. Either it starts after the change, or its "
            "units or calibration differ from the training files'."
        )
    outside = ((quiet < pre.min()) | (quiet > pre.max())).mean()
    for column in outside.index[outside > 0.2 + 6 / len(pre)] if len(quiet) >= 20 else []:
        found.append(
            f"Before any alarm, {outside[column]:.0%} of {column!r} lies outside its pre-change "
            "range. This may be a kind of change that the detector was not trained on."
        )
    return found
