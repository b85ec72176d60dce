"""Joining the alarms to the columns' steps. Episodes, causes and changes all come from here."""

from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from wcdlib.detector.constants import PATIENCE, SETTLE
from wcdlib.detector.findings.column import LEVELS, SPREADS, Move, Story
from wcdlib.detector.learning.learner import still_alarming
from wcdlib.detector.model import Model, Scenario, Watch
from wcdlib.detector.monitoring.derived import GaussianView
from wcdlib.detector.monitoring.run import Alarms

Aspect = tuple[int, bool]  # as `Move.aspect` gives it


@dataclass
class Episode:
    """The alarms numbered `first` to `last`, and what moved.

    away: what it moved that is not back to normal. `returned` is the row of the latest return.
    alarming: whether its alarms have not yet ceased.
    """

    first: int
    last: int
    moves: list[Move] = field(default_factory=list)
    away: set[Aspect] = field(default_factory=set)
    returned: int = 0
    alarming: bool = False

    @property
    def still_going(self) -> bool:
        return bool(self.away) or (self.alarming and not self.returned)


class _Departures:
    """How the columns stand against normal.

    away: each departure's last move, with the normal value as `before` and all its moves' error.
    waiting: the episodes that cannot end before it does.
    settled: the position since which each column has been steady.
    """

    def __init__(self) -> None:
        self.away: dict[Aspect, Move] = {}
        self.waiting: dict[Aspect, list[Episode]] = defaultdict(list)
        self.settled: dict[int, float] = defaultdict(lambda: -np.inf)

    def add(self, move: Move, episode: Episode) -> None:
        """Moves are added up, since a wandering column's normal level does not stay put."""
        total, aspect, back = move, move.aspect, move.back
        if old := self.away.pop(aspect, None):
            normal = old.before + move.before - old.after
            total = replace(move, before=normal, error=float(np.hypot(old.error, move.error)))
            back |= not total.is_clear and total.size < old.size / 2
        episode.moves.append(replace(move, back=back))
        self.settled[move.column] = max(self.settled[move.column], move.position)
        self.waiting[aspect].append(episode)
        episode.away.add(aspect)
        if not back:
            self.away[aspect] = total
            return
        for each in self.waiting.pop(aspect):
            each.away.discard(aspect)
            each.returned = move.position


def find_episodes(alarms: Alarms, stories: list[Story], model: Model, rows: int) -> list[Episode]:
    """`stories` are the columns', and `rows` is the length of the stream. There is an alarm."""
    at, starts, block = alarms.positions, alarms.starts, model.filter.block
    steps = sorted((m for story in stories for m in story.steps()), key=lambda m: m.position)
    places, story_of = [move.position for move in steps], {s.column: s for s in stories}

    # 1. Cut the alarms into runs. Within one change, the statistic rests between its climbs for
    # rarely more than a few climbs' time.
    climbs, (times, least, most), slack = at - starts + 1, PATIENCE, SETTLE * block
    patience = np.clip(times * np.maximum(climbs[:-1], climbs[1:]), least * block, most * block)
    opens = np.r_[True, starts[1:] - at[:-1] > patience]
    for k in np.searchsorted(at, alarms.adopted):  # once a change is normal, a step opens a run
        if k < len(at) and bisect(places, at[k - 1]) < bisect(places, at[k]):
            opens[k] = True
    firsts = np.flatnonzero(opens).tolist()
    # Each run answers for the steps from a little before its climb until the next run's turn.
    turns = [max(starts[k] - slack, at[k - 1] + 1 if k else 0) for k in firsts] + [rows]

    episodes: list[Episode] = []
    departures = _Departures()
    for k, (first, stop) in enumerate(pairwise([*firsts, len(at)])):
        # 2. A run is a new episode, unless a frozen detector's columns are still away.
        if model.lesson or not departures.away:
            episodes.append(Episode(first, first))
        episode, latest = episodes[-1], int(at[stop - 1])
        own = steps[bisect(places, turns[k] - 1) : bisect(places, turns[k + 1] - 1)]
        following = at[stop] if stop < len(at) else rows
        # A learner's silence is no sign of an end once it has adopted the change.
        adopted = any(at[first] < p <= following for p in alarms.adopted)
        episode.alarming = adopted or still_alarming(at[first:stop], starts[first], rows, block)
        episode.last = stop - 1

        # 3. Its changes are its steps. If none opens it, the rows that alarmed are described.
        if not episode.moves and not any(move.position <= at[first] + slack for move in own):
            until = own[0].position if own else turns[k + 1]
            span = starts[first], min(latest + 1, at[first] + 4 * slack, until), until
            for move in _describe(alarms.cusums[first:stop], span, stories, departures, model):
                if move.kind == "other":
                    episode.moves.append(move)
                else:
                    departures.add(move, episode)
                    departures.settled[move.column] = until if move.gradual else move.position
        for move in own:
            if move.position <= latest + slack or move.aspect in departures.away:
                departures.add(move, episode)

        # 4. A slight change leaves no step when it ends, but the quiet rows show that it has.
        for away in list(departures.away.values()):
            quiet = max(latest + 1, away.position), starts[stop] if stop < len(at) else rows
            now = story_of[away.column].now(away, *quiet)
            if abs(now - away.before) < abs(now - away.after):
                kind = (LEVELS if away.kind in LEVELS else SPREADS)[now < away.after]
                back = Move(quiet[0], away.column, kind, away.after, now, back=True)
                departures.add(back, episode)
                if len(episode.moves) == 2 and episode.last - episode.first < 2:
                    episode.moves.pop()  # one row says enough of a stray alarm
    return episodes


def _describe(
    cusums: list[Scenario | Watch],
    span: tuple[int, int, int],
    stories: list[Story],
    departures: _Departures,
    model: Model,
) -> list[Move]:
    """The clearest moves in the columns behind a run's commonest CUSUM. There is always one."""
    commonest = Counter(map(id, cusums)).most_common(1)[0][0]
    cusum = next(each for each in cusums if id(each) == commonest)
    weights = _weights(cusum, model)
    moves = [s.describe(departures.settled[s.column], *span) for s in stories if weights[s.column]]
    if not moves:  # nothing is known of the column's normal values
        return [Move(span[0], int(weights.argmax()), "other", np.nan, np.nan)]
    if clear := sorted((m for m in moves if m.kind != "other"), key=lambda m: -m.strength):
        return [move for move in clear[:3] if move.strength >= clear[0].strength / 4]
    # A change of shape or of a relation can leave every mean and spread as it was.
    moves.sort(key=lambda move: -weights[move.column])
    heavy = [m for m in moves[:3] if weights[m.column] >= 0.4 * weights[moves[0].column]]
    change = cusum.change if isinstance(cusum, Watch) else "relation" * (len(heavy) > 1)
    if change == LEVELS[heavy[0].after < heavy[0].before] and heavy[0].size > heavy[0].error:
        return [replace(heavy[0], kind=change)]
    word = {"shape": "changed shape", "relation": "out of step"}.get(change, "changed")
    return [replace(move, word=word) for move in heavy]


def _weights(cusum: Scenario | Watch, model: Model) -> np.ndarray:
    """How much each column counts in what a CUSUM reads, in units of the column's own spread."""
    weights = np.zeros(model.width)
    if isinstance(cusum, Watch):
        weights[cusum.column if cusum.column >= 0 else model.used] = 1
    elif isinstance(view := cusum.view, GaussianView):
        unit = (view.high - view.low) / 10  # the view's limits lie five deviations out
        weights[cusum.columns] = unit * (np.abs(view.linear) + np.abs(view.quadratic) @ unit) + 1e-9
    else:
        weights[cusum.columns] = 1
    return weights
