"""Read the recordings from before and after a change, and the stream to monitor."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.doubts.finding import STREAM, find_doubts
from wcdlib.support.text import counted, find_name, listed, refusal
from wcdlib.tables import captions, matching
from wcdlib.tables.arranging import arrange
from wcdlib.tables.blanks import blank_doubts
from wcdlib.tables.containers import locate
from wcdlib.tables.labels import find_label_column, mark_unnamed_labels
from wcdlib.tables.matching import Match
from wcdlib.tables.reading import load
from wcdlib.tables.roles import find_roles
from wcdlib.tables.table import FilePath, Role, Table
from wcdlib.tables.timeline import set_times
from wcdlib.tables.training import Training, training_by_file, training_by_label

Files = FilePath | Sequence[FilePath] | None


@dataclass(frozen=True, eq=False)
class Recordings:
    """Frames of floats with the same columns in the same order, indexed by time if they have one.

    Attributes
    ----------
    pre
        A frame, a list of frames for several files, or None if none was given.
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
        row numbers, text that identifies each row, what never varies and what `columns` excluded
        are not listed.
    titles
        What a sentence calls a column that came from long format, such as "cpu of web-07".
    units
        The unit of each column for which the cells, or a row below the header, give one.
    row_labels
        A column such as `commit`, as text, with a label for each row of `stream`. It may be None.
    pre_names
        What a sentence calls each frame of `pre`, such as its file's name. It is "" for the
        stream's own first rows.
    """

    pre: pd.DataFrame | list[pd.DataFrame] | None
    post: pd.DataFrame | dict[str, pd.DataFrame] | None
    stream: pd.DataFrame
    notes: list[str]
    doubts: list[str] = field(default_factory=list)
    stream_rows: np.ndarray | None = None
    stream_positions: np.ndarray | None = None
    set_aside: dict[str, str] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    row_labels: pd.Series | None = None
    pre_names: list[str] = field(default_factory=list)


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

    With none of `pre`, `labelled`, `pre_rows` and `fitted`, there are no pre-change rows.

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
        The measurements. By default, all numbers other than times, row numbers and labels,
        and other than columns with too few pre-change values.
    time_column
        The column that becomes the index. Found when there is one.
    series_column
        In long format, the column that names each row's series, or False for one series.
    **read_options
        Options of `read_table`, applied to every file.
    """
    pre_paths = _paths(pre)
    post_paths = _paths(post)
    sources = [bool(pre_paths), bool(labelled), pre_rows is not None, fitted is not None]
    post_is_misplaced = post_paths and (labelled or fitted is not None)
    if not stream or sources.count(True) > 1 or post_is_misplaced:
        raise refusal(
            "Give a stream, and at most one of pre, pre_rows, labelled and fitted.",
            "The last two cannot have {post} beside them.",
        )
    if not labelled and (label_column is not None or pre_label is not None):
        raise refusal("Only a labelled file has labels to name.", "Use {labelled} to give it.")
    if isinstance(columns, str):
        columns = [columns]
    wanted = _wanted_names(columns, fitted)

    # Read each file, and bring it to one row for each time.
    training_paths = [*_paths(labelled), *pre_paths, *post_paths]
    tables = [Table(locate(path), **read_options) for path in [*training_paths, stream]]
    *training_tables, live = tables  # `live` is the stream's table.
    for table in tables:
        load(table)
    rows_as_read = live.row_numbers
    doubts: list[str] = []
    for table in tables:
        table.roles = find_roles(table)
        set_times(table, time_column, required=table is live)
        doubts += arrange(table, series_column, is_labelled=bool(labelled), wanted=wanted)

    # A column that holds the times or the labels in one file is no measurement in the others.
    if time_column is not None:
        _share_role(tables, origin=live, name=live.time_columns[0], role=Role.TIME)
    label = None
    if labelled:
        label = _label_column(training_tables[0], label_column)
        _share_role(tables, origin=training_tables[0], name=label, role=Role.LABEL)
    elif pre_paths and post_paths:
        mark_unnamed_labels(training_tables)

    # Find the same measurements in every file.
    if fitted is not None:
        matches = {live: matching.match_fitted(live, fitted, columns)}
    elif not (pre_paths or labelled):  # The stream holds the pre-change rows, so it sets the names.
        matches = matching.match_all([live, *training_tables], columns)
    else:
        matches = matching.match_all(tables, columns)
    frames = {}
    notes = []
    units: dict[str, str] = {}
    for table in tables:
        match = matches[table]
        if time_column is None:
            _drop_measured_times(table, match)
        frames[table] = matching.measurements(table, match, units)
        unused = _unused_columns(table, match)
        if table is not live:  # Its labels are put to use below.
            unused = [name for name in unused if name != label]
        notes += table.describe(used=list(match.values()), unused=unused)
    set_aside = _set_aside(live, matches[live], tables) if columns is None else {}

    # Divide the rows into pre-change data, post-change scenarios and the stream.
    watched = frames.pop(live)
    if label:
        history = training_tables[0]
        training = training_by_label(history, frames[history], label, pre_label, notes)
    else:
        training = training_by_file(frames, pre_files=len(pre_paths))
    if pre_rows is not None:
        _check_pre_rows(pre_rows, len(watched), live.path.name)
        first_rows = f"first {pre_rows:,} rows of {live.path.name}"
        training.pre = [watched.iloc[:pre_rows]]
        training.described.insert(0, (f"the {first_rows}", training.pre[0]))
        watched = watched.iloc[pre_rows:]
        notes.append(f"The {first_rows} are for training. The rest are watched.")

    # A series that began after the training rows is left out, so that the others can be monitored.
    untrained = training.untrained_columns() if columns is None else {}
    if untrained:
        training.drop_columns(list(untrained))
        watched = watched.drop(columns=list(untrained))
        set_aside |= untrained
        notes += [f"Set aside column {name!r} because {why}." for name, why in untrained.items()]
    # One pre-change file may lack a column's values if another has them. Other files may not.
    pre_tables = training_tables[: len(pre_paths)]
    for name in watched:
        matching.require_values(name, pre_tables, matches)
        for table in training_tables[len(pre_paths) :]:
            matching.require_values(name, [table], matches)

    notes += _describe_times(live, first_number=pre_rows or 0)
    notes.append(f"The measurements are {listed(watched)}.")
    doubts += _doubts_about_values(training, watched)
    if not live.sources:  # In long format, a series is blank whenever only others report.
        doubts += blank_doubts(watched, earlier=training.pre[-1] if training.pre else None)
    stream_rows = live.row_numbers[pre_rows:]
    pre_names = [what for what, _ in training.described[: len(training.pre)]]
    own_names = {name: matches[live][name] for name in watched}
    row_labels = captions.row_labels(live, _unused_columns(live, matches[live]))
    return Recordings(
        pre=_one_or_all(training.pre),
        post=_one_or_all(training.scenarios),
        stream=watched,
        notes=notes,
        doubts=doubts,
        stream_rows=stream_rows,
        stream_positions=np.searchsorted(rows_as_read, stream_rows),
        set_aside=set_aside,
        titles={name: live.titles[own] for name, own in own_names.items() if own in live.titles},
        units=captions.units(live, own_names) | units,
        row_labels=None if row_labels is None else row_labels.iloc[pre_rows:],
        pre_names=[""] if pre_rows else pre_names,
    )


def _paths(files: Files) -> list[FilePath]:
    """No file, one or several, as a list. An empty name, a notebook's default, is no file."""
    if isinstance(files, str | os.PathLike):
        files = [files]
    return [file for file in files or [] if file]


def _wanted_names(columns: Sequence[str] | None, fitted: Sequence[str] | int | None) -> list[str]:
    """The columns that are asked for by name."""
    if columns is not None:
        return [str(name) for name in columns]
    if fitted is None or isinstance(fitted, int):
        return []
    return [str(name) for name in fitted]


def _label_column(table: Table, label_column: str | None) -> str:
    if label_column is None:
        return find_label_column(table)
    return table.require(label_column, "label_column")


def _share_role(tables: list[Table], origin: Table, name: str, role: Role) -> None:
    """Give a column of `origin` its role there, and in each file that has the same column."""
    origin_roles = list(origin.roles.values())
    position = list(origin.roles).index(name)
    for table in tables:
        if table.header and origin.header:
            if own := find_name(name, table.roles):
                table.roles[own] = role
        elif list(table.roles.values()) == origin_roles:  # Without names, the layouts must agree.
            own = list(table.roles)[position]
            table.roles[own] = role


def _drop_measured_times(table: Table, match: Match) -> None:
    """Leave a table without times if another file showed their column to be a measurement."""
    if any(name in table.time_columns for name in match.values()):
        table.times = None
        table.time_columns = []


def _unused_columns(table: Table, match: Match) -> list[str]:
    used = {*match.values(), *table.time_columns}
    return [name for name in table.roles if name not in used]


def _set_aside(live: Table, match: Match, tables: list[Table]) -> dict[str, str]:
    """The stream's unused columns that might have shown a change, each with the reason."""
    reasons = {}
    for name in _unused_columns(live, match):
        role = live.roles[name]
        names_rows = role in (Role.TIME, Role.ROW_NUMBER) or captions.identifies_rows(live, name)
        if not names_rows and _varies(name, tables):
            reasons[name] = role.value
    return reasons


def _varies(name: str, tables: list[Table]) -> bool:
    """Whether a column holds more than one value, all files taken together."""
    seen: set[str] = set()
    for table in tables:
        if own := find_name(name, table.frame):
            first_two = table.frame[own].unique()[:2]
            seen.update(map(str, first_two))  # As text, NaN equals NaN.
    return len(seen) > 1


def _check_pre_rows(pre_rows: object, available: int, file: str) -> None:
    is_count = isinstance(pre_rows, int | np.integer) and not isinstance(pre_rows, bool)
    if not is_count or pre_rows not in range(1, available):
        raise refusal(
            f"Some of the {available:,} rows of {file} must be normal and some left to watch, "
            f"which {pre_rows!r} does not allow.",
            f"Give {{pre_rows}} a whole number from 1 to {available - 1:,}.",
        )


def _describe_times(live: Table, first_number: int) -> list[str]:
    if live.times is None:
        return [f"The stream has no time column, so its rows are numbered from {first_number}."]
    sources = " and ".join(map(repr, live.time_columns))
    notes = [f"The stream takes its times from {sources}."]
    if untimed := int(live.times.isna().sum()):
        notes.append(f"The stream has {counted(untimed, 'row')} without a time.")
    return notes


def _doubts_about_values(training: Training, watched: pd.DataFrame) -> list[str]:
    doubts = []
    for what, frame in training.described:
        doubts += find_doubts(frame.to_numpy(), list(frame), frame.index, what)
    earlier = training.pre[-1].to_numpy() if training.pre else None
    doubts += find_doubts(watched.to_numpy(), list(watched), watched.index, STREAM, earlier)
    return doubts


def _one_or_all(frames: list[pd.DataFrame] | dict[str, pd.DataFrame]) -> Any:
    """None for no frame, the frame itself for one, and the list or the dict for several."""
    if not frames:
        return None
    if len(frames) > 1:
        return frames
    [only] = frames.values() if isinstance(frames, dict) else frames
    return only
