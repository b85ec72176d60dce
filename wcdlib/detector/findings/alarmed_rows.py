"""What to say of alarms that no cut explains: their rows are compared with the rows before.

The change may be too slight or too brief to pay for a cut, or be one of shape or of a relation.
"""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.detector.constants import CLEAR, FEWEST_ROWS
from wcdlib.detector.findings.change import Change, level_kind, spread_kind
from wcdlib.detector.findings.column import Segmentation, autocorrelation
from wcdlib.detector.inputs.sample import winsorised
from wcdlib.detector.model.charts import Chart, Scenario
from wcdlib.detector.model.derived import GaussianView
from wcdlib.detector.model.fitted import Model

MOST_COMPARED = 1_000  # rows on each side; more would add time and no precision that matters
MOST_COLUMNS = 3  # that are named for one run of alarms
WEAKEST_SHARE = 0.25  # of the strongest column's evidence, that another needs to be named
LIGHTEST_SHARE = 0.4  # of the heaviest column's weight, where no column shows a move
MOST_ERRORS = 1e3  # a column with no noise has moved by this many standard errors


@dataclass(frozen=True)
class AlarmedRows:
    """The positions at which the first excursion began, of the first alarm and of the last row."""

    start: int
    first_alarm: int
    last: int


def column_weights(cusum: Scenario | Chart, model: Model) -> np.ndarray:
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


def describe_alarms(
    rows: AlarmedRows, cusum: Scenario | Chart, columns: list[Segmentation], model: Model
) -> list[Change]:
    """The clearest moves in the columns that this CUSUM reads. There is always one."""
    weights = column_weights(cusum, model)
    sought = cusum.change if isinstance(cusum, Chart) else ""
    changes = [_compare(columns[c], rows, sought) for c in np.flatnonzero(weights)]

    clear = [change for change in changes if change.kind != "other"]
    if clear:
        clear.sort(key=lambda change: -change.strength)
        needed = WEAKEST_SHARE * clear[0].strength
        return [change for change in clear[:MOST_COLUMNS] if change.strength >= needed]

    # A change of shape or of a relation can leave every mean and spread as it was.
    changes.sort(key=lambda change: -weights[change.column])
    needed = LIGHTEST_SHARE * weights.max()
    heavy = [change for change in changes[:MOST_COLUMNS] if weights[change.column] >= needed]
    if sought == "shape":
        word = "changed shape"
    elif sought == "relation" or (not sought and len(heavy) > 1):
        word = "out of step"
    else:
        word = "changed"
    return [replace(change, word=word) for change in heavy]


def _compare(column: Segmentation, rows: AlarmedRows, sought: str) -> Change:
    """One column's move, by two-sample tests. `sought` is the kind that the CUSUM watches for."""
    start = rows.start + column.known
    stop = min(rows.last + 1, rows.first_alarm + MOST_COMPARED) + column.known
    since = min(column.segment_at(rows.start - 1).start, start - FEWEST_ROWS) if start else 0
    earlier = slice(max(since, start - MOST_COMPARED, 0), start)
    unknown = Change(rows.start, column.column, "other", np.nan, np.nan, end=rows.last)
    usual = _present(column.adjusted[earlier] - column.expected[earlier])
    if len(usual) < 2 or np.isnan(column.values[start:stop]).all():
        return unknown
    usual = winsorised(usual)

    # An excursion may have begun by chance, well before the rows that raised its alarm.
    moves = column.adjusted[start:stop] - column.expected[start:stop] - usual.mean()
    onset = _likeliest_onset(moves, rows.first_alarm - rows.start)
    later = slice(start + onset, stop)
    moves = _present(moves[onset:])
    if not len(moves):
        return unknown
    shift = float(moves.mean())
    level = float(column.expected[later].mean() + usual.mean())
    slope = column.segment_at(rows.start).slope
    change = replace(
        unknown,
        before=column.level_as_seen(level, later),
        after=column.level_as_seen(level + shift, later),
        slope_before=slope,
        slope_after=slope,
    )

    # Autocorrelated rows are worth fewer independent ones.
    phi = autocorrelation(usual)
    worth = max(min(len(moves), len(usual)) * (1 - phi) / (1 + phi), 1)
    level_errors = _errors(shift, max(usual.std(), moves.std()) / np.sqrt(worth))
    before = float(winsorised(_present(column.values[earlier])).std())
    after = float(_present(column.values[start:stop]).std())
    spread_worth = min(stop - start, len(usual)) * (1 - phi**2) / (1 + phi**2)
    spread_errors = _errors(after - before, (after + before) / 2 / np.sqrt(max(spread_worth, 1)))

    is_mostly_level = shift**2 > moves.var() - usual.var() or spread_errors < CLEAR
    needed = 1 if sought == level_kind(shift) else CLEAR  # the alarm has already tested that
    if (level_errors > needed and is_mostly_level) or level_errors > max(CLEAR, spread_errors):
        position = rows.start + onset
        return replace(
            change, position=position, kind=level_kind(shift), strength=level_errors**2 / 2
        )
    kind = spread_kind(before, after)
    if spread_errors > (1 if sought == kind else CLEAR):
        swings = column.values[start:stop] - np.nanmean(column.values[earlier])
        onset = _likeliest_onset(swings**2 - before**2, rows.first_alarm - rows.start)
        return replace(
            change,
            position=rows.start + onset,
            kind=kind,
            before=before,
            after=after,
            strength=spread_errors**2 / 2,
        )
    return change


def _likeliest_onset(moves: np.ndarray, latest: int) -> int:
    """The row from which on the mean of the moves is furthest from 0, in standard errors."""
    sums = np.nancumsum(moves[::-1])[::-1]
    counts = np.arange(len(moves), 0, -1)
    return int(np.argmax(np.abs(sums / np.sqrt(counts))[: latest + 1]))


def _present(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _errors(difference: float, error: float) -> float:
    if abs(difference) >= MOST_ERRORS * error:
        return MOST_ERRORS if difference else 0.0
    return abs(difference) / error
