"""Tell measurements from times, row numbers and labels."""

import numpy as np

from wcdlib.support.dtypes import is_float, is_temporal
from wcdlib.tables import names
from wcdlib.tables.numeric_dates import unix_time_unit
from wcdlib.tables.table import Role, Table

MOST_LEVELS = 20  # A column with more distinct values is not taken for the codes of classes.
_ROWS_PER_BLOCK = 50  # Labels that come back to earlier values last longer than this, on average.

# A few readings may rise, or rise evenly, by chance. These are the fewest rows that convince.
_FEWEST_EVEN_TIMES = 5
_FEWEST_UNEVEN_TIMES = 20
_FEWEST_ROW_NUMBERS = 5
_FEWEST_UNNAMED_ROW_NUMBERS = 3
_FEWEST_GROUPS = 10  # A setting may be raised a few times at even intervals.

_EVEN_STEP_TOLERANCE = 1e-3  # Relative. Times are rounded when they are written.
_SHARE_OF_UNIT_STEPS = 0.8  # More than this share of the steps between row numbers are 1.
_MOST_SKIPS_IN_A_ROW = 9  # No more than so many steps in succession are other than 1.


def find_roles(table: Table) -> dict[str, Role]:
    """Judge each column by its name and its values."""
    # `t` is matched exactly, since `T` is often a temperature.
    has_clock = any(
        is_temporal(dtype) or names.is_named(name, names.TIME) or name == "t"
        for name, dtype in table.frame.dtypes.items()
    )
    roles = {name: _role(table, name, has_clock) for name in table.frame}
    if Role.MEASUREMENT not in roles.values():
        # A file is there to measure something: its one column of numbers is the data.
        candidates = list(table.frame.select_dtypes("number").dropna(axis=1, how="all"))
        if len(roles) > 1:
            candidates = [name for name in candidates if not _is_never_measured(table, name)]
        if len(candidates) == 1:
            roles[candidates[0]] = Role.MEASUREMENT
    return roles


def has_few_levels(values: np.ndarray) -> bool:
    """Whether numbers could be the codes of classes."""
    are_whole = bool((values == np.round(values)).all())
    return are_whole and len(np.unique(values)) <= MOST_LEVELS


def comes_in_blocks(values: np.ndarray) -> bool:
    """Whether codes stay put as labels do, rather than fluctuate as counts do."""
    if not has_few_levels(values):
        return False
    changes = int(np.count_nonzero(np.diff(values)))
    one_block_a_level = changes < len(np.unique(values))
    blocks_are_long = changes < len(values) / _ROWS_PER_BLOCK
    return one_block_a_level or blocks_are_long


def _is_never_measured(table: Table, name: str) -> bool:
    """Whether a column stays set aside even if that leaves the file with no measurement."""
    if names.is_named(name, names.TIME, names.MAYBE_TIME, names.UNNAMED):
        return _rises(table.frame[name].to_numpy(float))
    return names.is_named(name, names.ROW_NUMBER, names.LABEL)


def _role(table: Table, name: str, has_clock: bool) -> Role:
    column = table.frame[name].dropna()
    if column.empty:
        return Role.EMPTY

    # First come the types and names that leave no doubt.
    if is_temporal(column.dtype) or names.is_named(name, names.TIME):
        return Role.TIME
    # `refractive_index` and the current `Id` have fractions, and are measurements.
    has_fractions = is_float(column.dtype) and not column.equals(column.round())
    if names.is_named(name, names.ROW_NUMBER) and not has_fractions:
        return Role.ROW_NUMBER
    if names.is_named(name, names.LABEL):
        return Role.LABEL
    if name in table.flaws:
        return table.flaws[name].role

    # What is left holds numbers, which are measurements unless they show otherwise.
    values = column.to_numpy(float)
    if not np.isfinite(values).all() or names.is_named(name, names.COUNTER):
        return Role.MEASUREMENT
    if _is_label(name, values):
        return Role.LABEL
    is_first = name == table.frame.columns[0]
    if _is_time(name, values, is_first=is_first, has_clock=has_clock):
        return Role.TIME
    if not has_fractions and _is_row_number(table, name, values):
        return Role.ROW_NUMBER
    return Role.MEASUREMENT


def _is_label(name: str, values: np.ndarray) -> bool:
    if names.is_named(name, names.MAYBE_LABEL):
        return has_few_levels(values)
    # `y` is a class in machine learning, and a coordinate elsewhere.
    return names.words(name) == "y" and set(values) <= {0, 1} and comes_in_blocks(values)


def _rises(values: np.ndarray) -> bool:
    """Whether values go up and never down."""
    steps = np.diff(values)
    # A single step up, as from one constant to another, is a change, unless the rows are very few.
    fewest_rises = 2 if len(steps) > 3 else 1
    return bool((steps >= 0).all() and np.count_nonzero(steps) >= fewest_rises)


def _is_time(name: str, values: np.ndarray, is_first: bool, has_clock: bool) -> bool:
    """Whether numbers are the time axis. `has_clock` says that a column plainly holds times."""
    named_like_time = names.is_named(name, names.MAYBE_TIME)
    is_unix_time = unix_time_unit(values) is not None
    if has_clock and not named_like_time:
        is_unix_time = False  # Beside a clock, a count of bytes is likelier than a second clock.

    if _rises(values):
        if named_like_time or is_unix_time:
            return True
        return _is_axis(name, values, is_first=is_first, has_clock=has_clock)
    if _rises(values[::-1]):
        # The rows may stand newest first. So `t` may fall, but `seconds` may be a countdown.
        return is_unix_time or name == "t"
    return named_like_time and is_unix_time  # The rows may be shuffled.


def _is_axis(name: str, values: np.ndarray, is_first: bool, has_clock: bool) -> bool:
    """Whether rising numbers are times by their steps and their place, though not by name."""
    steps = np.diff(values)
    if (steps == 1).all():
        return False  # These are row numbers.
    steps_agree = np.allclose(steps, steps[0], rtol=_EVEN_STEP_TOLERANCE, atol=0)
    is_even = steps_agree and len(values) >= _FEWEST_EVEN_TIMES
    if names.is_named(name, names.UNNAMED):
        always_rises = bool((steps > 0).all()) and len(values) >= _FEWEST_UNEVEN_TIMES
        return is_even or (is_first and always_rises)
    # An axis with a name of its own, such as LabVIEW's `X_Value`, comes first.
    return is_even and is_first and not has_clock


def _is_row_number(table: Table, name: str, values: np.ndarray) -> bool:
    """Whether whole numbers count the rows, or groups of rows."""
    is_unnamed = names.is_named(name, names.UNNAMED)
    if is_unnamed and table.header and name == table.frame.columns[0]:
        return True  # A saved pandas index, which may be filtered or shuffled.
    if names.is_named(name, names.MAYBE_ROW_NUMBER) and _rises(values):
        return True
    fewest_rows = _FEWEST_UNNAMED_ROW_NUMBERS if is_unnamed else _FEWEST_ROW_NUMBERS
    if len(values) >= fewest_rows and _counts_up_by_one(values):
        return True
    return _counts_groups_of_one_size(values)


def _counts_groups_of_one_size(values: np.ndarray) -> bool:
    """Whether values run like 1, 1, 1, 2, 2, 2, as the subgroups of a control chart do.

    A counter of events rises at uneven intervals. One that is steady has no change to show, and
    as soon as it stalls, speeds up or jumps, it fails this test.
    """
    steps = np.diff(values)
    if not ((steps == 0) | (steps == 1)).all():
        return False
    group_starts = np.flatnonzero(steps) + 1
    sizes = np.diff(np.r_[0, group_starts, len(values)])
    if len(sizes) < _FEWEST_GROUPS:
        return False
    # The file may begin and end in the middle of a group.
    full_size = sizes.max()
    return bool((sizes[1:-1] == full_size).all())


def _counts_up_by_one(values: np.ndarray) -> bool:
    """Numbering may skip lost records, and start again where recordings were joined."""
    steps = np.diff(values)
    is_unit_step = steps == 1
    is_restart = values[1:] <= values[0]  # It is back at its first number, or below.
    if is_unit_step.mean() <= _SHARE_OF_UNIT_STEPS or not ((steps > 0) | is_restart).all():
        return False
    # A counter whose pace has changed goes on for long without a step of 1.
    return _longest_run(~is_unit_step) <= _MOST_SKIPS_IN_A_ROW


def _longest_run(mask: np.ndarray) -> int:
    """The most entries in a row that are true."""
    false_positions = np.flatnonzero(np.r_[True, ~mask, True])  # With one more beyond each end.
    return int(np.diff(false_positions).max()) - 1
