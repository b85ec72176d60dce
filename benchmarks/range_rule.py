"""The simplest rule that does the job: alarm when a column leaves the range that it has kept.

Its constants were chosen on all 58 of NAB's streams and on the plant, so its scores are hopeful.
"""

import numpy as np
import pandas as pd
from scipy import stats


def lasting_rows(values: np.ndarray, trained: int, arl: float = 5000) -> np.ndarray:
    """The rows, of shape (n, columns), at which a running median is outside its limits.

    The limits are drawn from all earlier rows, and again whenever those have grown by half.
    """
    table = pd.DataFrame(values)
    found = [np.zeros(0, int)]
    widths = [5] + [width for width in (17, 65) if 8 * width <= trained]
    tests = 2 * len(widths) * table.shape[1]
    for width in widths:
        medians = table.rolling(width).median()
        known = trained
        while known < len(table):
            low, high = _limits(table[:known], medians[:known], width, arl * tests)
            ahead = medians[known : int(1.5 * known)]
            found.append(ahead.index[(ahead.lt(low) | ahead.gt(high)).any(axis=1)].to_numpy())
            known = int(1.5 * known)
    return np.unique(np.concatenate(found))


def _limits(
    rows: pd.DataFrame, medians: pd.DataFrame, width: int, arl: float
) -> tuple[pd.Series, pd.Series]:
    """The wider of two bands: half a range beyond the range, and a Gaussian one for this ARL."""
    length = max(len(rows) // 8, 1)
    inflation = length * medians.rolling(length).mean().var() / medians.var()
    inflation = np.fmax(inflation, width)
    tail = np.minimum(
        inflation / arl, 0.1
    )  # only one median in `inflation` is a fresh chance to alarm
    allowance = 1 + np.sqrt(inflation / len(rows))  # for the error in the estimated deviation
    deviations = stats.norm.isf(tail) * allowance
    gaussian = deviations * medians.std()
    lowest, highest = medians.min(), medians.max()
    margin = np.maximum(highest - lowest, (rows.max() - rows.min()) / np.sqrt(width)) / 2
    return (
        np.minimum(lowest - margin, medians.mean() - gaussian),
        np.maximum(highest + margin, medians.mean() + gaussian),
    )


def spike_rows(values: np.ndarray, trained: int) -> np.ndarray:
    """The rows that break a record by a twentieth of the range, 4.5 deviations from the mean."""
    table = pd.DataFrame(values)
    earlier = table.expanding().agg(["min", "max", "mean", "std"]).shift()
    lowest, highest, mean, deviation = (
        earlier.xs(name, axis=1, level=1) for name in ("min", "max", "mean", "std")
    )
    beyond = np.maximum(table - highest, lowest - table) > (highest - lowest) / 20
    outlying = (beyond & ((table - mean).abs() > 4.5 * deviation)).any(axis=1)
    return trained + np.flatnonzero(outlying[trained:])


def openings(rows: np.ndarray) -> np.ndarray:
    """The first of each cluster of rows, where thirty quiet ones end a cluster."""
    rows = np.unique(rows)
    since_last = np.diff(rows, prepend=-np.inf)
    return rows[since_last > 30]
