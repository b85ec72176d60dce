"""Split one labelled file into normal rows and scenarios."""

from collections.abc import Iterator

import pandas as pd

from wcdlib.support.text import listed, refusal
from wcdlib.tables import names
from wcdlib.tables.roles import MOST_LEVELS, comes_in_blocks
from wcdlib.tables.table import Role, Table

# The labels that plainly mean "before the change", as `names.label_key` spells them.
_NORMAL_LABELS = {
    *("0", "normal", "before", "pre", "prechange", "pre-change", "ok", "baseline", "healthy"),
    *("nominal", "good", "none", "nofault", "nochange", "incontrol", "reference"),
}
_MOST_LABELS = 1000  # Each is a scenario to fit, so more suggest that the wrong column was named.


def mark_unnamed_labels(training: list[Table]) -> None:
    """Without names, a label shows as a whole number that is fixed in each file.

    The first file, which is a pre-change one, must have a number that no other file has.
    """
    if any(table.header for table in training):
        return
    # The first measurement is spared, so that one is always left.
    for name in training[0].having(Role.MEASUREMENT)[1:]:
        if not all(_is_one_integer(table.frame, name) for table in training):
            continue
        first_code, *other_codes = [table.frame[name].iloc[0] for table in training]
        if first_code not in other_codes:
            for table in training:
                table.roles[name] = Role.LABEL


def _is_one_integer(frame: pd.DataFrame, name: str) -> bool:
    return name in frame and frame[name].dtype.kind == "i" and frame[name].nunique() == 1


def find_label_column(table: Table) -> str:
    """Return the one column that can hold the labels. Several with equal claims are refused."""
    candidates = next((found for found in _label_candidates(table) if found), [])
    if len(candidates) == 1:
        return candidates[0]
    choices = listed(candidates or table.frame)
    fact = f"{table.path}: cannot tell which of {choices} holds the labels."
    raise refusal(fact, "Set {label_column} to one of them.")


def _label_candidates(table: Table) -> Iterator[list[str]]:
    """The columns that each kind of evidence points to, from the strongest kind to the weakest."""
    frame = table.frame
    yield [name for name in frame if names.is_named(name, names.LABEL)]

    # Names such as `state`, above words or codes.
    texts = table.having(Role.TEXT)
    named_texts = [name for name in texts if names.is_named(name, names.MAYBE_LABEL)]
    yield named_texts + table.having(Role.LABEL)

    # Any text with few values.
    levels = frame.nunique()
    few_valued = [name for name in texts if 1 < levels[name] <= MOST_LEVELS]
    yield [name for name in few_valued if not names.is_named(name, names.REMARK)]

    # Whole numbers that each last a while.
    numbers = [name for name in table.having(Role.MEASUREMENT) if name not in table.flaws]
    repeating = [name for name in numbers if 1 < levels[name] <= len(frame) / 2]
    yield [name for name in repeating if comes_in_blocks(frame[name].dropna().to_numpy(float))]


def split_labels(
    table: Table, column: str, pre_label: object, measured: pd.DataFrame
) -> tuple[str, dict[str, pd.DataFrame]]:
    """Return the normal label and, for every label, its rows of `measured`."""
    where = f"{table.path}, column {column!r}"
    labels = names.in_one_spelling(table.frame[column])
    unlabelled = labels.isna() & table.frame.notna().any(axis=1)
    table.refuse(column, unlabelled, "the label is missing. Label or delete the row.")
    if labels.nunique() > _MOST_LABELS:
        fact = f"{where}: {labels.nunique():,} different values are too many for labels."
        raise refusal(fact, "Set {label_column} to another column.")

    parts = {}
    has_times = measured.index.name is not None
    for label, rows in measured.groupby(labels.to_numpy(), sort=False):
        parts[label] = rows if has_times else rows.reset_index(drop=True)

    normal = _normal_label(list(parts), pre_label, where)
    if len(parts) == 1:
        advice = "Add rows from after the change, with another label."
        raise ValueError(f"{where}: every row is labelled {normal!r}. {advice}")
    return normal, parts


def _normal_label(labels: list[str], pre_label: object, where: str) -> str:
    if pre_label is None:
        wanted = _NORMAL_LABELS
        failure = "cannot tell which label means normal"
    else:
        wanted = {names.label_key(pre_label)}
        failure = f"no row is labelled {pre_label!r}"
    found = [label for label in labels if names.label_key(label) in wanted]
    if len(found) != 1:
        fact = f"{where}: {failure}. The labels are {listed(labels)}."
        raise refusal(fact, "Set {pre_label} to the normal one.")
    return found[0]
