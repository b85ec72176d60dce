"""Say in plain sentences what was read."""

from collections.abc import Collection

import numpy as np

from wcdlib.support.text import counted
from wcdlib.tables.advice import listed
from wcdlib.tables.table import Table

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def describe_file(table: Table, used: Collection[str], unused: Collection[str]) -> list[str]:
    """Report on one file: `used` are its measurements, and `unused` the columns set aside."""
    attrs, file = table.frame.attrs, table.path.name
    form = [f"sheet {attrs['sheet']!r}" if attrs["sheet"] else f"{attrs['encoding']} text"]
    if attrs["sep"]:
        form.append(f"separated by {_SEPARATORS.get(attrs['sep'], repr(attrs['sep']))}")
    if attrs["decimal"] == ",":
        form.append("decimal commas")
    form.append(f"names in row {table.header}" if table.header else "no header")
    how = ", ".join(form) if attrs["sheet"] or attrs["encoding"] else "Parquet"
    notes = [f"Read {counted(len(table.frame), 'row')} from {file} ({how}).", *table.notes]
    if skipped := table.skipped_rows:
        notes.append(f"Skipped titles, units, comments or totals in {file}: row {listed(skipped)}.")
    if not table.header and len(table.roles) > 1:
        notes.append(f"The columns of {file} were matched by position: {listed(used)}.")
    notes += [f"Column {n!r} of {file} is in {unit}." for n, unit in table.units.items()]
    notes += [f"Set aside column {n!r} of {file} because {table.roles[n].value}." for n in unused]
    gaps = np.any([table.without_codes(name).isna() for name in used], axis=0)
    if gaps.any():
        notes.append(
            f"{file} has {counted(int(gaps.sum()), 'row')} with missing values, "
            f"starting at row {table.row_numbers[gaps.argmax()]}."
        )
    return notes


def describe_times(live: Table, first_number: int) -> list[str]:
    """Report what labels the rows of the stream."""
    if live.times is None:
        return [f"The stream has no time column, so its rows are numbered from {first_number}."]
    notes = [f"The stream takes its times from {' and '.join(map(repr, live.time_columns))}."]
    if untimed := int(live.times.isna().sum()):
        notes.append(f"The stream has {counted(untimed, 'row')} without a time.")
    return notes
