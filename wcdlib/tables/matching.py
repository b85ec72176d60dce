"""Choose the measurement columns, and find them in every file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcdlib.support.messages import Message
from wcdlib.support.text import counted, find_name, listed, refusal
from wcdlib.tables import names
from wcdlib.tables.roles import has_few_levels
from wcdlib.tables.table import Role, Table
from wcdlib.tables.units import factor

# Earlier releases differenced a lone running total, and saved detectors know it by this ending.
PER_ROW = " (rise per row)"
Match = dict[str, str]  # From the common name of each column to its name in one file.


def match_all(tables: list[Table], columns: Sequence[str] | None) -> dict[Table, Match]:
    """Match the measurements of each file with those of the first that has a header."""
    reference = next((table for table in tables if table.header), tables[0])
    matches = {table: _match_columns(reference, table) for table in [reference, *tables]}
    if columns is None:
        chosen = [name for name in reference.roles if _is_measured(name, matches)]
    else:
        chosen = [reference.require(name, "columns") for name in columns]
    if not chosen:
        fact = f"{reference.path} has no measurements among {listed(reference.roles)}."
        for name in reference.having(Role.TEXT)[:1]:
            fact = Message(fact, " ", reference.flaws[name].message)
        raise refusal(fact, "Use {columns} to name the measurements.")
    for table, match in matches.items():
        _require(table, chosen, match, f"{reference.path} has", "name the shared ones")
    return {table: {name: matches[table][name] for name in chosen} for table in tables}


def _match_columns(reference: Table, table: Table) -> Match:
    """Match all of the reference's columns that can be: by name, or else by position."""
    if reference.header and table.header:
        pairs = {name: find_name(name, table.roles) for name in reference.roles}
        # With both `t` and `T` in the reference, a lone `T` belongs to `T` alone.
        return {a: b for a, b in pairs.items() if b and (a == b or b not in reference.roles)}
    wanted, offered = reference.having(Role.MEASUREMENT), table.having(Role.MEASUREMENT)
    same_width = len(reference.roles) == len(table.roles)
    by_position = dict(zip(reference.roles, table.roles, strict=False))
    by_role = dict(zip(wanted, offered, strict=False))
    if len(wanted) == len(offered) and not (same_width and by_role.items() <= by_position.items()):
        return by_role
    if same_width:
        return by_position
    raise ValueError(
        f"{table.path} has {len(offered)} measurement columns and {reference.path} has "
        f"{len(wanted)}, so they cannot be matched by position. Give both files a header."
    )


def _require(table: Table, wanted: list[str], match: Match, owner: str, way_out: str) -> None:
    if absent := listed(name for name in wanted if not match.get(name)):
        fact = f"{table.path} has no column {absent}, which {owner}. It has {listed(table.roles)}."
        raise refusal(fact, f"Rename them to match, or use {{columns}} to {way_out}.")


def _is_measured(name: str, matches: dict[Table, Match]) -> bool:
    """A short file can rise by chance, so one file that shows a measurement outweighs it."""
    found = [(table, match[name]) for table, match in matches.items() if name in match]
    if len(found) < len(matches):
        found = found[:1]
    roles = [table.roles[own] for table, own in found]
    # A column of stages may hold only their numbers in one file, and words in another.
    if Role.TEXT in roles and all(
        has_few_levels(table.frame[own].dropna().to_numpy(float))
        for table, own in found
        if table.roles[own] is Role.MEASUREMENT and own not in table.flaws
    ):
        return False
    # A file without names knows nothing against a name such as `id` or `label`.
    if named := [table.roles[own] for table, own in found if table.header]:
        return Role.MEASUREMENT in named
    return Role.MEASUREMENT in roles and Role.LABEL not in roles


def match_fitted(live: Table, fitted: Sequence[str] | int, columns: Sequence[str] | None) -> Match:
    """Match the names, or the number of columns, that a detector was fitted with."""
    wanted = [] if isinstance(fitted, int) else [str(name) for name in fitted]
    by_name = live.header and not all(names.is_named(name, names.UNNAMED) for name in wanted)
    offered = list(live.roles if by_name and columns is None else match_all([live], columns)[live])
    match = {name: find_name(name.removesuffix(PER_ROW), offered) or "" for name in wanted}
    if by_name and columns is None:
        _require(live, wanted, match, "the detector watches", "list them in the detector's order")
        return match
    count = fitted if isinstance(fitted, int) else len(wanted)
    if len(offered) != count:
        fact = f"The detector watches {counted(count, 'column')}, but {live.path} has"
        raise refusal(f"{fact} {len(offered)}: {listed(offered)}.", "Use {columns} to choose.")
    in_order = dict(zip(wanted or offered, offered, strict=True))
    return match if by_name and all(match.values()) else in_order


def measurements(table: Table, match: Match, units: dict[str, str], is_live: bool) -> pd.DataFrame:
    """The matched columns as floats, indexed by time. In the stream, one may be blank.

    `units` gathers the first unit that any file gives for each name. Others are converted to it.
    """
    result = {}
    for name, own in match.items():
        column, where = table.without_codes(own), f"{table.path}: column {own!r}"
        if own in table.flaws:
            raise ValueError(table.flaws[own].message)
        if column.dtype.kind in "Mm" or (column.isna().all() and not is_live):
            raise refusal(f"{where} holds no numbers.", "Use {columns} to leave it out.")
        values = column.to_numpy(float, na_value=np.nan)
        table.refuse(own, np.isinf(values), "the value is infinite. Correct or empty the cell.")
        if unit := table.units.get(own):
            if np.isnan(scale := factor(unit, units.setdefault(name, unit))):
                raise ValueError(f"{where} is in {unit}, but was in {units[name]}. Convert it.")
            values = values * scale
        is_total = name.endswith(PER_ROW) and not own.endswith(PER_ROW)
        result[name] = np.diff(values, prepend=np.nan) if is_total else values
    return pd.DataFrame(result, index=table.times, copy=False)
