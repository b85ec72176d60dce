"""Tell measurements from times, row numbers and labels."""

import numpy as np

from wcdlib.tables import names
from wcdlib.tables.dates import epoch_unit
from wcdlib.tables.table import Role, Table


def find_roles(table: Table) -> dict[str, Role]:
    """Judge each column by its name and its values."""
    has_clock = any(
        dtype.kind in "Mm" or names.is_named(name, names.TIME) or name == "t"
        for name, dtype in table.frame.dtypes.items()
    )
    roles = {name: _role(table, name, has_clock) for name in table.frame}
    if Role.MEASUREMENT not in roles.values():
        # A file is there to measure something: its one column of numbers is the data.
        numeric = list(table.frame.select_dtypes("number").dropna(axis=1, how="all"))
        if len(roles) > 1:
            numeric = [n for n in numeric if not _is_reserved(n, table.frame[n].to_numpy(float))]
        if len(numeric) == 1:
            roles[numeric[0]] = Role.MEASUREMENT
    return roles


def has_few_levels(values: np.ndarray) -> bool:
    """Whether numbers could be the codes of classes."""
    return bool((values == np.round(values)).all()) and len(np.unique(values)) <= 20


def comes_in_blocks(values: np.ndarray) -> bool:
    """Whether codes stay put as labels do, rather than fluctuate as counts do."""
    changes = int(np.count_nonzero(np.diff(values)))
    return has_few_levels(values) and changes < max(len(np.unique(values)), len(values) / 50)


def _is_reserved(name: str, values: np.ndarray) -> bool:
    if names.is_named(name, names.TIME, names.MAYBE_TIME, names.UNNAMED):
        return _rises(values)
    return names.is_named(name, names.ROW_NUMBER, names.LABEL)


def _role(table: Table, name: str, has_clock: bool) -> Role:
    column, flaw = table.frame[name].dropna(), table.flaws.get(name)
    if column.empty:
        return Role.EMPTY
    if column.dtype.kind in "Mm" or names.is_named(name, names.TIME):
        return Role.TIME
    # `refractive_index` and the current `Id` are measurements.
    has_fractions = column.dtype.kind == "f" and not column.equals(column.round())
    if names.is_named(name, names.ROW_NUMBER) and not has_fractions:
        return Role.ROW_NUMBER
    if names.is_named(name, names.LABEL):
        return Role.LABEL
    if flaw:
        return flaw.role
    values = column.to_numpy(float)
    if not np.isfinite(values).all() or names.is_named(name, names.COUNTER):
        return Role.MEASUREMENT
    if names.is_named(name, names.MAYBE_LABEL) and has_few_levels(values):
        return Role.LABEL
    if names.words(name) == "y" and set(values) <= {0, 1} and comes_in_blocks(values):
        return Role.LABEL
    if _is_time(name, values, is_first=name == table.frame.columns[0], has_clock=has_clock):
        return Role.TIME
    is_row_number = not has_fractions and _is_row_number(table, name, values)
    return Role.ROW_NUMBER if is_row_number else Role.MEASUREMENT


def _rises(values: np.ndarray) -> bool:
    """A single step up, as from a constant to another, is a change and no axis."""
    steps = np.diff(values)
    return bool((steps >= 0).all() and np.count_nonzero(steps) >= (2 if len(steps) > 3 else 1))


def _is_time(name: str, values: np.ndarray, is_first: bool, has_clock: bool) -> bool:
    may_be_time = names.is_named(name, names.MAYBE_TIME)
    # Beside a clock, a count of bytes is likelier than a second one.
    is_epoch = (may_be_time or not has_clock) and bool(epoch_unit(values))
    if not _rises(values):
        # Times that stand in another order: `t` may fall, but so may `seconds` in a countdown.
        falls = _rises(values[::-1])
        return (may_be_time or falls) and is_epoch or (falls and name == "t")
    if may_be_time or is_epoch:
        return True
    steps = np.diff(values)
    unnamed = names.is_named(name, names.UNNAMED)
    if (steps == 1).all():
        return False
    # An axis rises in even steps. One with a name of its own, such as `X_Value`, comes first.
    even = len(values) >= 5 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    if unnamed:
        return even or (is_first and len(values) >= 20 and bool((steps > 0).all()))
    return even and is_first and not has_clock


def _is_row_number(table: Table, name: str, values: np.ndarray) -> bool:
    unnamed = names.is_named(name, names.UNNAMED)
    if unnamed and table.header and name == table.frame.columns[0]:
        return True  # A saved pandas index, which may be filtered or shuffled.
    if names.is_named(name, names.MAYBE_ROW_NUMBER) and _rises(values):
        return True
    # Numbering skips lost records, and starts again where recordings were joined.
    steps = np.diff(values)
    counts = steps == 1
    restarts = values[1:] <= values[0]
    # A counter whose pace has changed goes on for long without a step of 1.
    if np.diff(np.flatnonzero(np.r_[True, counts, True])).max() > 10:
        return False
    enough = len(values) >= (3 if unnamed else 5)
    return enough and bool(((steps > 0) | restarts).all() and counts.mean() > 0.8)
