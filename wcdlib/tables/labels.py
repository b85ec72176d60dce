"""Split one labelled file into normal rows and scenarios."""

import pandas as pd

from wcdlib.support.text import listed, refusal
from wcdlib.tables import names
from wcdlib.tables.roles import comes_in_blocks
from wcdlib.tables.table import Role, Table

_NORMAL = {
    *("0", "normal", "before", "pre", "prechange", "pre-change", "ok", "baseline", "healthy"),
    *("nominal", "good", "none", "nofault", "nochange", "incontrol", "reference"),
}


def mark_unnamed_labels(training: list[Table]) -> None:
    """Without names, a label shows as a whole number that is fixed in each file but differs."""
    frames = [table.frame for table in training]
    if any(table.header for table in training):
        return
    for name in training[0].having(Role.MEASUREMENT)[1:]:
        if all(name in f and f[name].dtype.kind == "i" and f[name].nunique() == 1 for f in frames):
            codes = [frame[name].iloc[0] for frame in frames]
            if codes[0] not in codes[1:]:
                for table in training:
                    table.roles[name] = Role.LABEL


def find_label_column(table: Table) -> str:
    """Return the one column that can hold the labels, trying the strongest evidence first."""
    frame, texts = table.frame, table.having(Role.TEXT)
    levels = frame.nunique()
    coded = [name for name in table.having(Role.MEASUREMENT) if name not in table.flaws]
    coded = [name for name in coded if 1 < levels[name] <= len(frame) / 2]
    for candidates in (
        [name for name in frame if names.is_named(name, names.LABEL)],
        [n for n in texts if names.is_named(n, names.MAYBE_LABEL)] + table.having(Role.LABEL),
        [n for n in texts if 1 < levels[n] <= 20 and not names.is_named(n, names.REMARK)],
        [name for name in coded if comes_in_blocks(frame[name].dropna().to_numpy(float))],
    ):
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            break
    fact = f"{table.path}: cannot tell which of {listed(candidates or frame)} holds the labels."
    raise refusal(fact, "Set {label_column} to one of them.")


def split_labels(
    table: Table, column: str, pre_label: object, measured: pd.DataFrame
) -> tuple[str, dict[str, pd.DataFrame]]:
    """Return the normal label and, for every label, its rows of `measured`."""
    labels, where = names.in_one_spelling(table.frame[column]), f"{table.path}, column {column!r}"
    unlabelled = labels.isna() & table.frame.notna().any(axis=1)
    table.refuse(column, unlabelled, "the label is missing. Label or delete the row.")
    if labels.nunique() > 1000:
        fact = f"{where}: {labels.nunique():,} different values are too many for labels."
        raise refusal(fact, "Set {label_column} to another column.")
    parts = dict(list(measured.groupby(labels.to_numpy(), sort=False)))
    wanted = _NORMAL if pre_label is None else {names.label_key(pre_label)}
    normal = [name for name in parts if names.label_key(name) in wanted]
    if len(normal) != 1:
        cause = "cannot tell which label means normal"
        cause = cause if pre_label is None else f"no row is labelled {pre_label!r}"
        fact = f"{where}: {cause}. The labels are {listed(parts)}."
        raise refusal(fact, "Set {pre_label} to the normal one.")
    if len(parts) == 1:
        advice = "Add rows from after the change, with another label."
        raise ValueError(f"{where}: every row is labelled {normal[0]!r}. {advice}")
    if measured.index.name is None:
        parts = {name: part.reset_index(drop=True) for name, part in parts.items()}
    return normal[0], parts
