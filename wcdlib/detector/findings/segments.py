"""Where one column's level or spread steps: moving sums on many scales (multiscale MOSUM).

At each position, the mean of the next w values is compared with that of the last w. The contrast
is judged by how large it is in normal running and over the stream, at that same w. So a column
that wanders or cycles shows a step only when it moves further than it usually does.
"""

import bisect

import numpy as np
import pandas as pd
from scipy import ndimage

from wcdlib.detector.constants import CLEAR, RARE
from wcdlib.detector.inputs.sample import running_median

NEIGHBOURS = 31  # rows that show the level and the noise around a value
MEDIAN_SIZE = 0.6745  # of a standard normal value


def local_noise(x: np.ndarray) -> np.ndarray:
    """About the deviation of the noise near each value. Neither a step nor a spike adds to it."""
    usual_steps = running_median(np.abs(np.diff(x, prepend=x[0])), NEIGHBOURS)
    return ndimage.maximum_filter1d(usual_steps, 2 * NEIGHBOURS)


def without_outliers(x: np.ndarray, known: int) -> np.ndarray:
    """No value strays further from its neighbours than the `known` normal ones, or noise, would."""
    medians = running_median(x, 5)
    limit = np.maximum(np.quantile(np.abs(x - medians)[:known], 0.995), CLEAR * local_noise(x))
    return x.clip(medians - limit, medians + limit)


def find_spikes(x: np.ndarray, visible: np.ndarray, known: int, window: int) -> np.ndarray:
    """The first row of each spike after the `known` normal values.

    A spike stands far from its neighbours, and breaks the record of the last `window` values.
    Where the tails are light, one far beyond them need break none, or it would hide the next.
    `visible` is how far each value stood out before any cycle was taken out.
    """
    gaps, noise = np.abs(x - running_median(x, NEIGHBOURS)), local_noise(x)
    earlier = pd.Series(x).shift().rolling(window, min_periods=2)
    high, low, mean, deviation = earlier.max(), earlier.min(), earlier.mean(), earlier.std()
    record = np.maximum(x - high, low - x) > (high - low) / 20
    outlying = (record & (np.abs(x - mean) > RARE * deviation)).to_numpy() & (gaps > RARE * noise)
    # The tails are as heavy as the largest gap so far that normal running would not call wild.
    common, largest = np.quantile(gaps[:known], [0.9, 1])
    tails = np.maximum.accumulate(gaps * (gaps * common <= largest**2))
    outlying |= (gaps * common > tails**2) & (gaps > 2 * CLEAR * noise)
    # Otherwise it is only what a cycle leaves once it has stopped or doubled.
    outlying &= visible > gaps / 2
    rows = known + np.flatnonzero(outlying[known:])
    return rows[np.diff(rows, prepend=-np.inf) > 5]


def find_steps(
    x: np.ndarray, known: int, critical_value: float, spread: bool = False
) -> tuple[list[int], dict[int, float]]:
    """Where, after the `known` normal values, the mean steps by `critical_value` errors.

    With `spread`, x holds sizes, whose means are compared by their ratio. Also returns the usual
    contrast at each scale.
    """
    # A floor keeps the ratio of two sizes finite, and a start from 0 keeps the sums precise.
    x = x + (x[:known].mean() or x.mean() or 1) / 20 if spread else x - x[0]
    totals, noise = np.r_[0, np.cumsum(x)], None if spread else local_noise(x)
    steps: list[int] = []
    usual: dict[int, float] = {}
    for w in [2**k for k in range(2 + 2 * spread, int(np.log2(max(len(x) / 8, 4))) + 1)]:
        at = np.arange(w, len(x) - w + 1, w // 4)
        left, right = totals[at] - totals[at - w], totals[at + w] - totals[at]
        contrast, normal = np.log(right / left) if spread else (right - left) / w, at + w <= known
        sizes = np.abs(contrast)
        # No contrast is steadier than that of independent rows, or of Gaussian sizes.
        least = usual.get(w // 2, 1 / np.sqrt(w / 2) if spread else 1e-9 * np.abs(x).max())
        error = usual[w] = max(_usual_size(sizes, sizes[normal]), least / np.sqrt(2), 1e-300)
        if noise is not None:  # noisier rows make larger contrasts by chance
            calm = noise[:known].mean()
            excess = (noise[at] - calm).clip(0) * (error / calm if calm else np.sqrt(2 / w))
            error = error + 1.5 * excess  # a half more, as the noise is measured on few rows
        # A step that a finer scale has found shows at this one too.
        earlier = np.searchsorted(steps, at + w + 2) - np.searchsorted(steps, at - w - 2)
        for scores in (contrast / error, -contrast / error):
            scores = scores + 1e-9 * np.linspace(1, 0, len(at))  # of equal peaks, take the first
            peaks = (scores > critical_value) & (scores == ndimage.maximum_filter1d(scores, 11))
            for k in np.flatnonzero(peaks & ~normal & (earlier == 0)):
                # Where a cycle has stopped or doubled, large contrasts keep coming.
                beside = [sizes[max(k - 44, 0) : max(k - 4, 0)], sizes[k + 4 : k + 44]]
                if all(sizes[k] > CLEAR * np.median(part) for part in beside if len(part) > 8):
                    bisect.insort(steps, _locate(x, at[k], w, steps, spread))
    return sorted({max(step, known) for step in steps}), usual


def _usual_size(sizes: np.ndarray, normal: np.ndarray) -> float:
    """The contrast's deviation by chance: the largest that normal rows, or most rows, suggest."""
    overall = np.median(sizes) / MEDIAN_SIZE * min(len(sizes) / 128, 1) ** 0.5
    if not len(normal):
        return float(overall)
    return float(max(overall, np.sqrt(np.mean(normal**2)), normal.max() / 3.5))


def _locate(x: np.ndarray, near: int, w: int, others: list[int], spread: bool) -> int:
    """The likeliest place of a step within w of `near`, from the rows between its neighbours."""
    place = bisect.bisect(others, near)
    low = max([near - 2 * w, 0, *others[max(place - 1, 0) : place]])
    high = min([near + 2 * w, len(x), *others[place : place + 1]])
    count, sums = np.arange(1, high - low), np.cumsum(x[low:high] ** (1 + spread))
    if not len(count):
        return near
    parts = (count, sums[:-1] / count), (count[::-1], (sums[-1] - sums[:-1]) / count[::-1])
    fit = sum(-n * np.log(mean.clip(1e-300)) if spread else n * mean**2 for n, mean in parts)
    return int(low + 1 + np.argmax(np.where(abs(low + count - near) <= w, fit, -np.inf)))
