"""Notice a column whose cells are blank far more often than they were.

A detector skips blank cells, so it would say nothing as long as some values still arrive.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import entr

from wcdlib.support.messages import Message, Position
from wcdlib.support.times import name_of_row

LONGEST_RUN = 20  # More blanks in a row are a pause or a stop, which `changes()` lists.
FEWEST_RUNS = 10  # Fewer runs of blanks after the cut may be a few mishaps.
LEAST_RISE = 0.2  # In the share of blank cells. A smaller rise costs a detector little.
EVIDENCE_PER_LOG_ROW = 2  # The log likelihood ratio that a cut needs: twice Schwarz's penalty.
MOST_COLUMNS = 8  # More sentences would bury the reader.


@dataclass(frozen=True)
class Rise:
    """From this row on, the share of blank cells is `after` where it was `before`."""

    row: int
    before: float
    after: float


def find_rise(is_blank: np.ndarray) -> Rise | None:
    """The likeliest single change in the chance of a blank cell, if it is a clear rise."""
    run_numbers = np.cumsum(np.diff(is_blank, prepend=False))
    run_lengths = np.bincount(run_numbers)[run_numbers]
    rows = np.flatnonzero(~is_blank | (run_lengths <= LONGEST_RUN))
    blanks = is_blank[rows]
    if blanks.sum() < FEWEST_RUNS:
        return None

    # The share of blanks on each side of every possible cut.
    total = len(blanks)
    rows_before = np.arange(1, total)
    blanks_before = np.cumsum(blanks)[:-1]
    before = blanks_before / rows_before
    after = (blanks.sum() - blanks_before) / (total - rows_before)
    cost_of_cut = rows_before * _entropy(before) + (total - rows_before) * _entropy(after)
    best = int(np.argmin(cost_of_cut))

    evidence = total * _entropy(blanks.mean()) - cost_of_cut[best]
    later = rows[best + 1 :]
    runs_after = len(np.unique(run_numbers[later][is_blank[later]]))
    is_clear = evidence > EVIDENCE_PER_LOG_ROW * np.log(total) and runs_after >= FEWEST_RUNS
    if is_clear and after[best] - before[best] >= LEAST_RISE:
        return Rise(int(later[0]), float(before[best]), float(after[best]))
    return None


def _entropy(share: np.ndarray) -> np.ndarray:
    """Minus the log likelihood per row, of cells that are blank with this chance."""
    return entr(share) + entr(1 - share)


def blank_doubts(stream: pd.DataFrame, earlier: pd.DataFrame | None) -> list[str]:
    """A doubt for each column of the stream that has such a rise. `earlier` are normal rows."""
    doubts: list[str] = []
    for name in stream.columns[stream.isna().any()]:
        known = np.zeros(0, bool) if earlier is None else earlier[name].isna().to_numpy()
        rise = find_rise(np.r_[known, stream[name].isna()])
        if rise is None:
            continue
        row = max(rise.row - len(known), 0)
        place: object = Position(row)
        if stream.index.name is not None:  # The file has times.
            place = Message(f"{name_of_row(stream.index, row)} (", place, ")")
        fact = f"Column {name!r} goes from {rise.before:.0%} to {rise.after:.0%} blank at "
        advice = ". Only the values that it still has are searched."
        doubts.append(Message(fact, place, advice, topic="blanks"))
    return doubts[:MOST_COLUMNS]
