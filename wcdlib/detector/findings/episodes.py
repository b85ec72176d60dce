"""Joining the alarms to the columns' steps. Episodes, causes and changes all come from here."""

from bisect import bisect
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from wcdlib.detector.constants import LEAST_SILENCE, MOST_SILENCE, SETTLE, SILENT_EXCURSIONS
from wcdlib.detector.findings.column import LEVELS, SPREADS, ChangePoint, Segmentation
from wcdlib.detector.learning.learner import still_alarming
from wcdlib.detector.model.charts import Chart, Scenario
from wcdlib.detector.model.derived import GaussianView
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.monitoring.run import Alarms

Aspect = tuple[int, bool]  # as `ChangePoint.aspect` gives it


@dataclass
class Episode:
    """The alarms numbered `first` to `last`, and what moved.

    away: what it moved that is not back to normal. `returned` is the row of the latest return.
    alarming: whether its alarms have not yet ceased.
    """

    first: int
    last: int
    change_points: list[ChangePoint] = field(default_factory=list)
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
        self.away: dict[Aspect, ChangePoint] = {}
        self.waiting: dict[Aspect, list[Episode]] = defaultdict(list)
        self.settled: dict[int, float] = defaultdict(lambda: -np.inf)

    def add(self, point: ChangePoint, episode: Episode) -> None:
        """Moves are added up, since a wandering column's normal level does not stay put."""
        total, aspect, back = point, point.aspect, point.back
        if old := self.away.pop(aspect, None):
            normal = old.before + point.before - old.after
            total = replace(point, before=normal, error=float(np.hypot(old.error, point.error)))
            back |= not total.is_clear and total.size < old.size / 2
        episode.change_points.append(replace(point, back=back))
        self.settled[point.column] = max(self.settled[point.column], point.position)
        self.waiting[aspect].append(episode)
        episode.away.add(aspect)
        if not back:
            self.away[aspect] = total
            return
        for each in self.waiting.pop(aspect):
            each.away.discard(aspect)
            each.returned = point.position


def find_episodes(
    alarms: Alarms, segmentations: list[Segmentation], model: Model, rows: int
) -> list[Episode]:
    """`segmentations` are the columns', and `rows` is the stream's length. There is an alarm."""
    at, starts, block = alarms.positions, alarms.starts, model.filter.block
    steps = sorted(
        (m for segmentation in segmentations for m in segmentation.steps()),
        key=lambda m: m.position,
    )
    places, segmentation_of = (
        [point.position for point in steps],
        {s.column: s for s in segmentations},
    )

    # 1. Cut the alarms into runs. Within one change, the statistic rests between its climbs for
    # rarely more than a few climbs' time.
    excursions = at - starts + 1
    slack = SETTLE * block
    longer = np.maximum(excursions[:-1], excursions[1:])
    patience = np.clip(SILENT_EXCURSIONS * longer, LEAST_SILENCE * block, MOST_SILENCE * block)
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
        if model.training or not departures.away:
            episodes.append(Episode(first, first))
        episode, latest = episodes[-1], int(at[stop - 1])
        own = steps[bisect(places, turns[k] - 1) : bisect(places, turns[k + 1] - 1)]
        following = at[stop] if stop < len(at) else rows
        # A learner's silence is no sign of an end once it has adopted the change.
        adopted = any(at[first] < p <= following for p in alarms.adopted)
        episode.alarming = adopted or still_alarming(at[first:stop], starts[first], rows, block)
        episode.last = stop - 1

        # 3. Its changes are its steps. If none opens it, the rows that alarmed are described.
        if not episode.change_points and not any(
            point.position <= at[first] + slack for point in own
        ):
            until = own[0].position if own else turns[k + 1]
            span = starts[first], min(latest + 1, at[first] + 4 * slack, until), until
            for point in _describe(
                alarms.cusums[first:stop], span, segmentations, departures, model
            ):
                if point.kind == "other":
                    episode.change_points.append(point)
                else:
                    departures.add(point, episode)
                    departures.settled[point.column] = until if point.gradual else point.position
        for point in own:
            if point.position <= latest + slack or point.aspect in departures.away:
                departures.add(point, episode)

        # 4. A slight change leaves no step when it ends, but the quiet rows show that it has.
        for away in list(departures.away.values()):
            quiet = max(latest + 1, away.position), starts[stop] if stop < len(at) else rows
            now = segmentation_of[away.column].now(away, *quiet)
            if abs(now - away.before) < abs(now - away.after):
                kind = (LEVELS if away.kind in LEVELS else SPREADS)[now < away.after]
                back = ChangePoint(quiet[0], away.column, kind, away.after, now, back=True)
                departures.add(back, episode)
                if len(episode.change_points) == 2 and episode.last - episode.first < 2:
                    episode.change_points.pop()  # one row says enough of a stray alarm
    return episodes


def _describe(
    cusums: list[Scenario | Chart],
    span: tuple[int, int, int],
    segmentations: list[Segmentation],
    departures: _Departures,
    model: Model,
) -> list[ChangePoint]:
    """The clearest moves in the columns behind a run's commonest CUSUM. There is always one."""
    commonest = Counter(map(id, cusums)).most_common(1)[0][0]
    cusum = next(each for each in cusums if id(each) == commonest)
    weights = _weights(cusum, model)
    change_points = [
        s.describe(departures.settled[s.column], *span) for s in segmentations if weights[s.column]
    ]
    if not change_points:  # nothing is known of the column's normal values
        return [ChangePoint(span[0], int(weights.argmax()), "other", np.nan, np.nan)]
    if clear := sorted((m for m in change_points if m.kind != "other"), key=lambda m: -m.strength):
        return [point for point in clear[:3] if point.strength >= clear[0].strength / 4]
    # A change of shape or of a relation can leave every mean and spread as it was.
    change_points.sort(key=lambda point: -weights[point.column])
    heavy = [
        m for m in change_points[:3] if weights[m.column] >= 0.4 * weights[change_points[0].column]
    ]
    change = cusum.change if isinstance(cusum, Chart) else "relation" * (len(heavy) > 1)
    if change == LEVELS[heavy[0].after < heavy[0].before] and heavy[0].size > heavy[0].error:
        return [replace(heavy[0], kind=change)]
    word = {"shape": "changed shape", "relation": "out of step"}.get(change, "changed")
    return [replace(point, word=word) for point in heavy]


def _weights(cusum: Scenario | Chart, model: Model) -> np.ndarray:
    """How much each column counts in what a CUSUM reads, in units of the column's own spread."""
    weights = np.zeros(model.width)
    if isinstance(cusum, Chart):
        weights[cusum.column if cusum.column >= 0 else model.monitored] = 1
    elif isinstance(view := cusum.view, GaussianView):
        unit = (view.high - view.low) / 10  # the view's limits lie five deviations out
        weights[cusum.columns] = unit * (np.abs(view.linear) + np.abs(view.quadratic) @ unit) + 1e-9
    else:
        weights[cusum.columns] = 1
    return weights
