"""Quiet rows join the record, and a change that has lasted becomes the reference.

Every decision rests on past rows alone. So each ratio keeps a mean of at most 1 given the past,
which with `carry_excursions` is all that the false-alarm bound needs. Notebook 26 has the proof.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from wcdlib.detector.constants import (
    CLEAR,
    FEWEST_ALARMS_OF_A_CHANGE,
    GROWTH_OF_ONE_COLUMN,
    GROWTH_OF_SEVERAL_COLUMNS,
    MOST_ROWS,
    SETTLE,
)
from wcdlib.detector.fitting.steps import fit_model
from wcdlib.detector.learning.moves import latest_moves, take_out_drift
from wcdlib.detector.learning.record import LEVELS, Record
from wcdlib.detector.model.feature_buffer import GAIN, MEANS, SHIFT, FeatureBuffer, State, prepare
from wcdlib.detector.model.filters import BLOCK_COUNT, BLOCK_SUM, TICK
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import SLOW
from wcdlib.detector.model.training_data import TrainingData


@dataclass
class Learner:
    """`review` is due whenever the record has no room left.

    anchor: the first and last row of the record that a drift is measured from: those of training,
        or the end of the latest change that the record took in.
    fitted: how many the latest model knows.
    refining: of shape (2, columns); 1 for each shift, and each gain, that still rests on few rows.
    alarms: where the present run of alarms began to climb, and then each alarm, in the record.
    first_cusum: the one that opened that run.
    adoptions: how many changes have become the reference.
    """

    training: TrainingData
    record: Record
    anchor: tuple[int, int]
    fitted: int
    refining: np.ndarray
    alarms: list[int] = field(default_factory=list)
    first_cusum: int = 0
    adoptions: int = 0

    @classmethod
    def start(cls, training: TrainingData) -> "Learner":
        record, width = Record.start(training.pre), training.pre.rows.shape[1]
        training = replace(training, pre=training.pre.only(slice(0)))  # the record has those rows
        return cls(training, record, (0, record.learned), record.learned, np.zeros((2, width)))

    def keep(self, levels: np.ndarray, clock: np.ndarray, alarms: np.ndarray) -> None:
        """Add rows, and their alarms as `cusum.advance` lists them. A first alarm comes last."""
        record, first = self.record, self.record.filled
        record.add(levels, clock)
        if len(alarms) and not self.alarms:
            self.alarms.append(max(record.filled - int(alarms[0, 2]), record.learned))
            self.first_cusum = int(alarms[0, 1])
            record.make_room(SETTLE)
        self.alarms += (first + alarms[:, 0]).tolist()

    def review(self, model: Model, state: State) -> tuple[Model, State]:
        """Decide what to make of the rows that wait, and when to look again."""
        record = self.record
        if self.alarms:
            start, *alarms = self.alarms
            going = still_alarming(np.array(alarms), start, record.filled, model.filter.block)
            clear = len(alarms) >= FEWEST_ALARMS_OF_A_CHANGE
            if going and not (clear and record.filled - start >= _span(model)):
                record.make_room(SETTLE)
                return model, state
            self.alarms = []
            if going:
                return self._adopt(model, state, start)
            # A passing fault is not normal, but a lone alarm inside the fences is only a tail.
            if clear or getattr(model.cusums[self.first_cusum], "is_limit_chart", False):
                record.learn(start, dropping_to=alarms[-1] + 1)
        return self._learn_quiet_rows(model, state)

    def _learn_quiet_rows(self, model: Model, state: State) -> tuple[Model, State]:
        record, wait = self.record, MOST_ROWS // 8
        growth = GROWTH_OF_SEVERAL_COLUMNS if model.width > 1 else GROWTH_OF_ONE_COLUMN
        excursions = state.cusums[1, state.cusums[0] > model.thresholds / 4]
        # The latest rows, and those of any climb, may yet turn out to be a change.
        held = min(int(excursions.max(initial=SETTLE)), record.most)
        if _is_drifting(model, state, record):
            wait, held = SETTLE, max(held, min(len(record.waiting), self.fitted))
        if state.tracks[:, SHIFT].any() and {"up", "down"} - {w.change for w in model.charts}:
            state = self._notice_return(model, state)
            wait, held = SETTLE // 2, held + _span(model)
        waiting = len(record.waiting)
        if self.refining.any() and 0 < waiting < self.fitted * (growth - 1):
            state = self._correct(model, state, self._moves(model, waiting)[0] * self.refining)
            record.make_room(min(waiting, wait))
            return model, state
        self.refining[:] = 0
        record.learn(record.filled - held)
        wanted = min(int(growth * self.fitted), record.most) - record.learned
        if self.fitted >= record.most or wanted > 0:
            record.make_room(min(wanted, wait) if wanted > 0 else wait)
            return model, state
        record.make_room(1)
        # A lone scenario's threshold comes from the game, whose proof is for a start from zero.
        in_excursion = len(model.scenarios) == 1 and state.cusums[0, 0] > 0
        if in_excursion:
            return model, state
        first, last = self.anchor
        learned = record.rows[first : record.learned, LEVELS]
        take_out_drift(learned, model.filter.differenced, last - first)
        return self._refit(model, state)

    def _adopt(self, model: Model, state: State, start: int) -> tuple[Model, State]:
        """Make a lasting change the reference, judging it by its latest rows."""
        record, self.adoptions = self.record, self.adoptions + 1
        record.learn(start)
        # A slight move is clear only in all of its rows, and a second move only in the latest.
        whole, whole_errors = self._moves(model, len(record.waiting))
        count = max(_span(model), len(record.waiting) // 2)
        record.drop(record.learned, record.filled - count)
        record.make_room(count)
        moves, errors = self._moves(model, count)
        clear = (np.abs(moves) > CLEAR * errors) | (np.abs(whole) > CLEAR * whole_errors)
        clear[0] |= model.monitored & (not model.charts)  # a sample's change may be slight in each
        clear &= ~model.filter.differenced
        self.refining, state.cusums[:] = clear.astype(float), 0
        if clear.any() or not model.charts:
            return model, self._correct(model, state, moves * clear)
        # No shift or gain explains it, so the record must take it in.
        record.learned = record.filled
        record.drop(0, record.learned - record.most)
        self.anchor = record.learned, record.learned
        return self._refit(model, state)

    def _moves(self, model: Model, count: int) -> np.ndarray:
        rows = self.record.sample(0, self.record.filled)
        return latest_moves(rows, self.record.learned, count, model)

    def _correct(self, model: Model, state: State, moves: np.ndarray) -> State:
        """Undo these moves, in the rows that wait and in all that follow."""
        waiting, gain = self.record.waiting, np.exp(-moves[1])
        middle = np.nansum(waiting, axis=0) / (~np.isnan(waiting)).sum(axis=0).clip(1)
        shift = middle * (1 - gain) - moves[0]
        waiting[:] = waiting * gain + shift
        state.tracks[:, [GAIN, SHIFT]] *= gain[:, None]
        state.tracks[:, SHIFT] += shift
        return self._warmed(model, state.cusums, state.tracks)

    def _notice_return(self, model: Model, state: State) -> State:
        """No alarm announces a return that nothing watches for, so look whether it has come."""
        record, count = self.record, _span(model)
        if len(last := record.waiting[-count:]) < count:
            return state
        corrected, (as_corrected, errors) = last.copy(), self._moves(model, count)
        last[:] = (last - state.tracks[:, SHIFT]) / state.tracks[:, GAIN]
        as_read = self._moves(model, count)[0]
        if np.sum((as_read**2 - as_corrected**2) / errors.clip(1e-100) ** 2) >= 0:
            last[:] = corrected
            return state
        record.drop(record.learned, record.filled - count // 2)
        self.refining[:], state.tracks[:, GAIN], state.tracks[:, SHIFT] = 0, 1, 0
        return self._warmed(model, state.cusums, state.tracks)

    def _refit(self, old: Model, state: State) -> tuple[Model, State]:
        self.fitted = self.record.learned
        pre = self.record.sample(0, self.fitted)
        try:
            new = fit_model(replace(self.training, pre=pre))
        except ValueError:  # the record has come too close to a post-change sample
            return old, state
        if not new.cusums:
            return old, state
        return new, self._warmed(new, carry_excursions(old, new, state.cusums), state.tracks)

    def _warmed(self, model: Model, cusums: np.ndarray, tracks: np.ndarray) -> State:
        """The state after reading the rows since the last join, with these climbs and shifts."""
        rows, state = self.record.since_join(), State.fresh(model)
        (buffer := FeatureBuffer(model, len(rows))).fill(rows.rows, rows.clock)
        prepare(buffer.cells, state.tracks, model.filter.settings, state.past)
        state.past[:, [TICK, BLOCK_SUM, BLOCK_COUNT]] = 0  # a block is drawn after the choice too
        state.cusums[:], state.tracks[:, [GAIN, SHIFT]] = cusums, tracks[:, [GAIN, SHIFT]]
        return state


def still_alarming(alarms: np.ndarray, start: int, rows: int, block: int) -> bool:
    """Whether a run of alarms, which began at `start`, is not yet long overdue at row `rows`."""
    intervals = np.diff(alarms, prepend=start - 1)
    overdue = max(4 * intervals.mean(), 1.5 * intervals.max(), 10 * block)
    return bool(rows - 1 - alarms[-1] <= overdue)


def _span(model: Model) -> int:
    """The fewest rows that show a new level: whole cycles, if there are any."""
    return max(SETTLE * model.filter.block, model.filter.longest_cycle)


def _is_drifting(model: Model, state: State, record: Record) -> bool:
    """Whether a wandering column is a third of the way to the fence around its slow mean."""
    away = np.abs(record.rows[record.filled - 1, LEVELS] - state.tracks[:, MEANS + 1])
    slow = [each for each in model.bank.channels if each.source // model.width == SLOW]
    return any(away[each.source % model.width] > np.abs(each.knots).min() / 3 for each in slow)


def carry_excursions(old: Model, new: Model, cusums: np.ndarray) -> np.ndarray:
    """The new CUSUMs' state. Each goes on with the climb of the old one for the same change.

    The proof follows the risk (exp(statistic) - 1) / (exp(threshold) - 1), which must not rise.
    Nor does the statistic, when its threshold does. `cusums` is the old `State.cusums`.
    """
    carried, places = np.zeros((2, len(new.cusums))), {key: k for k, key in enumerate(old.keys)}
    for k, key in enumerate(new.keys):
        if (place := places.pop(key, None)) is not None:  # no climb is handed on twice
            (statistic, excursion), before = cusums[:, place], old.thresholds[place]
            shrink = np.expm1(min(new.thresholds[k], before)) / np.expm1(before)
            carried[:, k] = np.log1p(np.expm1(max(statistic, 0)) * shrink), excursion
    return carried
