"""Run every check on one recording, and put the findings into sentences."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from wcdlib.doubts.times import holds_times, time_doubts
from wcdlib.doubts.values import copied_rows, present, sentinel_codes, stuck_run
from wcdlib.support.messages import Message, Option, Position
from wcdlib.support.text import counted

STREAM = "the stream"
_LARGEST_WRITTEN_OUT = 1e16  # A larger code is shown as 9.9e+37 is, and not with all its digits.
_MOST_COLUMNS = 8  # A plant with hundreds of sensors would bury the reader in sentences.


def find_doubts(
    rows: np.ndarray,
    names: Sequence[str],
    index: pd.Index | None,
    what: str,
    earlier: np.ndarray | None = None,
) -> list[str]:
    """Return a few sentences for each sign that the data are not what they seem.

    Parameters
    ----------
    rows, names, index
        The values, of shape (n, d) with NaN where one is missing, and their labels.
    what
        How the sentences refer to the data. Only the rows of `STREAM` get a `Position`.
    earlier
        The last 200 or so training rows. They expose a sensor that is stuck from the start.
    """
    times = index if holds_times(index) else None

    def place(row: int) -> Message:
        position = Position(row) if what == STREAM else f"position {row}"
        if times is None:
            return Message(position)
        return Message(f"{times[row]} (", position, ")")

    found: list[str] = []
    if times is not None:
        found += time_doubts(times, what)
    copies = copied_rows(rows)
    if len(copies):
        fact = f"In {what}, {len(copies):,} rows are exact copies of the row before, the first at "
        advice = ". Each copy counts as new evidence, so drop them unless they are real readings."
        found.append(Message(fact, place(int(copies[0])), advice, topic="copies"))

    by_column = {}
    for j, name in enumerate(names):
        past = np.empty(0) if earlier is None else present(earlier[:, j])
        subject = f"Column {name!r} of {what}"
        if doubts := list(_column_doubts(subject, rows[:, j], past, place)):
            by_column[name] = doubts
    doubted = list(by_column)
    for name in doubted[:_MOST_COLUMNS]:
        found += by_column[name]
    if len(doubted) > _MOST_COLUMNS:
        others = ", ".join(map(repr, doubted[_MOST_COLUMNS:]))
        found.append(Message(f"Doubts like these also apply in {what} to {others}.", topic="more"))
    return found


def _column_doubts(
    subject: str, column: np.ndarray, past: np.ndarray, place: Callable[[int], Message]
) -> Iterator[Message]:
    """The codes for a missing value in one column, and its stuck run, if it has any."""
    readings = present(np.ascontiguousarray(column))  # A compact copy is quicker to scan.
    if len(readings) == 0:
        return
    codes = sentinel_codes(readings)
    for code, count in codes.items():
        written = int(code) if code.is_integer() and abs(code) < _LARGEST_WRITTEN_OUT else code
        yield Message(
            f"{subject} holds {written} in {counted(count, 'row')}, far from its other values. "
            "If that is a code for no reading, pass ",
            Option("missing", written),
            " when reading the file, or replace it with NaN.",
            topic="code",
        )

    run = stuck_run(readings, past)
    if run is None:
        return
    stuck_value = readings[run.start]
    if stuck_value not in codes:  # A run of a code has been reported above.
        rows_with_reading = np.flatnonzero(~np.isnan(column))
        yield Message(
            f"{subject} stays at exactly {stuck_value:.12g} for {len(run):,} rows from ",
            place(int(rows_with_reading[run.start])),
            ", though it is noisy elsewhere. The sensor may be stuck.",
            topic="stuck",
        )
