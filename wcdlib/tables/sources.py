"""Prepare one file: a row for each time, in time order, and a role for each column."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wcdlib.support.text import counted, find_name
from wcdlib.tables import names
from wcdlib.tables.columns import Table
from wcdlib.tables.dates import dates_from_words
from wcdlib.tables.long_format import find_series, pooling_doubts, widen
from wcdlib.tables.roles import Role, find_roles
from wcdlib.tables.timeline import find_times, is_clock, repeated_rows, time_order


@dataclass(eq=False)
class Source:
    """A table, the role of each of its columns, and the times of its rows."""

    table: Table
    roles: dict[str, Role]
    times: pd.Index | None = None
    time_columns: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    @property
    def has_header(self) -> bool:
        return bool(self.table.frame.attrs["header"])

    def having(self, role: Role) -> list[str]:
        return [name for name, own in self.roles.items() if own is role]

    def require(self, name: str, option: str) -> str:
        """Return the column that the user named in `option`."""
        found = find_name(str(name), self.roles)
        if found is None:
            raise ValueError(
                f"{self.table.path} has no column {name!r}. "
                f"Set {option}= from {names.listed(self.roles)}."
            )
        return found

    def set_times(self, time_column: str | None, required: bool) -> None:
        """Take the times from the named column, or find them. Bad ones fail if `required`."""
        if time_column is not None and (required or find_name(str(time_column), self.roles)):
            used = [self.require(time_column, "time_column")]
            times = self.table.frame[used[0]]
        else:
            times, used = find_times(self.table, self.roles)
        if times is None:
            return
        self.roles.update(dict.fromkeys(used, Role.TIME))
        flaw = self.table.flaws.get(used[0])
        if flaw and flaw.intended != "text":
            if required:
                raise ValueError(flaw.message)
            self.table.notes.append(f"The rows stay in file order, because in {flaw.message}")
        else:
            times = dates_from_words(times) if flaw else times
            self.times, self.time_columns = pd.Index(times, name=" ".join(used)), used

    def arrange(self, series_column: str | bool | None, is_labelled: bool) -> None:
        """Spread long format over columns, drop copies and sort, with a note for each."""
        table, file = self.table, self.table.path.name
        if series_column is None:
            is_dated = self.times is not None and self.times.dtype.kind == "M"
            keys = find_series(table, self.roles, self.times, is_dated and not is_labelled)
            self.doubts = [] if keys else pooling_doubts(table, self.roles)
        else:
            keys = [self.require(str(series_column), "series_column")] if series_column else []
        if keys:
            self._become(*widen(table, self.roles, self.times, keys))
            table.notes.append(
                f"{file} is in long format, so each series in {names.listed(keys)} became a column."
            )
        if self.times is None or not is_clock(self.times):
            return
        contents = self.table.frame.drop(columns=self.having(Role.ROW_NUMBER))
        if (copies := repeated_rows(self.times, contents)).any():
            table.notes.append(
                f"Dropped {counted(int(copies.sum()), 'row')} of {file} with the time and values "
                f"of an earlier row, starting at row {self.table.row_numbers[copies.argmax()]}."
            )
            kept = np.flatnonzero(~copies)
            self._become(self.table.take(kept), kept)
        if disorder := time_order(self.times):
            order, how = disorder
            table.notes.append(f"The rows of {file} stood {how}, and were put in time order.")
            self._become(self.table.take(order), order)

    def _become(self, table: Table, rows: np.ndarray) -> None:
        """Judge the columns again: a counter or a total shows only when the rows are in order."""
        numbering = {n: Role.ROW_NUMBER for n in self.having(Role.ROW_NUMBER) if n in table.frame}
        self.table = table
        self.roles = find_roles(table) | numbering | dict.fromkeys(self.time_columns, Role.TIME)
        self.times = None if self.times is None else self.times[rows]


def assign_role(sources: list[Source], name: str, role: Role, origin: Source) -> None:
    """Give a column of `origin` its role there, and in each file that has the same column."""
    for source in sources:
        if source is origin:
            continue
        by_name = source.has_header and origin.has_header
        same_shape = list(source.roles.values()) == list(origin.roles.values())
        if by_name and (own := find_name(name, source.roles)):
            source.roles[own] = role
        elif not by_name and same_shape:
            source.roles[list(source.roles)[list(origin.roles).index(name)]] = role
    origin.roles[name] = role
