"""For the notebook on the reader's own data: its example, its doubts and its tables."""

import re
from pathlib import Path
from typing import Any
from warnings import WarningMessage

import numpy as np
import pandas as pd

from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.support.text import printable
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


def tables_by_file_position(
    result: Detection, data: Recordings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The alarms and the episodes, with positions in the file and not among the watched rows."""
    in_file = pd.array(data.stream_positions, dtype="Int64")

    def moved(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        # `take` reads -1 as missing, which is the end of an episode that is still going.
        places = {name: table[name].fillna(-1).to_numpy(int) for name in columns}
        return table.assign(**{n: in_file.take(p, allow_fill=True) for n, p in places.items()})

    alarms = moved(result.to_frame(), "position", "start").astype({"position": int, "start": int})
    return alarms, moved(result.episodes(), "start", "first_alarm", "end")


def all_doubts(
    data: Recordings, detector: RobustCusum, result: Detection, cautions: list[WarningMessage]
) -> list[str]:
    """Each doubt once: the reader's, the detector's, and those from comparing the files.

    `cautions` are the warnings that `fit` and `detect` raised. Those that undermine the promise
    are left out, since a report gives them before everything else.
    """
    summary = detector._sections()
    more = [text for title, text in summary if title == "Caution"]
    more += [str(caution.message) for caution in cautions if caution.category is UserWarning]
    if data.pre is not None:
        pre = pd.concat(data.pre) if isinstance(data.pre, list) else data.pre
        more += _signs_in_stream(pre, data.stream, result)
    found = list(data.doubts)
    given_apart = [text for title, text in summary if title == "Warning"]
    for text in more:
        if not any(_says_the_same(text, said) for said in found + given_apart):
            found.append(f"{text[0].upper()}{text[1:].rstrip('.')}.")
    return [_with_file_positions(text, data) if "the stream" in text else text for text in found]


def _with_file_positions(doubt: str, data: Recordings) -> str:
    """A doubt counts among the watched rows, but the reader will look for them in the file."""
    in_file = np.asarray(data.stream_positions)

    def moved(found: re.Match[str]) -> str:
        return found[0] if found["name"] else f"position {in_file[int(found['position'])]}"

    # A quoted name is matched first, so that a column called 'position 2' is left as it is.
    return re.sub(r"(?P<name>(?<!\w)(['\"]).*?\2)|\bposition (?P<position>\d+)", moved, doubt)


def _says_the_same(text: str, other: str) -> bool:
    """Whether they agree, except that `text` may call a file by its part: pre, or post['leak']."""
    pieces = re.split(r"\b(?:pre|post)\b(?:\[.*?\])*", printable(text).rstrip("."))
    pattern = ".+".join(map(re.escape, pieces))
    return bool(re.fullmatch(pattern, printable(other).rstrip("."), re.IGNORECASE))


def doubts(
    pre: pd.DataFrame, stream: pd.DataFrame, result: Detection, replay: Detection, arl: float
) -> list[str]:
    """Signs that the stream is not what the detector was promised. `replay` is its run on `pre`."""
    found = []
    if len(replay.alarms) > 1 + 3 * len(pre) / arl:
        found.append(
            f"The pre-change recording itself raises {len(replay.alarms):,} alarms in "
            f"{len(pre):,} rows. It may hold a change, or its rows may not be independent."
        )
    return found + _signs_in_stream(pre, stream, result)


def _signs_in_stream(pre: pd.DataFrame, stream: pd.DataFrame, result: Detection) -> list[str]:
    found = []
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
