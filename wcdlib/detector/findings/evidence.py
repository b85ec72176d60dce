"""Weighing a detection: which changes cannot be chance, and whether silence means anything."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from wcdlib.detector.model.fitted import Model

FEW_ROWS = 10  # too few to show a change, or to show that a stream began as normal
# After a false alarm the rows are normal. So chance seldom gives an episode this many alarms,
MANY_ALARMS = 3
# or keeps it going for this many times the rows that it took to raise the first.
LASTING = 5
SIGNIFICANCE = 0.05  # a count of episodes that false alarms reach less often is not dismissed


@dataclass(frozen=True, eq=False)
class Evidence:
    """What `Detection.verdict` rests on.

    changes: the rows of `Detection.changes`, with each one's `episode`, whether it went `back` to
        normal, and whether it is `firm`: too lasting or too large to be chance. A column that
        stopped and then reported again has the kind "pause".
    leading: the firm changes, or if there are none, those that cannot be dismissed.
    columns: the names of the detector's columns.
    rate_units: for each counter, the time that its rate is for, such as "minute".
    sample_names: the names of the post-change samples, if they had any.
    unwatched_columns: for each column of which too few values were read, how many were.
    unwatched_rows: how many rows no CUSUM could score.
    mostly_unwatched: whether that is true of every column, or of most rows.
    narrow: whether a rise or a fall was watched for only as far as a sample showed it, if at all.
    warnings: why the training data cannot support the promise.
    """

    changes: pd.DataFrame
    leading: pd.DataFrame
    columns: list[str]
    rate_units: dict[str, str]
    sample_names: list[str | int]
    unwatched_columns: dict[str, int]
    unwatched_rows: int
    mostly_unwatched: bool
    narrow: bool
    warnings: list[str]


def weigh_evidence(
    model: Model,
    changes: pd.DataFrame,
    episodes: pd.DataFrame,
    rows: np.ndarray,
    watched: np.ndarray,
) -> Evidence:
    """`rows` is the stream, and `watched`, of the same shape, marks the values that were scored."""
    names = model.column_names
    changes = _mark_firm(model, changes, episodes, rows)
    leading = changes[changes["firm"]]
    if leading.empty:
        possible = _possible(episodes, due=len(rows) / model.arl)
        leading = changes[changes["episode"].isin(possible)]

    values_read = watched.sum(axis=0)
    values_present = np.isfinite(rows).sum(axis=0)
    changed = set(leading["column"])
    unwatched_columns = {
        name: int(read)
        for name, read, present in zip(names, values_read, values_present, strict=True)
        if read < max(present / 2, FEW_ROWS) and name not in changed
    }
    unwatched_rows = int((~watched.any(axis=1)).sum())

    return Evidence(
        changes=changes,
        leading=leading,
        columns=list(names),
        rate_units={names[c]: model.timing.unit_name for c in model.timing.counters},
        sample_names=list(model.labels or []),
        unwatched_columns=unwatched_columns,
        unwatched_rows=unwatched_rows,
        mostly_unwatched=unwatched_rows > len(rows) / 2 or len(unwatched_columns) == len(names),
        narrow=not {"up", "down"} <= {chart.change for chart in model.charts},
        warnings=list(model.warnings),
    )


def _mark_firm(
    model: Model, changes: pd.DataFrame, episodes: pd.DataFrame, rows: np.ndarray
) -> pd.DataFrame:
    """The changes, marked `firm` where they lasted too long or went too far to be chance."""
    lasted = episodes["end"].fillna(len(rows)) - episodes["first_alarm"]
    delay = (episodes["first_alarm"] - episodes["start"]).clip(lower=FEW_ROWS)
    lasting = episodes.index[(lasted >= LASTING * delay) | (episodes["alarms"] >= MANY_ALARMS)]

    normal = pd.DataFrame(model.normal_levels, columns=model.column_names)
    normal_range = (normal.max() - normal.min())[changes["column"]].to_numpy(float)
    glaring = changes["episode"][abs(changes["after"] - changes["before"]) > normal_range]

    stream = pd.DataFrame(rows, columns=model.column_names, copy=False)
    last_values = {name: column.last_valid_index() for name, column in stream.items()}
    resumed = changes["position"] < changes["column"].map(last_values).astype(float)
    kinds = changes["kind"].mask(resumed & (changes["kind"] == "stopped"), "pause")
    firm = changes["episode"].isin([*lasting, *glaring.dropna()]) | (kinds == "stopped")
    return changes.assign(kind=kinds, firm=firm)


def _possible(episodes: pd.DataFrame, due: float) -> pd.Index:
    """The brief episodes that cannot be dismissed, where `due` false alarms are to be expected."""
    # False alarms come at random, so their number is at worst a Poisson count.
    too_many = pdtrc(max(len(episodes) - 1, 0), due) < SIGNIFICANCE
    return episodes.index[episodes["still_going"] | (episodes["alarms"] > max(1, due)) | too_many]
