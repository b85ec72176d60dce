"""Joining the alarms to the columns' changes. Episodes, causes and changes all come from here.

The segmentation says what changed and where. The alarms decide whether it is claimed, so a stream
with no alarm has no episode, and the promised ARL bounds how often a false one is listed.
"""

from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from wcdlib.detector.constants import (
    FEWEST_ALARMS_OF_A_CHANGE,
    LEAST_SILENCE,
    MOST_SILENCE,
    SETTLE,
    SILENT_EXCURSIONS,
)
from wcdlib.detector.findings.alarmed_rows import AlarmedRows, column_weights, describe_alarms
from wcdlib.detector.findings.change import LEVEL_KINDS, SPREAD_KINDS, Change
from wcdlib.detector.findings.column import Segmentation
from wcdlib.detector.findings.departures import Departure
from wcdlib.detector.findings.switching import without_switches
from wcdlib.detector.learning.learner import still_alarming
from wcdlib.detector.model.charts import Chart, Scenario
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.monitoring.run import Alarms

MOST_CAUSES = 3


@dataclass
class Episode:
    """The alarms numbered `first` to `last`, and the changes that they claim.

    away: the columns that it moved, and that are not yet back to normal.
    returned: the position of the latest return.
    alarming: whether its alarms have not yet ceased.
    """

    first: int
    last: int
    changes: list[Change] = field(default_factory=list)
    away: set[int] = field(default_factory=set)
    returned: int = 0
    alarming: bool = False

    @property
    def still_going(self) -> bool:
        return bool(self.away) or (self.alarming and not self.returned)

    @property
    def start(self) -> int:
        return min(change.position for change in self.changes)

    def causes(self, first_alarm: int, slack: int) -> list[Change]:
        """The first change of each column that moved as it opened, strongest first.

        A fault in one column soon spreads to the others, so later moves count for less.
        """
        start = self.start
        firsts: dict[int, Change] = {}
        for change in self.changes:
            if change.position <= max(first_alarm, start) + slack and change.column not in firsts:
                discount = (1 + 2 * (change.position - start) / slack) ** 2
                firsts[change.column] = replace(change, strength=change.strength / discount)
        return sorted(firsts.values(), key=lambda change: -change.strength)[:MOST_CAUSES]


@dataclass(frozen=True)
class _Run:
    """The alarms numbered `first` to `last`, with no long silence between them.

    rows: from the start of the first one's excursion to the last alarm.
    since, until: it answers for the changes from the one position up to the other.
    cusum: the one that raised most of them.
    alarming: whether more were to be expected when the stream ended.
    """

    first: int
    last: int
    rows: AlarmedRows
    since: int
    until: int
    cusum: Scenario | Chart
    alarming: bool


def find_episodes(
    alarms: Alarms, columns: list[Segmentation], model: Model, length: int
) -> list[Episode]:
    """The episodes of a stream of this length, which raised at least one alarm."""
    changes = [change for column in columns for change in without_switches(column)]
    changes.sort(key=lambda change: change.position)
    positions = [change.position for change in changes]
    slack = SETTLE * model.filter.block
    ledger = _Ledger(columns)
    episodes: list[Episode] = []
    passed = 0  # how many changes lie before the run's own

    for run in _runs(alarms, positions, model.filter.block, length):
        first_own = bisect(positions, run.since - 1)
        own = changes[first_own : bisect(positions, run.until - 1)]
        ledger.pass_over(changes[passed:first_own])
        passed = first_own + len(own)

        is_opened = bool(own) and own[0].position <= run.rows.first_alarm + slack
        # A frozen detector alarms on and off while a column is away. That is one episode, until a
        # further change breaks a silence.
        is_further = is_opened and not ledger.is_return(own[0])
        if model.training or is_further or not ledger.departures:
            episodes.append(Episode(run.first, run.last))
        episode = episodes[-1]
        episode.last = run.last
        episode.alarming = run.alarming

        earlier = ledger.earlier_causes(run, model, own[0] if is_opened else None)
        for change in earlier:
            ledger.claim(change, episode)
        if not (is_opened or earlier or ledger.explains(run, model)):
            last = min(run.rows.last, own[0].position - 1) if own else run.rows.last
            rows = replace(run.rows, last=last)
            episode.changes += describe_alarms(rows, run.cusum, columns, model)

        for change in own:
            if change.position <= run.rows.last + slack or ledger.is_return(change):
                ledger.claim(change, episode)
            else:
                ledger.pass_over([change])

        if not episode.changes:  # a learner's further alarms at a change that is already listed
            episodes.pop()
            episodes[-1].last = run.last
            episodes[-1].alarming = run.alarming
    return episodes


def _runs(alarms: Alarms, cuts: list[int], block: int, length: int) -> list[_Run]:
    """Cut the alarms into runs. `cuts` are the positions of the columns' changes, in order."""
    at = alarms.positions
    starts = alarms.starts

    # Within one change, the statistic rarely rests for longer than a few of its excursions.
    excursions = at - starts + 1
    longer = np.maximum(excursions[:-1], excursions[1:])
    patience = np.clip(SILENT_EXCURSIONS * longer, LEAST_SILENCE * block, MOST_SILENCE * block)
    opens = np.r_[True, starts[1:] - at[:-1] > patience]
    # Once a learner has taken a change for normal, the next cut opens another run.
    for k in np.searchsorted(at, alarms.adopted):
        if k < len(at) and bisect(cuts, at[k - 1]) < bisect(cuts, at[k]):
            opens[k] = True
    firsts = np.flatnonzero(opens).tolist()

    # A run's turn begins a little before its first excursion, but after the alarm before.
    after_previous = np.r_[0, at[:-1] + 1]
    turns = np.maximum(starts - SETTLE * block, after_previous)[firsts].tolist() + [length]

    runs = []
    for k, (first, stop) in enumerate(pairwise([*firsts, len(at)])):
        # A learner's silence is no sign of an end once it has adopted the change.
        following = at[stop] if stop < len(at) else length
        adopted = bisect(alarms.adopted, at[first]) < bisect(alarms.adopted, following)
        run = _Run(
            first=first,
            last=stop - 1,
            rows=AlarmedRows(int(starts[first]), int(at[first]), int(at[stop - 1])),
            since=turns[k],
            until=turns[k + 1],
            cusum=_commonest(alarms.cusums[first:stop]),
            alarming=adopted or still_alarming(at[first:stop], starts[first], length, block),
        )
        runs.append(run)
    return runs


def _commonest(cusums: list[Scenario | Chart]) -> Scenario | Chart:
    identity, _ = Counter(map(id, cusums)).most_common(1)[0]  # they hold arrays, and have no hash
    return next(cusum for cusum in cusums if id(cusum) == identity)


class _Ledger:
    """What has been claimed of each column so far. Its dictionaries are by the column's number.

    departures: how each column stands that is away from normal.
    waiting: the episodes that cannot end before the column is back.
    latest: its latest claimed change.
    unclaimed: its latest change, if no alarm has claimed that.
    """

    def __init__(self, columns: list[Segmentation]) -> None:
        self.columns = columns
        self.departures: dict[int, Departure] = {}
        self.waiting: dict[int, list[Episode]] = defaultdict(list)
        self.latest: dict[int, Change] = {}
        self.unclaimed: dict[int, Change] = {}

    def pass_over(self, changes: list[Change]) -> None:
        for change in changes:
            self.unclaimed[change.column] = change

    def earlier_causes(self, run: _Run, model: Model, opening: Change | None) -> list[Change]:
        """The changes from before a run's turn that it was slow to notice.

        `opening` is the change that came with its first alarm, if one did.
        """
        weights = column_weights(run.cusum, model)
        is_lasting = run.last - run.first + 1 >= FEWEST_ALARMS_OF_A_CHANGE
        causes = []
        for change in self.unclaimed.values():
            is_recent = run.rows.start - change.last_row <= MOST_SILENCE * model.filter.block
            fits = weights[change.column] and _could_alarm(change, run.cusum)
            if fits and change.last_row >= run.since:  # a trend that was still going on
                is_cause = True
            elif opening is None:
                is_cause = fits and (is_recent or is_lasting)
            else:  # it may be only the end of an incident that alarmed
                is_cause = is_recent and self._undoes(opening, change)
            if is_cause:
                causes.append(change)
        return sorted(causes, key=lambda change: change.position)

    def _undoes(self, later: Change, earlier: Change) -> bool:
        if later.column != earlier.column:
            return False
        departure = Departure.before(earlier, self.columns[earlier.column])
        return not departure.after(earlier).after(later).is_away

    def explains(self, run: _Run, model: Model) -> bool:
        """Whether a change that is already listed accounts for this run's alarms."""
        weights = column_weights(run.cusum, model)
        for c, change in self.latest.items():
            if weights[c] and change.last_row >= run.rows.start:  # a trend is still going on
                return True
        # A learner takes a column that is away for normal, but a frozen detector never does.
        return not model.training and any(weights[c] for c in self.departures)

    def is_return(self, change: Change) -> bool:
        departure = self.departures.get(change.column)
        return departure is not None and not departure.after(change).is_away

    def claim(self, change: Change, episode: Episode) -> None:
        c = change.column
        back = self.is_return(change)
        departure = self.departures.pop(c, None) or Departure.before(change, self.columns[c])
        episode.changes.append(replace(change, back=back))
        self.latest[c] = change
        self.unclaimed.pop(c, None)
        if c not in episode.away:
            episode.away.add(c)
            self.waiting[c].append(episode)
        if not back:
            self.departures[c] = departure.after(change)
            return
        for each in self.waiting.pop(c):
            each.away.discard(c)
            each.returned = max(each.returned, change.last_row)


def _could_alarm(change: Change, cusum: Scenario | Chart) -> bool:
    """False if the CUSUM watches for the opposite change."""
    if not isinstance(cusum, Chart):
        return True
    return {change.kind, cusum.change} not in (set(LEVEL_KINDS), set(SPREAD_KINDS))
