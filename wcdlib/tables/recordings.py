"""Read the recordings from before and after a change, and the stream to monitor."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcdlib.tables import names
from wcdlib.tables.labels import find_label_column, split_labels
from wcdlib.tables.matching import Source, choose_columns, match_columns, measurements
from wcdlib.tables.notes import counted, describe_file, describe_index
from wcdlib.tables.reading import FilePath, load_table
from wcdlib.tables.roles import Role, find_roles


@dataclass(frozen=True, eq=False)
class Recordings:
    """Frames of floats with the same columns in the same order, and notes on their origin.

    `post` is one frame for one scenario, and a mapping from names to frames for several.
    """

    pre: pd.DataFrame
    post: pd.DataFrame | dict[str, pd.DataFrame]
    stream: pd.DataFrame
    notes: list[str]


def read_recordings(
    pre: FilePath | None = None,
    post: FilePath | Sequence[FilePath] | None = None,
    stream: FilePath | None = None,
    *,
    labelled: FilePath | None = None,
    label_column: str | None = None,
    pre_label: str | float | None = None,
    columns: str | Sequence[str] | None = None,
    time_column: str | None = None,
    **read_options: Any,
) -> Recordings:
    """Read training files and a stream, keeping only their measurement columns.

    Parameters
    ----------
    pre, post, stream
        The files. Several `post` files are one scenario each, named by file stem.
    labelled
        One file that stands for `pre` and `post`.
    label_column, pre_label
        Its column of labels, and the label of normal rows. Found when they are obvious.
    columns
        The measurements. By default, all numbers other than times, row numbers and labels.
    time_column
        The column that becomes the stream's index. Found when there is one.
    **read_options
        Options of `read_table`, applied to every file.
    """
    posts = [post] if isinstance(post, str | os.PathLike) else list(post or [])
    given = (bool(pre), any(posts), bool(labelled))
    if not stream or given not in [(True, True, False), (False, False, True)]:
        raise ValueError("Give stream, and either both pre and post or one labelled file.")
    if not labelled and (label_column is not None or pre_label is not None):
        raise ValueError("label_column and pre_label describe a labelled file. Pass labelled=...")
    tables = [load_table(path, **read_options) for path in (labelled, pre, *posts, stream) if path]
    *training, live = sources = [Source(table, find_roles(table)) for table in tables]
    first = training[0]

    label = None
    if labelled:
        label = (
            find_label_column(first.table, first.roles)
            if label_column is None
            else first.require(label_column, "label_column")
        )
        _assign(sources, label, Role.LABEL, first)
    else:
        _mark_unnamed_labels(training)
    times = _time_columns(live, time_column)
    if time_column is not None:
        _assign(sources, times[0], Role.TIME, live)

    reference = next((source for source in sources if source.has_header), first)
    matches = {source: match_columns(reference, source) for source in [reference, *sources]}
    chosen = choose_columns(reference, matches, [columns] if isinstance(columns, str) else columns)
    own = {source: {name: matches[source][name] for name in chosen} for source in sources}
    *frames, monitored = (measurements(source.table, own[source]) for source in sources)
    if time_column is None:
        times = [name for name in times if name not in own[live].values()]
    if times:
        monitored.index = _time_index(live, times)

    notes = []
    for source in sources:
        spent = times if source is live else [label] if label else []
        notes += describe_file(source, list(own[source].values()), spent)
    if label:
        normal, masks = split_labels(first.table, label, pre_label)
        scenarios = {name: frames[0][mask].reset_index(drop=True) for name, mask in masks.items()}
        sizes = ", ".join(f"{n!r} ({counted(len(f), 'row')})" for n, f in scenarios.items())
        notes.append(f"Column {label!r} has the labels {sizes}; {normal!r} is taken as normal.")
        before = scenarios.pop(normal)
    else:
        before, scenarios = frames[0], _by_stem(training[1:], frames[1:])
    notes += describe_index(monitored.index, times)
    notes.append(f"The measurements are {names.listed(chosen)}.")
    after = scenarios if len(scenarios) > 1 else next(iter(scenarios.values()))
    return Recordings(before, after, monitored, notes)


def _assign(sources: list[Source], name: str, role: Role, origin: Source) -> None:
    """Give a column of `origin` its role there, and in each file that has the same column."""
    for source in sources:
        if source is origin:
            continue
        by_name = source.has_header and origin.has_header
        same_shape = list(source.roles.values()) == list(origin.roles.values())
        if by_name and (own := names.find(name, source.roles)):
            source.roles[own] = role
        elif not by_name and same_shape:
            source.roles[list(source.roles)[list(origin.roles).index(name)]] = role
    origin.roles[name] = role


def _mark_unnamed_labels(training: list[Source]) -> None:
    """Without names, a label shows as a whole number that is fixed in each file but differs."""
    frames = [source.table.frame for source in training]
    if any(source.has_header for source in training):
        return
    for name in training[0].having(Role.MEASUREMENT)[1:]:
        if all(name in f and f[name].dtype.kind == "i" and f[name].nunique() == 1 for f in frames):
            codes = [frame[name].iloc[0] for frame in frames]
            if codes[0] not in codes[1:]:
                for source in training:
                    source.roles[name] = Role.LABEL


def _time_columns(live: Source, named: str | None) -> list[str]:
    """Return the stream's best time column, or a date column and a time of day to add to it."""
    if named is not None:
        return [live.require(named, "time_column")]
    frame, flaws = live.table.frame, live.table.flaws
    found = live.having(Role.TIME)
    dates = [n for n in found if frame[n].dtype.kind == "M" or n in flaws]
    clocks = [n for n in found if frame[n].dtype.kind == "m"]
    if dates and clocks and dates[0] not in flaws:
        days = frame[dates[0]].dropna()
        if days.equals(days.dt.normalize()):
            return [dates[0], clocks[0]]
    return (dates or clocks or sorted(found, key=lambda name: -frame[name].nunique()))[:1]


def _time_index(live: Source, times: list[str]) -> pd.Index:
    flaw = live.table.flaws.get(times[0])
    if flaw and flaw.intended != "text":
        raise ValueError(flaw.message)
    first, *clock = (live.table.frame[name] for name in times)
    return pd.Index(first + clock[0] if clock else first, name=" ".join(times))


def _by_stem(sources: list[Source], frames: list[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    stems = [source.table.path.stem for source in sources]
    if repeated := {stem for stem in stems if stems.count(stem) > 1}:
        raise ValueError(
            f"Scenarios are named by file, and several post files are called "
            f"{names.listed(sorted(repeated))}. Give each its own name."
        )
    return dict(zip(stems, frames, strict=True))
