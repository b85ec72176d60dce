"""Run every check on one recording, and put the findings into sentences."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from wcdlib.doubts.times import holds_times, time_doubts
from wcdlib.doubts.values import copied_rows, present, sentinel_codes, stuck_run
from wcdlib.support.messages import Message, Option, Position
from wcdlib.support.text import counted

STREAM = "the stream"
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

    def place(row: int) -> Message:
        position = Position(row) if what == STREAM else f"position {row}"
        return Message(position) if times is None else Message(f"{times[row]} (", position, ")")

    times = index if holds_times(index) else None
    found: list[str] = [] if times is None else list(time_doubts(times, what))
    if len(copies := copied_rows(rows)):
        fact = f"In {what}, {len(copies):,} rows are exact copies of the row before, the first at "
        advice = ". Each copy counts as new evidence, so drop them unless they are real readings."
        found.append(Message(fact, place(int(copies[0])), advice, topic="copies"))
    doubted = {}
    for j, name in enumerate(names):
        past = np.empty(0) if earlier is None else present(earlier[:, j])
        if doubts := list(_column_doubts(f"Column {name!r} of {what}", rows[:, j], past, place)):
            doubted[name] = doubts
    found += [doubt for name in list(doubted)[:_MOST_COLUMNS] for doubt in doubted[name]]
    if others := ", ".join(map(repr, list(doubted)[_MOST_COLUMNS:])):
        found.append(Message(f"Doubts like these also apply in {what} to {others}.", topic="more"))
    return found


def _column_doubts(
    subject: str, column: np.ndarray, past: np.ndarray, place: Callable[[int], Message]
) -> Iterator[Message]:
    readings = present(np.ascontiguousarray(column))
    codes = sentinel_codes(readings) if len(readings) else {}
    for code, count in codes.items():
        written = int(code) if code.is_integer() and abs(code) < 1e16 else code
        yield Message(
            f"{subject} holds {written} in {counted(count, 'row')}, far from its other values. "
            "If that is a code for no reading, pass ",
            Option("missing", written),
            " when reading the file, or replace it with NaN.",
            topic="code",
        )
    if (run := stuck_run(readings, past)) and readings[run.start] not in codes:
        yield Message(
            f"{subject} stays at exactly {readings[run.start]:.12g} for {len(run):,} rows from ",
            place(int(np.flatnonzero(~np.isnan(column))[run.start])),
            ", though it is noisy elsewhere. The sensor may be stuck.",
            topic="stuck",
        )
