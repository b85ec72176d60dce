"""Read the recordings from before and after a change, and the stream to monitor."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.doubts.finding import STREAM, find_doubts
from wcdlib.support.text import counted, find_name, listed, refusal
from wcdlib.tables import matching
from wcdlib.tables.arranging import arrange
from wcdlib.tables.containers import locate
from wcdlib.tables.labels import find_label_column, mark_unnamed_labels, split_labels
from wcdlib.tables.reading import load
from wcdlib.tables.roles import find_roles
from wcdlib.tables.table import FilePath, Role, Table
from wcdlib.tables.timeline import set_times

Files = FilePath | Sequence[FilePath] | None


@dataclass(frozen=True, eq=False)
class Recordings:
    """Frames of floats with the same columns in the same order, indexed by time if they have one.

    Attributes
    ----------
    pre
        A frame, a list of frames for several files, or None for a detector that is fitted.
    post
        A frame for one scenario, a mapping from names to frames for several, or None.
    stream
        The rows to watch.
    stream_rows, stream_positions
        Where each of them stands in its file: as an editor counts, and among the data from 0.
    notes, doubts
        Sentences on how the files were read, and on what in them may mislead a detector.
    set_aside
        Why each column of the stream that might show a change was left out, by its name. Times,
        row numbers, what never varies and what `columns` excluded are not listed.
    """

    pre: pd.DataFrame | list[pd.DataFrame] | None
    post: pd.DataFrame | dict[str, pd.DataFrame] | None
    stream: pd.DataFrame
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    stream_rows: np.ndarray | None = None
    stream_positions: np.ndarray | None = None
    set_aside: dict[str, str] = field(default_factory=dict)


def read_recordings(
    pre: Files = None,
    post: Files = None,
    stream: FilePath | None = None,
    *,
    labelled: FilePath | None = None,
    label_column: str | None = None,
    pre_label: str | float | None = None,
    pre_rows: int | None = None,
    fitted: Sequence[str] | int | None = None,
    columns: str | Sequence[str] | None = None,
    time_column: str | None = None,
    series_column: str | bool | None = None,
    **read_options: Any,
) -> Recordings:
    """Read training files and a stream in time order, keeping only their measurement columns.

    Parameters
    ----------
    pre, post, stream
        The files. Several `post` files are one scenario each, named by file stem.
    labelled
        One file that stands for `pre` and `post`.
    label_column, pre_label
        Its column of labels, and the label of normal rows. Found when they are obvious.
    pre_rows
        In place of `pre`, split this many rows off the start of the stream.
    fitted
        In place of any training data, the names or the number of a fitted detector's columns.
    columns
        The measurements. By default, all numbers other than times, row numbers and labels.
    time_column
        The column that becomes the index. Found when there is one.
    series_column
        In long format, the column that names each row's series, or False for one series.
    **read_options
        Options of `read_table`, applied to every file.
    """
    pres, posts = _paths(pre), _paths(post)
    ways = [bool(pres), bool(labelled), pre_rows is not None, fitted is not None]
    if not stream or sum(ways) != 1 or (posts and (labelled or fitted is not None)):
        raise refusal(
            "Give a stream, and exactly one of pre, pre_rows, labelled and fitted.",
            "Only the first two can have {post} beside them.",
        )
    if not labelled and (label_column is not None or pre_label is not None):
        raise refusal("Only a labelled file has labels to name.", "Use {labelled} to give it.")
    paths = [*_paths(labelled), *pres, *posts, stream]
    *training, live = tables = [Table(locate(path), **read_options) for path in paths]
    for table in tables:
        load(table)
    rows_as_read = live.row_numbers
    doubts: list[str] = []
    for table in tables:
        table.roles = find_roles(table)
        set_times(table, time_column, required=table is live)
        doubts += arrange(table, series_column, is_labelled=bool(labelled))
    if time_column is not None:
        _share_role(tables, live, live.time_columns[0], Role.TIME)
    label = None
    if labelled:
        named = label_column is not None and tables[0].require(label_column, "label_column")
        label = named or find_label_column(tables[0])
        _share_role(tables, tables[0], label, Role.LABEL)
    elif pres and posts:
        mark_unnamed_labels(training)

    columns = [columns] if isinstance(columns, str) else columns
    if fitted is None:
        matches = matching.match_all([live, *training] if pre_rows else tables, columns)
    else:
        matches = {live: matching.match_fitted(live, fitted, columns)}
    notes, frames, units = [], [], dict[str, str]()
    for table in tables:
        used = list(matches[table].values())
        if time_column is None and set(used) & set(table.time_columns):
            table.times, table.time_columns = None, []  # Another file showed it to be measured.
        frames.append(matching.measurements(table, matches[table], units, table is live))
        spent = [*used, *table.time_columns, None if table is live else label]
        unused = [name for name in table.roles if name not in spent]
        notes += table.describe(used, unused)
    telling = live.having(Role.MEASUREMENT, Role.LABEL, Role.TEXT, Role.EMPTY)
    telling = [name for name in unused if name in telling and _varies(name, tables)]
    set_aside = {name: live.roles[name].value for name in telling if columns is None}

    # Each recording, with what a sentence calls it.
    watched, file = frames.pop(), live.path.name
    recordings = [(table.path.name, frame) for table, frame in zip(training, frames, strict=True)]
    before, scenarios = frames[: len(pres)], _by_stem(training[len(pres) :], frames[len(pres) :])
    if label:
        normal, scenarios = split_labels(tables[0], label, pre_label, frames[0])
        sizes = ", ".join(f"{n!r} ({counted(len(f), 'row')})" for n, f in scenarios.items())
        notes.append(f"Column {label!r} has the labels {sizes}; {normal!r} is taken as normal.")
        recordings = [(f"the rows labelled {name!r}", frame) for name, frame in scenarios.items()]
        before = [scenarios.pop(normal)]
    if pre_rows is not None:
        _check_pre_rows(pre_rows, len(watched), file)
        before, watched = [watched.iloc[:pre_rows]], watched.iloc[pre_rows:]
        opening = f"first {pre_rows:,} rows of {file}"
        recordings.insert(0, (f"the {opening}", before[0]))
        notes.append(f"The {opening} are for training. The rest are watched.")
    notes += [*_describe_times(live, pre_rows or 0), f"The measurements are {listed(watched)}."]
    for what, frame in [*recordings, (STREAM, watched)]:
        earlier = before[-1].to_numpy() if before and frame is watched else None
        doubts += find_doubts(frame.to_numpy(), list(frame), frame.index, what, earlier=earlier)
    return Recordings(
        pre=before if len(before) > 1 else next(iter(before), None),
        post=scenarios if len(scenarios) > 1 else next(iter(scenarios.values()), None),
        stream=watched,
        notes=notes,
        doubts=doubts,
        stream_rows=live.row_numbers[pre_rows:],
        stream_positions=np.searchsorted(rows_as_read, live.row_numbers[pre_rows:]),
        set_aside=set_aside,
    )


def _paths(files: Files) -> list[FilePath]:
    return list(filter(None, [files] if isinstance(files, str | os.PathLike) else files or []))


def _varies(name: str, tables: list[Table]) -> bool:
    """Whether a column holds more than one value, all files taken together."""
    columns = [table.frame[own] for table in tables if (own := find_name(name, table.frame))]
    return len({str(value) for column in columns for value in column.unique()[:2]}) > 1


def _share_role(tables: list[Table], origin: Table, name: str, role: Role) -> None:
    """Give a column of `origin` its role there, and in each file that has the same column."""
    shape, position = list(origin.roles.values()), list(origin.roles).index(name)
    for table in tables:
        by_name = table.header and origin.header
        if by_name and (own := find_name(name, table.roles)):
            table.roles[own] = role
        elif not by_name and list(table.roles.values()) == shape:
            table.roles[list(table.roles)[position]] = role


def _check_pre_rows(pre_rows: object, available: int, file: str) -> None:
    is_count = isinstance(pre_rows, int | np.integer) and not isinstance(pre_rows, bool)
    if not is_count or pre_rows not in range(1, available):
        raise refusal(
            f"Some of the {available:,} rows of {file} must be normal and some left to watch, "
            f"which {pre_rows!r} does not allow.",
            f"Give {{pre_rows}} a whole number from 1 to {available - 1:,}.",
        )


def _by_stem(tables: list[Table], frames: list[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    stems = [table.path.stem for table in tables]
    if repeated := sorted({stem for stem in stems if stems.count(stem) > 1}):
        fact = f"Scenarios are named by file, and several post files are called {listed(repeated)}"
        raise ValueError(f"{fact}. Give each its own name.")
    return dict(zip(stems, frames, strict=True))


def _describe_times(live: Table, first_number: int) -> list[str]:
    if live.times is None:
        return [f"The stream has no time column, so its rows are numbered from {first_number}."]
    notes = [f"The stream takes its times from {' and '.join(map(repr, live.time_columns))}."]
    if untimed := int(live.times.isna().sum()):
        notes.append(f"The stream has {counted(untimed, 'row')} without a time.")
    return notes
