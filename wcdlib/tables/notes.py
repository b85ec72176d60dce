"""Say in plain sentences what was read."""

from collections.abc import Collection

import pandas as pd

from wcdlib.tables.matching import Source
from wcdlib.tables.names import listed

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def counted(count: int, noun: str) -> str:
    """Write `1 row` or `2,000 rows`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def describe_file(source: Source, used: Collection[str], spent: Collection[str]) -> list[str]:
    """Report on one file: `used` are its measurements, `spent` its index or label columns."""
    frame, file = source.table.frame, source.table.path.name
    attrs = frame.attrs
    form = [f"sheet {attrs['sheet']!r}" if attrs["sheet"] else f"{attrs['encoding']} text"]
    if attrs["sep"]:
        form.append(f"separated by {_SEPARATORS.get(attrs['sep'], repr(attrs['sep']))}")
    if attrs["decimal"] == ",":
        form.append("decimal commas")
    form.append(f"names in row {attrs['header']}" if attrs["header"] else "no header")
    notes = [f"Read {counted(len(frame), 'row')} from {file} ({', '.join(form)})."]
    if skipped := attrs["skipped_rows"]:
        rows = ", ".join(map(str, skipped[:12])) + (", ..." if len(skipped) > 12 else "")
        notes.append(f"Skipped titles, units, comments or totals in {file}: row {rows}.")
    if not source.has_header and len(source.roles) > 1:
        notes.append(f"The columns of {file} were matched by position: {listed(used)}.")
    notes += [
        f"Set aside column {name!r} of {file} because {role.value}."
        for name, role in source.roles.items()
        if name not in used and name not in spent
    ]
    gaps = frame[list(used)].isna().any(axis=1)
    if gaps.any():
        notes.append(
            f"{file} has {counted(int(gaps.sum()), 'row')} with missing values, "
            f"starting at row {source.table.row_numbers[gaps.argmax()]}."
        )
    return notes


def describe_index(index: pd.Index, columns: list[str]) -> list[str]:
    """Report what labels the rows of the stream, and what is odd about it."""
    if not columns:
        return ["The stream has no time column, so its rows are numbered from 0."]
    notes = [f"The stream takes its times from {' and '.join(map(repr, columns))}."]
    if index.hasnans:
        notes.append(f"The stream has {counted(int(index.isna().sum()), 'row')} without a time.")
    if index.dtype.kind != "O" and not index.dropna().is_monotonic_increasing:
        notes.append("The stream's times are not in rising order; its rows stay in file order.")
    return notes
