"""Running a filter, which takes out of each column what its own past predicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcdlib.detector.inputs.sample import Sample
from wcdlib.support.compiling import compiled

# The places in a column's row of `Filter.settings`. Each is the field of much the same name.
BLOCK = 0
MENDS_GAPS = 1
OUTLIERS_FORGOTTEN = 2
CENTRE = 3
PERIOD = 4
CYCLE_LIMIT = 5
RESIDUAL_LIMIT = 6
SPARSE = 7
ORDER = 8
WEIGHTS = 9  # from here on, one for each lag

# The places in a column's row of the state. They are part of the saved format.
TICK = 0  # the rows so far in this block
BLOCK_SUM = 1  # the sum of their values
BLOCK_COUNT = 2  # how many of them were not missing
PHASE = 3  # the position in the cycle
CYCLE_SUM = 4  # the sum of the last cycle's values
CYCLE_COUNT = 5  # how many of those are known
OWED = 6  # how many values must refill the lags before the next one is scored
OUTLIER_RUN = 7  # how many residuals in a row have passed the clipping limit
RECENT = 8  # from here on, the value at each lag, and then the last cycle


@dataclass(frozen=True)
class Filter:
    """Three steps for each column, after subtracting `centre`. Any of them may do nothing.

    1. Average each `block` rows.
    2. Remove a cycle of `periods` blocks: y[t] = x[t] - x[t - P] + mean(x[t - P], ..., x[t - 1]).
       That removes any shape, needs no phase, and lets a shift through whole.
    3. Subtract an autoregression, in which `weights[k]` is for the value k + 1 blocks back.
       Weights that sum to 1 difference the column.

    Each array has one entry a column, and `weights` has shape (lags, columns).

    cycle_limits, residual_limits: the clipping limits of steps 2 and 3, or 0 for none. A value is
        remembered as at most so far from what was expected, so that a spike has little echo.
    outliers_forgotten: for the first so many outliers in a row, step 3 follows Hampel's
        redescending estimator. What it keeps of a residual falls from the limit, for one of twice
        the limit, to nothing for one of three times. A jump then shows longer.
    sparse: 1 for a column that is missing in many rows since it reports at its own pace. Its lags
        are its last readings, however many rows lie between them.
    mends_gaps: false only for detectors saved in format 1. Those refill every lag after a missing
        value, do not shrink the mean of an incomplete block, and read across gaps in time.
    """

    block: int
    centre: np.ndarray
    weights: np.ndarray
    periods: np.ndarray
    cycle_limits: np.ndarray
    residual_limits: np.ndarray
    sparse: np.ndarray
    mends_gaps: bool = True
    outliers_forgotten: int = 0

    @classmethod
    def plain(cls, block: int, centre: np.ndarray) -> "Filter":
        """Block means and nothing else."""
        width = len(centre)
        return cls(
            block=block,
            centre=centre,
            weights=np.zeros((0, width)),
            periods=np.zeros(width, np.int64),
            cycle_limits=np.zeros(width),
            residual_limits=np.zeros(width),
            sparse=np.zeros(width),
        )

    @property
    def order(self) -> int:
        """The number of lags in `weights`."""
        return len(self.weights)

    @cached_property
    def orders(self) -> np.ndarray:
        """Each column's longest lag that has a weight. Format 1 counted every lag."""
        if not self.mends_gaps:
            return np.full(len(self.centre), self.order)
        lags = np.arange(1, self.order + 1)[:, None]
        return np.where(self.weights != 0, lags, 0).max(axis=0, initial=0)

    @property
    def gains(self) -> np.ndarray:
        """The share of a lasting shift that comes through, for each column."""
        return 1 - self.weights.sum(axis=0)

    @property
    def differenced(self) -> np.ndarray:
        """The columns whose weights sum to 1, as a random walk's do."""
        return np.abs(self.gains) < 1e-9

    @property
    def autoregressive(self) -> np.ndarray:
        """The columns that have an autoregression, and a level to return to."""
        return (self.orders > 0) & ~self.differenced

    @cached_property
    def idle(self) -> bool:
        """Whether no step does anything, so that rows pass unchanged, and are not centred."""
        return self.block == 1 and self.order == 0 and not self.periods.any()

    @property
    def longest_cycle(self) -> int:
        """The rows in the longest cycle, or in one block if no column has a cycle."""
        return max(int(self.periods.max()), 1) * self.block

    @property
    def warm_up(self) -> int:
        """How many rows go unscored at the start of a stream."""
        return int((self.periods + self.orders).max()) * self.block

    @cached_property
    def settings(self) -> np.ndarray:
        """Every number in one array, since each argument slows a compiled call."""
        settings = np.empty((len(self.centre), WEIGHTS + self.order))
        settings[:, BLOCK] = self.block
        settings[:, MENDS_GAPS] = self.mends_gaps
        settings[:, OUTLIERS_FORGOTTEN] = self.outliers_forgotten
        settings[:, CENTRE] = 0 if self.idle else self.centre
        settings[:, PERIOD] = self.periods
        settings[:, CYCLE_LIMIT] = np.where(self.cycle_limits > 0, self.cycle_limits, np.inf)
        settings[:, RESIDUAL_LIMIT] = np.where(
            self.residual_limits > 0, self.residual_limits, np.inf
        )
        settings[:, SPARSE] = self.sparse
        settings[:, ORDER] = self.orders
        settings[:, WEIGHTS:] = self.weights.T
        return settings

    def no_past(self) -> np.ndarray:
        """The state at the start of a stream, with a row for each column."""
        cycle_start = RECENT + self.order
        state = np.zeros((len(self.centre), cycle_start + self.periods.max()))
        state[:, OWED] = self.orders
        state[:, cycle_start:] = np.nan
        return state

    def apply(self, rows: np.ndarray, state: np.ndarray) -> np.ndarray:
        """The filtered values, or NaN where there is none. Both they and `rows` are (n, columns).

        `state` comes from `no_past`, and moves on.
        """
        if self.idle:
            return rows
        values = np.array(rows, float, order="C")
        run_filter(values, self.settings, state)
        return values

    def apply_to_sample(self, sample: Sample) -> Sample:
        """A row for each block. Every recording starts afresh."""
        if self.idle:
            return sample
        values = np.concatenate([self.apply(rows, self.no_past()) for rows in sample.pieces()])
        has_value = ~np.isnan(values).all(axis=1)
        return sample.with_rows(values).only(has_value)


@compiled(_nrt=False)
def run_filter(rows: np.ndarray, settings: np.ndarray, state: np.ndarray) -> None:
    """Overwrite the first columns of `rows`, one for each row of `settings`, by filtered values.

    The three steps of `Filter` stand in one loop, so that no row pays for a call.
    """
    block = settings[0, BLOCK]
    mends_gaps = settings[0, MENDS_GAPS] > 0
    lags = settings.shape[1] - WEIGHTS
    cycle_start = RECENT + lags
    for t in range(rows.shape[0]):
        for c in range(len(settings)):
            x = rows[t, c] - settings[c, CENTRE]

            # 1. The block's mean, at its last row, if at least half of its values are there.
            if block > 1:
                if not np.isnan(x):
                    state[c, BLOCK_SUM] += x
                    state[c, BLOCK_COUNT] += 1
                state[c, TICK] += 1
                if state[c, TICK] < block:
                    rows[t, c] = np.nan
                    continue
                present = state[c, BLOCK_COUNT]
                x = state[c, BLOCK_SUM] / present if 2 * present >= block else np.nan
                if mends_gaps:  # fewer rows make a noisier mean, so shrink it to a full block's
                    x *= np.sqrt(present / block)
                state[c, TICK] = 0.0
                state[c, BLOCK_SUM] = 0.0
                state[c, BLOCK_COUNT] = 0.0

            # 2. Less the value one cycle ago, plus that cycle's mean.
            if settings[c, PERIOD] > 0:
                place = cycle_start + int(state[c, PHASE])
                next_phase = state[c, PHASE] + 1
                state[c, PHASE] = next_phase if next_phase < settings[c, PERIOD] else 0.0
                cycle_ago = state[c, place]
                known = state[c, CYCLE_COUNT]
                cycle_mean = state[c, CYCLE_SUM] / known if known else 0.0
                if not np.isnan(x):  # a missing value leaves the last cycle's in its place
                    limit = settings[c, CYCLE_LIMIT]
                    if np.isnan(cycle_ago):
                        kept = x
                        if known:  # with no value a cycle ago, clip about the mean so far
                            kept = cycle_mean + min(max(x - cycle_mean, -limit), limit)
                        state[c, CYCLE_SUM] += kept
                        state[c, CYCLE_COUNT] += 1
                    else:
                        kept = cycle_ago + min(max(x - cycle_ago, -limit), limit)
                        state[c, CYCLE_SUM] += kept - cycle_ago
                    state[c, place] = kept
                x += cycle_mean - cycle_ago  # NaN throughout the first cycle

            # 3. The residual of the autoregression.
            order = int(settings[c, ORDER])
            not_reporting = np.isnan(x) and settings[c, SPARSE] > 0
            if order > 0 and not not_reporting:
                expected = 0.0
                for k in range(order):
                    expected += settings[c, WEIGHTS + k] * state[c, RECENT + k]
                for k in range(order - 1, 0, -1):
                    state[c, RECENT + k] = state[c, RECENT + k - 1]
                if np.isnan(x):  # the prediction stands in, and the next residual would be too wide
                    state[c, RECENT] = expected
                    state[c, OWED] = min(state[c, OWED] + 1, order) if mends_gaps else order
                elif state[c, OWED] > 0:
                    state[c, RECENT] = x
                    state[c, OWED] -= 1
                    x = np.nan
                else:
                    x -= expected
                    limit = settings[c, RESIDUAL_LIMIT]
                    run = state[c, OUTLIER_RUN] + 1 if abs(x) > limit else 0.0
                    state[c, OUTLIER_RUN] = run
                    if 0 < run <= settings[c, OUTLIERS_FORGOTTEN]:  # the redescending part
                        limit = min(max(3 * limit - abs(x), 0.0), limit)
                    state[c, RECENT] = expected + min(max(x, -limit), limit)
            rows[t, c] = x
