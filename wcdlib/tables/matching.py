"""Choose the measurement columns, and find them in every file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcdlib.support.text import counted, find_name
from wcdlib.tables import names
from wcdlib.tables.roles import Role, has_few_levels
from wcdlib.tables.sources import Source

PER_ROW = " (rise per row)"  # Ends the name of a running total that has been differenced.


def match_all(sources: list[Source], columns: Sequence[str] | None) -> dict[Source, dict[str, str]]:
    """For each file, map the common names of the measurements to its own."""
    reference = next((source for source in sources if source.has_header), sources[0])
    matches = {s: match_columns(reference, s) for s in [reference, *sources]}
    chosen = choose_columns(reference, matches, columns)
    only_totals = columns is None and not any(_is_measured(name, matches) for name in chosen)
    if only_totals:
        reference.table.notes.append(
            "The only measurements are running totals, so their rise from row to row is watched."
        )
    ending = PER_ROW if only_totals else ""
    return {s: {name + ending: matches[s][name] for name in chosen} for s in sources}


def match_columns(reference: Source, source: Source) -> dict[str, str]:
    """Map the reference's column names to the source's: by name, or else by position."""
    if reference.has_header and source.has_header:
        pairs = {name: find_name(name, source.roles) for name in reference.roles}
        # With both `t` and `T` in the reference, a lone `T` belongs to `T` alone.
        return {a: b for a, b in pairs.items() if b and (a == b or b not in reference.roles)}
    wanted, offered = reference.having(Role.MEASUREMENT), source.having(Role.MEASUREMENT)
    same_width = len(reference.roles) == len(source.roles)
    by_position = dict(zip(reference.roles, source.roles, strict=False))
    if len(wanted) == len(offered) and not (
        same_width and [by_position[name] for name in wanted] == offered
    ):
        return dict(zip(wanted, offered, strict=True))
    if same_width:
        return by_position
    raise ValueError(
        f"{source.table.path} has {len(offered)} measurement columns and {reference.table.path} "
        f"has {len(wanted)}, so they cannot be matched by position. Give both files a header."
    )


def choose_columns(
    reference: Source, matches: dict[Source, dict[str, str]], columns: Sequence[str] | None
) -> list[str]:
    """Return the reference's names for the columns to monitor: totals only if nothing else."""
    if columns is not None:
        chosen = list(dict.fromkeys(reference.require(name, "columns") for name in columns))
    else:
        chosen = [name for name in reference.roles if _is_measured(name, matches)]
        chosen = chosen or reference.having(Role.TOTAL)
    if not chosen:
        texts = [reference.table.flaws[name].message for name in reference.having(Role.TEXT)]
        raise ValueError(
            f"{reference.table.path} has no measurements among {names.listed(reference.roles)}. "
            f"Name them with columns=[...]. {' '.join(texts[:1])}".strip()
        )
    for source, match in matches.items():
        if absent := [name for name in chosen if name not in match]:
            raise ValueError(
                f"{source.table.path} has no column {names.listed(absent)}, which "
                f"{reference.table.path} has. Its columns are {names.listed(source.roles)}. "
                "Rename them to match, or name the shared ones with columns=[...]."
            )
    return chosen


def _is_measured(name: str, matches: dict[Source, dict[str, str]]) -> bool:
    """A short file can rise by chance, so one file that shows a measurement outweighs it."""
    found = [(source, match[name]) for source, match in matches.items() if name in match]
    if len(found) < len(matches):
        found = found[:1]
    roles = [source.roles[own] for source, own in found]
    named = [source.roles[own] for source, own in found if source.has_header]
    if Role.TOTAL in roles:
        # A total may stand still in one file, or have too few rows there to be recognised.
        return not all(s.table.frame[own].dropna().is_monotonic_increasing for s, own in found)
    if Role.TEXT in roles:
        # A column of stages may hold only their numbers in one file, and words in another.
        numeric = [
            s.table.frame[own]
            for s, own in found
            if s.roles[own] is Role.MEASUREMENT and own not in s.table.flaws
        ]
        if all(has_few_levels(column.dropna().to_numpy(float)) for column in numeric):
            return False
    # A file without names knows nothing against a name such as `id` or `label`.
    if named:
        return Role.MEASUREMENT in named
    return Role.MEASUREMENT in roles and Role.LABEL not in roles


def match_fitted(
    live: Source, fitted: Sequence[str] | int, columns: Sequence[str] | None
) -> dict[str, str]:
    """Map the names that a detector was fitted with to the stream's own."""
    wanted = [] if isinstance(fitted, int) else [str(name) for name in fitted]
    by_name = live.has_header and not all(names.is_named(n, names.UNNAMED) for n in wanted)
    if by_name and columns is None:
        own = {n: find_name(n.removesuffix(PER_ROW), live.roles) for n in wanted}
        if absent := [name for name in wanted if own[name] is None]:
            raise ValueError(
                f"{live.table.path} has no column {names.listed(absent)}, which the detector "
                f"watches. Its columns are {names.listed(live.roles)}. Rename them to match, or "
                "list them in the detector's order with columns=[...]."
            )
        return {name: found for name, found in own.items() if found}
    offered = choose_columns(live, {live: {name: name for name in live.roles}}, columns)
    count = fitted if isinstance(fitted, int) else len(wanted)
    if len(offered) != count:
        raise ValueError(
            f"The detector watches {counted(count, 'column')}, but {live.table.path} has "
            f"{len(offered)}: {names.listed(offered)}. Choose them with columns=[...]."
        )
    matched = {name: find_name(name, offered) or "" for name in wanted}
    if by_name and all(matched.values()):
        return matched
    return dict(zip(wanted or offered, offered, strict=True))


def measurements(source: Source, own_names: dict[str, str]) -> pd.DataFrame:
    """Return the chosen columns as floats, under the reference's names and indexed by time."""
    table, result = source.table, {}
    for name, own in own_names.items():
        column = table.without_codes(own)
        if own in table.flaws:
            raise ValueError(table.flaws[own].message)
        if column.dtype.kind in "Mm" or column.isna().all():
            raise ValueError(
                f"{table.path}: column {own!r} holds no numbers. Leave it out with columns=[...]."
            )
        values = column.to_numpy(float, na_value=np.nan)
        if np.isinf(values).any():
            raise ValueError(
                f"{table.place(int(np.isinf(values).argmax()), own)}: the value is infinite. "
                "Correct or empty the cell."
            )
        is_total = name.endswith(PER_ROW) and not own.endswith(PER_ROW)
        result[name] = np.diff(values, prepend=np.nan) if is_total else values
    return pd.DataFrame(result, index=source.times, copy=False)
