"""The smartwatch recordings that ship inside the seglearn package (Burns et al., BSD licence)."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.case_studies.coverage import true_lengths, tune
from wcdlib.cusum import cusum
from wcdlib.detector.estimator import RobustCusum
from wcdlib.lfd import OverlapError
from wcdlib.study.paper import fitted_gaussian

RATE = 50  # rows a second


@dataclass(frozen=True)
class Recording:
    """One subject doing one exercise with one arm."""

    exercise: str
    subject: int
    arm: str
    rows: pd.DataFrame


def load_recordings() -> list[Recording]:
    try:
        path = metadata.distribution("seglearn").locate_file("seglearn/data/watch_dataset.npy")
    except metadata.PackageNotFoundError:
        raise ImportError("the recordings need seglearn: pip install '.[notebooks]'") from None
    # The file is a pickled dictionary, as trustworthy as the installed package that holds it.
    data = np.load(str(path), allow_pickle=True).item()
    recordings = [
        Recording(
            exercise=data["y_labels"][label],
            subject=int(subject),
            arm="right" if side else "left",
            rows=pd.DataFrame(rows, columns=data["X_labels"]),
        )
        for rows, label, subject, side in zip(
            data["X"], data["y"], data["subject"], data["side"], strict=True
        )
    ]
    return sorted(recordings, key=lambda r: (r.exercise, r.subject, r.arm))


def training_recordings(
    recordings: list[Recording], exercise: str, subjects: list[int]
) -> list[pd.DataFrame]:
    """Every recording of one exercise by these subjects."""
    chosen = [r.rows for r in recordings if r.exercise == exercise and r.subject in subjects]
    if not chosen:
        known = ", ".join(sorted({r.exercise for r in recordings}))
        raise ValueError(f"there is no exercise {exercise!r}; choose from {known}")
    return chosen


def training_rows(recordings: list[Recording], exercise: str, subjects: list[int]) -> pd.DataFrame:
    """The same recordings end to end, which hides from a detector how they differ."""
    return pd.concat(training_recordings(recordings, exercise, subjects), ignore_index=True)


def spliced_streams(
    recordings: list[Recording], before: str, after: str, trained_on: list[int]
) -> list[tuple[pd.DataFrame, int]]:
    """For each other subject and arm, one exercise joined to another, and where they meet."""
    by_key = {(r.exercise, r.subject, r.arm): r.rows for r in recordings}
    streams = []
    for (exercise, subject, arm), first in by_key.items():
        if exercise == before and subject not in trained_on:
            stream = pd.concat([first, by_key[after, subject, arm]], ignore_index=True)
            stream.index = (stream.index / RATE).rename("seconds")
            streams.append((stream, len(first)))
    return streams


def outcome(alarms: np.ndarray, change: int) -> dict[str, float]:
    """False alarms, seconds before the change, and the delay in seconds (infinite for a miss).

    `alarms` and `change` are positions of rows.
    """
    late = alarms[alarms >= change]
    delay = (late[0] - change + 1) / RATE if len(late) else np.inf
    return {"false_alarms": len(alarms) - len(late), "seconds": change / RATE, "delay": delay}


def summarise(outcomes: pd.DataFrame, by: list[Any]) -> pd.DataFrame:
    """False alarms, and how fast and how often the change was found, in each group of streams."""
    quiet = outcomes["false_alarms"] == 0
    missed = np.isinf(outcomes["delay"])
    groups = outcomes.assign(quiet=quiet, missed=missed).groupby(by, sort=False)
    alarms = groups["false_alarms"].sum().astype(int)
    table = {
        "false alarms": alarms,
        "minutes per false alarm": groups["seconds"].sum() / 60 / alarms,
        "streams without one": groups["quiet"].mean(),
        "median delay (s)": groups["delay"].median(),
        "missed": groups["missed"].mean(),
    }
    return pd.DataFrame(table).round(2)


def monitors(
    pre: pd.DataFrame, post: pd.DataFrame, arl: float, radius: Any, block: int
) -> dict[str, Callable[[pd.DataFrame], np.ndarray]]:
    """The robust CUSUM and a fitted Gaussian one, as functions from a stream to its alarms.

    Both read the means of blocks of `block` rows. `arl` is in rows.
    """

    def means(rows: pd.DataFrame) -> np.ndarray:
        whole = rows.to_numpy()[: len(rows) // block * block]
        return whole.reshape(-1, block, rows.shape[1]).mean(axis=1)

    llr = fitted_gaussian(means(pre), means(post))
    # The Gaussian gets the textbook threshold, or a higher one if its own training rows need that.
    arl_in_blocks = arl / block
    threshold = float(np.log(arl_in_blocks))
    (training_arl,) = true_lengths(llr, threshold, [means(pre)])
    if training_arl < arl_in_blocks:
        threshold = tune(llr, means(pre), arl_in_blocks)
    try:
        detector = RobustCusum(arl, radius, block=block).fit(pre, post)
    except OverlapError:
        detector = None  # a refusal misses every change

    def robust(stream: pd.DataFrame) -> np.ndarray:
        return detector.detect(stream).alarms if detector else np.zeros(0, int)

    def gaussian(stream: pd.DataFrame) -> np.ndarray:
        _, blocks = cusum(llr(means(stream)), threshold)
        return (blocks + 1) * block - 1  # each block's last row

    return {"robust": robust, "fitted Gaussian": gaussian}
