"""Choose the measurement columns, and find them in every file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcdlib.tables import names
from wcdlib.tables.columns import Table
from wcdlib.tables.roles import Role


@dataclass(frozen=True, eq=False)
class Source:
    """A table and the role of each of its columns."""

    table: Table
    roles: dict[str, Role]

    @property
    def has_header(self) -> bool:
        return bool(self.table.frame.attrs["header"])

    def having(self, role: Role) -> list[str]:
        return [name for name, own in self.roles.items() if own is role]

    def require(self, name: str, option: str) -> str:
        """Return the column that the user named in `option`."""
        found = names.find(str(name), self.roles)
        if found is None:
            raise ValueError(
                f"{self.table.path} has no column {name!r}. "
                f"Set {option}= from {names.listed(self.roles)}."
            )
        return found


def match_columns(reference: Source, source: Source) -> dict[str, str]:
    """Map the reference's column names to the source's: by name, or else by position."""
    if reference.has_header and source.has_header:
        pairs = {name: names.find(name, source.roles) for name in reference.roles}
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
    """Return the reference's names for the columns to monitor."""
    if columns is not None:
        chosen = list(dict.fromkeys(reference.require(name, "columns") for name in columns))
    else:
        chosen = [name for name in reference.roles if _is_measured(name, matches)]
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
    # A file without names knows nothing against a name such as `id` or `label`.
    if named:
        return Role.MEASUREMENT in named
    return Role.MEASUREMENT in roles and Role.LABEL not in roles


def measurements(table: Table, own_names: dict[str, str]) -> pd.DataFrame:
    """Return the chosen columns as floats, under the reference's names."""
    result = {}
    for name, own in own_names.items():
        column = table.frame[own]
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
        result[name] = values
    return pd.DataFrame(result)
