"""Choose the measurement columns, and find them in every file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcdlib.support.dtypes import is_temporal
from wcdlib.support.messages import Message
from wcdlib.support.text import counted, find_name, listed, refusal
from wcdlib.tables import names
from wcdlib.tables.roles import has_few_levels
from wcdlib.tables.table import Role, Table
from wcdlib.tables.units import factor

# Earlier releases differenced a lone running total, and saved detectors know it by this ending.
PER_ROW = " (rise per row)"
Match = dict[str, str]  # From the common name of each column to its own name in one file.


def match_all(tables: list[Table], columns: Sequence[str] | None) -> dict[Table, Match]:
    """Match the measurements of each file with those of the first that has a header."""
    reference = next((table for table in tables if table.header), tables[0])
    matches = {table: _match_columns(reference, table) for table in [reference, *tables]}
    if columns is None:
        chosen = [name for name in reference.roles if _is_measured(name, matches)]
    else:
        chosen = [reference.require(name, "columns") for name in columns]
    if not chosen:
        raise _no_measurements(reference)
    chosen_matches = {}
    for table, match in matches.items():
        _require(table, chosen, match, owner=f"{reference.path} has", remedy="name the shared ones")
        chosen_matches[table] = {name: match[name] for name in chosen}
    return chosen_matches


def _no_measurements(table: Table) -> ValueError:
    fact = f"{table.path} has no measurements among {listed(table.roles)}."
    if texts := table.having(Role.TEXT):  # It may be meant as numbers, so say why it is not.
        fact = Message(fact, " ", table.flaws[texts[0]].message)
    return refusal(fact, "Use {columns} to name the measurements.")


def _match_columns(reference: Table, table: Table) -> Match:
    """Match all of the reference's columns that can be."""
    if reference.header and table.header:
        return _match_by_name(reference, table)
    return _match_by_position(reference, table)


def _match_by_name(reference: Table, table: Table) -> Match:
    match = {}
    for name in reference.roles:
        own = find_name(name, table.roles)
        # With both `t` and `T` in the reference, a lone `T` belongs to `T` alone.
        belongs_to_another = own != name and own in reference.roles
        if own and not belongs_to_another:
            match[name] = own
    return match


def _match_by_position(reference: Table, table: Table) -> Match:
    """Pair the measurements in order, since only one file may have times. Or pair all columns."""
    wanted = reference.having(Role.MEASUREMENT)
    offered = table.having(Role.MEASUREMENT)
    all_columns = None
    if len(reference.roles) == len(table.roles):
        all_columns = dict(zip(reference.roles, table.roles, strict=True))

    if len(wanted) == len(offered):
        measured = dict(zip(wanted, offered, strict=True))
        # If both ways agree, the fuller one lets `columns` name any column.
        if all_columns is not None and measured.items() <= all_columns.items():
            return all_columns
        return measured
    if all_columns is not None:
        return all_columns
    raise ValueError(
        f"{table.path} has {len(offered)} measurement columns and {reference.path} has "
        f"{len(wanted)}, so they cannot be matched by position. Give both files a header."
    )


def _require(table: Table, wanted: list[str], match: Match, *, owner: str, remedy: str) -> None:
    """Refuse a file that lacks a wanted column. `owner` and `remedy` are parts of the message."""
    absent = [name for name in wanted if name not in match]
    if absent:
        fact = f"{table.path} has no column {listed(absent)}, which {owner}."
        raise refusal(
            f"{fact} It has {listed(table.roles)}.",
            f"Rename them to match, or use {{columns}} to {remedy}.",
        )


def _is_measured(name: str, matches: dict[Table, Match]) -> bool:
    """Whether a column of the reference, the first table in `matches`, is a measurement.

    A short file can rise by chance, so one file that shows a measurement outweighs the others.
    """
    own_names = {table: match[name] for table, match in matches.items() if name in match}
    if len(own_names) < len(matches):
        # Some file lacks the column, so only the first that has it gets a say.
        own_names = dict(list(own_names.items())[:1])
    roles = {table: table.roles[own] for table, own in own_names.items()}

    # A column of stages may hold only their numbers in one file, and words in another.
    if Role.TEXT in roles.values():
        numeric_columns = [
            table.frame[own].dropna().to_numpy(float)
            for table, own in own_names.items()
            if roles[table] is Role.MEASUREMENT and own not in table.flaws
        ]
        if all(map(has_few_levels, numeric_columns)):
            return False

    # A file without names knows nothing against a name such as `id` or `label`.
    roles_under_names = [role for table, role in roles.items() if table.header]
    if roles_under_names:
        return Role.MEASUREMENT in roles_under_names
    return Role.MEASUREMENT in roles.values() and Role.LABEL not in roles.values()


def match_fitted(
    stream: Table, fitted: Sequence[str] | int, columns: Sequence[str] | None
) -> Match:
    """Match the names, or the number of columns, that a detector was fitted with."""
    if isinstance(fitted, int):
        offered = _offered_columns(stream, columns, count=fitted)
        return {name: name for name in offered}

    wanted = [str(name) for name in fitted]
    fitted_with_names = not all(names.is_named(name, names.UNNAMED) for name in wanted)
    both_have_names = bool(stream.header) and fitted_with_names
    if both_have_names and columns is None:
        match = _find_fitted_names(wanted, among=list(stream.roles))
        remedy = "list them in the detector's order"
        _require(stream, wanted, match, owner="the detector watches", remedy=remedy)
        return match

    offered = _offered_columns(stream, columns, count=len(wanted))
    match = _find_fitted_names(wanted, among=offered)
    if both_have_names and all(name in match for name in wanted):
        return match
    return dict(zip(wanted, offered, strict=True))


def _offered_columns(stream: Table, columns: Sequence[str] | None, count: int) -> list[str]:
    """The stream's measurements, of which there must be `count`."""
    offered = list(match_all([stream], columns)[stream])
    if len(offered) != count:
        fact = f"The detector watches {counted(count, 'column')}, but {stream.path} has"
        raise refusal(f"{fact} {len(offered)}: {listed(offered)}.", "Use {columns} to choose.")
    return offered


def _find_fitted_names(wanted: list[str], among: list[str]) -> Match:
    match = {}
    for name in wanted:
        if own := find_name(name.removesuffix(PER_ROW), among):
            match[name] = own
    return match


def measurements(table: Table, match: Match, units: dict[str, str]) -> pd.DataFrame:
    """The matched columns as floats, indexed by time.

    `units` gathers the first unit that any file gives for each name. Others are converted to it.
    """
    result = {}
    for name, own in match.items():
        if own in table.flaws:
            raise ValueError(table.flaws[own].message)
        column = table.without_codes(own)
        if is_temporal(column.dtype):
            raise _no_numbers(table, own)
        values = column.to_numpy(float, na_value=np.nan)
        table.refuse(own, np.isinf(values), "the value is infinite. Correct or empty the cell.")

        if unit := table.units.get(own):
            first_unit = units.setdefault(name, unit)
            scale = factor(unit, first_unit)
            if np.isnan(scale):
                where = f"{table.path}: column {own!r}"
                raise ValueError(f"{where} is in {unit}, but was in {first_unit}. Convert it.")
            values = values * scale
        if name.endswith(PER_ROW) and not own.endswith(PER_ROW):
            values = np.diff(values, prepend=np.nan)
        result[name] = values
    return pd.DataFrame(result, index=table.times, copy=False)


def require_values(name: str, tables: list[Table], matches: dict[Table, Match]) -> None:
    """Refuse training files that between them have no value in the column `name`."""
    is_blank = [table.without_codes(matches[table][name]).isna().all() for table in tables]
    if tables and all(is_blank):
        raise _no_numbers(tables[0], matches[tables[0]][name])


def _no_numbers(table: Table, column: str) -> ValueError:
    fact = f"{table.path}: column {column!r} holds no numbers."
    return refusal(fact, "Use {columns} to leave it out.")
