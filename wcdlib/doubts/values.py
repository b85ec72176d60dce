"""Values that are no readings: codes for a missing value, a stuck sensor and copies.

The limits here are rules of thumb. Each keeps a kind of sound data from being doubted.
"""

import re

import numpy as np

_THINNED_SIZE = 1000

# Codes for a missing value.
_KNOWN_CODE = re.compile(
    r"""
    -?(?: 99+(?:\.9+|\.25)?                             # nines, and the -999.25 of well logs
        | [67]999 | 8888+                               # the overflow marks of loggers
        | 3276[78] | 65535 | 214748364[78] | 4294967295 # the limits of 16- and 32-bit integers
    )
    """,
    re.VERBOSE,
)
_HUGE = 1e20  # Instruments and netCDF mark a missing value with 1e20, 9.9e37 and the like.
_FEWEST_REPEATS_OF_CODE = 3  # For a round number that is no known code.
_FEWEST_OTHER_READINGS = 5  # Fewer do not show where the real readings lie.
_NEAREST_LEVELS = 5  # The gap to a code is compared with the span of so many distinct readings.
_GAP_IN_SPANS = 2  # It must be over so many times that span,
_GAP_IN_STEPS = 3  # and over so many usual steps from one reading to the next.
_GAP_IN_STEPS_FOR_ZERO = 10  # Zero is the natural floor of much data, so it must stand further off.
_SHARE_NOT_ZERO = 0.9  # With fewer readings other than zero, it is a machine that is often off.

# A stuck sensor.
_SHORTEST_STUCK = 8  # Fewer equal readings than this are not worth a warning.
_NEIGHBOURS = 200  # Rows on each side of a run that show how the sensor usually behaves.
_FEWEST_CHANGES = 10  # A sensor that changes less often among those rows is not noisy.
_SMALL_COUNT = 20  # Whole numbers below this are counts or states, which may well stay put.
_HOLD_QUANTILE = 0.9  # Of the rows from one change to the next: how long a reading usually lasts.
_HIGHEST_CHANCE_OF_TIE = 0.75  # A sensor that ties more often is too coarse to judge.
_EXPECTED_RUNS = 1e-6  # A run is doubted if chance would give fewer such runs in the recording.

# Copied rows.
_FEWEST_COPIES = 3
_FEWEST_COPIED_VALUES = 3  # The copies must hold so many different readings.
_TIMES_CHANCE = 3  # Copies are doubted if there are so many times more than rounding would give.
_TIE_SAMPLE_ROWS = 1000


def thinned(values: np.ndarray) -> np.ndarray:
    """About a thousand values from all along an array, at a cost that ignores its length."""
    stride = len(values) // _THINNED_SIZE
    if stride % 2 == 0:
        stride += 1  # An odd stride does not fall into step with the commonest periods.
    return values[::stride]


def present(values: np.ndarray) -> np.ndarray:
    """The values that are not missing."""
    missing = np.isnan(values)
    return values[~missing] if missing.any() else values


def sentinel_codes(readings: np.ndarray) -> dict[float, int]:
    """Find the codes for a missing value among the (n,) readings, and count the rows of each.

    They are peeled off from the lowest value up, and then from the highest down.
    """
    codes: dict[float, int] = {}
    for extreme in (np.min, np.max):
        while True:
            value = float(extreme(readings))
            count = int(np.count_nonzero(readings == value))
            if not _is_code(value, count, readings):
                break
            codes[value] = count
            readings = readings[readings != value]
    return codes


def _is_code(value: float, count: int, readings: np.ndarray) -> bool:
    # Heavy tails and real shifts also give far values, but not the same one again and again.
    is_repeated_round_number = count >= _FEWEST_REPEATS_OF_CODE and _is_round(value)
    if not (_is_known_code(value) or is_repeated_round_number):
        return False
    # Trying a sample first spares clean data a sort of the whole column.
    return _stands_apart(value, thinned(readings)) and _stands_apart(value, readings)


def _seven_digits(value: float) -> str:
    """The digits that single precision keeps, which give -999.9 back from -999.900024."""
    return f"{value:.7g}"


def _is_round(value: float) -> bool:
    """People and instruments choose codes like -200 or 655.35, and never 1.5777."""
    return _seven_digits(value) == _seven_digits(round(value, 2))


def _is_known_code(value: float) -> bool:
    written = f"{value:.0f}" if value.is_integer() else _seven_digits(value)
    return abs(value) >= _HUGE or _KNOWN_CODE.fullmatch(written) is not None


def _stands_apart(value: float, readings: np.ndarray) -> bool:
    """Whether the gap from `value` to the other readings is wide, by two measures of their own."""
    others = readings[readings != value]
    if len(others) < _FEWEST_OTHER_READINGS:
        return False
    if value == 0 and len(others) < _SHARE_NOT_ZERO * len(readings):
        return False
    levels = np.unique(others)
    distances = np.sort(np.abs(levels - value))
    gap = distances[0]
    steps = np.abs(np.diff(others))

    if len(levels) >= _NEAREST_LEVELS:
        usual_step = np.median(steps[steps > 0])
        # A heavy tail thins out gradually, so its last values lie far from each other too.
        nearest_span = distances[_NEAREST_LEVELS - 1] - gap
    elif _is_known_code(value):
        # Another code may be among so few levels, and would set both the median and the span.
        usual_step = steps.mean()
        nearest_span = 0
    else:
        return False  # A setting with a few positions.
    steps_needed = _GAP_IN_STEPS_FOR_ZERO if value == 0 else _GAP_IN_STEPS
    return bool(gap > steps_needed * usual_step and gap > _GAP_IN_SPANS * nearest_span)


def stuck_run(readings: np.ndarray, earlier: np.ndarray) -> range | None:
    """The longest run of one value in the (n,) readings, if it is far too long for their noise.

    `earlier` holds readings of the same sensor from before these, and may be empty.
    """
    is_tie = readings[1:] == readings[:-1]
    if np.count_nonzero(is_tie) < _SHORTEST_STUCK - 1:
        return None
    run = _longest_run(is_tie)
    value = readings[run.start]
    is_extreme = value in (readings.min(), readings.max())
    if is_extreme and np.count_nonzero(readings == value) > len(run):
        return None  # It comes back to rest there, as rainfall does at 0.

    before = readings[: run.start][-_NEIGHBOURS:]
    before = np.concatenate([earlier, before])[-_NEIGHBOURS:]  # `earlier` makes up any shortfall.
    after = readings[run.stop :][:_NEIGHBOURS]
    neighbours = np.concatenate([before, after])
    are_small_counts = abs(value) < _SMALL_COUNT and (neighbours % 1 == 0).all()
    changes = np.flatnonzero(np.diff(neighbours))
    if are_small_counts or len(changes) < _FEWEST_CHANGES:
        return None

    # A slow analyser holds every value for some rows, so count the run in its own readings.
    rows_per_reading = np.quantile(np.diff(changes), _HOLD_QUANTILE)
    equal_readings = len(run) / rows_per_reading
    chance_of_tie = max(_chance_of_tie(neighbours), np.mean(neighbours == value))
    if equal_readings < _SHORTEST_STUCK or chance_of_tie >= _HIGHEST_CHANCE_OF_TIE:
        return None
    # A run could start at any row, and each of its readings but the first is a tie.
    expected_runs = len(readings) * chance_of_tie ** (equal_readings - 1)
    return run if expected_runs < _EXPECTED_RUNS else None


def _longest_run(is_tie: np.ndarray) -> range:
    """The positions of the longest run, given whether each reading equals the next."""
    bounds = np.flatnonzero(np.r_[True, ~is_tie, True])  # Each run's start, and the last one's end.
    longest = np.diff(bounds).argmax()
    return range(bounds[longest], bounds[longest + 1])


def _chance_of_tie(values: np.ndarray) -> float:
    """A generous estimate of how often rounding makes a reading equal the one before.

    Rounding gives a step of zero no more often than it gives the smallest step up or down. The
    ties themselves are not counted, since they are what is in doubt.
    """
    steps = np.abs(np.diff(present(values)))
    steps = steps[steps > 0]
    if len(steps) == 0:
        return 1.0
    is_smallest = steps < 1.5 * steps.min()  # One unit of the last digit, and not two.
    return float(np.mean(is_smallest))


def copied_rows(rows: np.ndarray) -> np.ndarray:
    """The positions of (n, d) rows that equal the one before, if rounding cannot explain them."""
    no_copies = np.empty(0, dtype=int)
    if rows.shape[1] < 2:  # In one column, a copy looks like a sensor that holds its value.
        return no_copies
    copies = _equal_to_previous(rows)
    if len(copies) < _FEWEST_COPIES:
        return no_copies

    # A whole row ties no more often than its finest column does.
    chances_of_tie = [_chance_of_tie(column) for column in rows[:_TIE_SAMPLE_ROWS].T]
    finest = np.argmin(chances_of_tie)
    if len(copies) <= _TIMES_CHANCE * chances_of_tie[finest] * len(rows):
        return no_copies
    # A machine at rest repeats its idle row, but copies repeat many different rows.
    if len(np.unique(rows[copies, finest])) < _FEWEST_COPIED_VALUES:
        return no_copies
    return copies


def _equal_to_previous(rows: np.ndarray) -> np.ndarray:
    """The positions of rows that have the values and the blanks of the last, and some value."""
    # Few rows are left once the first column has been compared. A NaN does not count as differing.
    first_differs = np.abs(np.diff(rows[:, 0])) > 0
    candidates = np.flatnonzero(~first_differs) + 1
    current = rows[candidates]
    previous = rows[candidates - 1]
    is_same = current == previous
    both_missing = np.isnan(current) & np.isnan(previous)
    return candidates[(is_same | both_missing).all(axis=1) & is_same.any(axis=1)]
