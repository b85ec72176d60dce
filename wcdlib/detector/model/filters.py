"""Running a filter, which takes out of each column what its own past predicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcdlib.detector.inputs.sample import Sample
from wcdlib.support.compiling import compiled

# The places in a column's row of settings, which end with its weights.
(
    BLOCK,
    MENDS_GAPS,
    OUTLIERS_FORGOTTEN,
    CENTRE,
    PERIOD,
    CYCLE_LIMIT,
    RESIDUAL_LIMIT,
    SPARSE,
    ORDER,
    WEIGHTS,
) = range(10)
# The places in a column's row of the state, which ends with its recent values and its last cycle.
TICK, BLOCK_SUM, BLOCK_COUNT, PHASE, CYCLE_SUM, CYCLE_COUNT, OWED, OUTLIER_RUN, RECENT = range(9)


@dataclass(frozen=True)
class Filter:
    """Three steps for each column, after subtracting `centre`. Any of them may do nothing.

    1. Average each `block` rows.
    2. Remove a cycle of `periods` blocks: y[t] = x[t] - x[t - P] + mean(x[t - P], ..., x[t - 1]).
       That removes any shape, needs no phase, and lets a shift through whole.
    3. Subtract an autoregression, in which `weights[k]` is for the value k + 1 blocks back.
       Weights that sum to 1 difference the column.

    Steps 2 and 3 remember a value as at most `cycle_limits` and `residual_limits` from what they
    expected, or in full where these are 0. Of the first `outliers_forgotten` outliers in a row,
    step 3 keeps less beyond twice the limit, and nothing beyond three times. So a spike has no
    echo, and a jump shows longer.
    `sparse` is 1 for a column that reports on few of the rows, whose past is its own readings.
    `mends_gaps` is false for detectors saved in format 1, which keep their way with missing rows.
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
        zeros = np.zeros(len(centre))
        weights, periods = np.zeros((0, len(centre))), zeros.astype(np.int64)
        return cls(block, centre, weights, periods, zeros, zeros, zeros)

    @property
    def order(self) -> int:
        return len(self.weights)

    @cached_property
    def orders(self) -> np.ndarray:
        lags = np.arange(1, self.order + 1)[:, None]
        return (lags * ((self.weights != 0) | (not self.mends_gaps))).max(axis=0, initial=0)

    @property
    def gains(self) -> np.ndarray:
        """The share of a lasting shift that comes through, for each column."""
        return 1 - self.weights.sum(axis=0)

    @property
    def differenced(self) -> np.ndarray:
        return np.abs(self.gains) < 1e-9

    @property
    def autoregressive(self) -> np.ndarray:
        """The columns that have an autoregression, and a level to return to."""
        return (self.orders > 0) & ~self.differenced

    @cached_property
    def idle(self) -> bool:
        return self.block == 1 and self.order == 0 and not self.periods.any()

    @property
    def longest_cycle(self) -> int:
        """In rows, or those of a block if there is none."""
        return max(int(self.periods.max()), 1) * self.block

    @property
    def warm_up(self) -> int:
        """How many rows go unscored at the start of a stream."""
        return int((self.periods + self.orders).max()) * self.block

    @cached_property
    def settings(self) -> np.ndarray:
        """Every number in one array, since each argument slows a compiled call."""
        cycle_limits, residual_limits = (
            np.where(x > 0, x, np.inf) for x in (self.cycle_limits, self.residual_limits)
        )
        shared, centre = (
            (self.block, self.mends_gaps, self.outliers_forgotten),
            self.centre * (not self.idle),
        )
        each = (
            centre,
            self.periods,
            cycle_limits,
            residual_limits,
            self.sparse,
            self.orders,
            *self.weights,
        )
        return np.column_stack(np.broadcast_arrays(*shared, *each)).astype(float)

    def no_past(self) -> np.ndarray:
        """The state at the start of a stream."""
        state = np.zeros((len(self.centre), RECENT + self.order + self.periods.max()))
        state[:, OWED] = self.orders
        state[:, RECENT + self.order :] = np.nan
        return state

    def apply(self, rows: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Each row's filtered value, or NaN if it has none. `state`, from `no_past`, moves on."""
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
        return sample.with_rows(values).only(~np.isnan(values).all(axis=1))


@compiled(_nrt=False)
def run_filter(rows: np.ndarray, settings: np.ndarray, state: np.ndarray) -> None:
    """Overwrite the first columns of `rows`, one for each row of `settings`, by filtered values."""
    block, mends_gaps = settings[0, BLOCK], settings[0, MENDS_GAPS] > 0
    cycle = RECENT + settings.shape[1] - WEIGHTS
    for t in range(rows.shape[0]):
        for c in range(len(settings)):
            x = rows[t, c] - settings[c, CENTRE]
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
                state[c, TICK] = state[c, BLOCK_SUM] = state[c, BLOCK_COUNT] = 0.0

            if settings[c, PERIOD] > 0:
                place = cycle + int(state[c, PHASE])
                phase = state[c, PHASE] + 1
                state[c, PHASE] = phase if phase < settings[c, PERIOD] else 0.0
                before, seen = state[c, place], state[c, CYCLE_COUNT]
                level = state[c, CYCLE_SUM] / seen if seen else 0.0
                if not np.isnan(x):  # a missing value leaves the last cycle's in its place
                    known = not np.isnan(before)
                    expected, cycle_limit = before if known else level, settings[c, CYCLE_LIMIT]
                    kept = (
                        expected + min(max(x - expected, -cycle_limit), cycle_limit) if seen else x
                    )
                    state[c, place] = kept
                    state[c, CYCLE_SUM] += kept - before if known else kept
                    state[c, CYCLE_COUNT] += not known
                x += level - before

            order = int(settings[c, ORDER])
            if order > 0 and not (np.isnan(x) and settings[c, SPARSE] > 0):
                expected = 0.0
                for k in range(order):
                    expected += settings[c, WEIGHTS + k] * state[c, RECENT + k]
                for k in range(order - 1, 0, -1):
                    state[c, RECENT + k] = state[c, RECENT + k - 1]
                # OWED counts the values that must refill the memory before the next one is scored.
                if np.isnan(x):
                    state[c, RECENT] = expected
                    state[c, OWED] = min(state[c, OWED] + 1, order) if mends_gaps else order
                elif state[c, OWED] > 0:
                    state[c, RECENT], x = x, np.nan
                    state[c, OWED] -= 1
                else:
                    x, residual_limit = x - expected, settings[c, RESIDUAL_LIMIT]
                    state[c, OUTLIER_RUN] = (
                        state[c, OUTLIER_RUN] + 1 if abs(x) > residual_limit else 0.0
                    )
                    forgetting = 0 < state[c, OUTLIER_RUN] <= settings[c, OUTLIERS_FORGOTTEN]
                    limit = (
                        min(max(3 * residual_limit - abs(x), 0.0), residual_limit)
                        if forgetting
                        else residual_limit
                    )
                    state[c, RECENT] = expected + min(max(x, -limit), limit)
            rows[t, c] = x
