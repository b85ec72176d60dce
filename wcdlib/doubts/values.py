"""Values that are no readings: codes for a missing value, a stuck sensor and copies."""

import re

import numpy as np

# Runs of nines, the overflow marks of loggers and the limits of 16- and 32-bit integers.
_CODE = re.compile(r"-?(?:99+(?:\.9+|\.25)?|[67]999|8888+|3276[78]|65535|214748364[78]|4294967295)")
_HUGE = 1e20  # Instruments and netCDF mark a missing value with 1e20, 9.9e37 and the like.
_SHORTEST_STUCK = 8  # Fewer equal readings than this are not worth a warning.
_NEIGHBOURS = 200  # Rows on each side of a run that show how the sensor usually behaves.


def spread_sample(values: np.ndarray) -> np.ndarray:
    """About a thousand values from all along an array, at a cost that ignores its length."""
    # An odd stride does not fall into step with the commonest periods.
    return values[:: len(values) // 1000 | 1]


def present(values: np.ndarray) -> np.ndarray:
    """The values that are not missing."""
    missing = np.isnan(values)
    return values[~missing] if missing.any() else values


def sentinel_codes(readings: np.ndarray) -> dict[float, int]:
    """Count each of the (n,) readings that stands apart, and repeats or looks like a code.

    Heavy tails and real shifts also give far values, but not the same one again and again.
    """
    codes: dict[float, int] = {}
    for outermost in (np.min, np.max):
        while True:
            value = float(outermost(readings))
            count = int(np.count_nonzero(readings == value))
            may_be_code = _looks_like_code(value) or (count >= 3 and _is_round(value))
            # The sample spares clean data a sort of the whole column.
            tried = spread_sample(readings), readings
            if not (may_be_code and all(_stands_apart(value, values) for values in tried)):
                break
            codes[value] = count
            readings = readings[readings != value]
    return codes


def _is_round(value: float) -> bool:
    """People and instruments choose codes like -200 or 655.35, and never 1.5777."""
    return f"{value:.7g}" == f"{round(value, 2):.7g}"


def _looks_like_code(value: float) -> bool:
    # Seven digits give -999.9 back from its single-precision form.
    written = f"{value:.0f}" if value.is_integer() else f"{value:.7g}"
    return abs(value) >= _HUGE or bool(_CODE.fullmatch(written))


def _stands_apart(value: float, values: np.ndarray) -> bool:
    others = values[values != value]
    if len(others) < 5:
        return False
    if value == 0 and len(others) < 0.9 * len(values):
        return False  # A machine that is often off.
    levels = np.unique(others)
    if len(levels) < 5 and not _looks_like_code(value):
        return False  # A setting with a few positions.
    distances = np.sort(np.abs(levels - value))
    gap, span_of_next = distances[0], distances[:5][-1] - distances[0]
    steps = np.abs(np.diff(others))
    usual_step = np.median(steps[steps > 0]) if len(levels) > 1 else 0
    if len(levels) < 5:
        usual_step, span_of_next = steps.mean(), 0  # Another code may be among so few levels.
    # Zero is the natural floor of much data, so it must stand further off.
    return bool(gap > (10 if value == 0 else 3) * usual_step and gap > 2 * span_of_next)


def stuck_run(readings: np.ndarray, earlier: np.ndarray) -> range | None:
    """The longest run of one value in the (n,) readings, if it is far too long for their noise.

    `earlier` holds readings of the same sensor from before these, and may be empty.
    """
    same = readings[1:] == readings[:-1]
    if np.count_nonzero(same) < _SHORTEST_STUCK - 1:
        return None
    edges = np.flatnonzero(np.r_[True, ~same, True])
    longest = np.diff(edges).argmax()
    run = range(edges[longest], edges[longest + 1])
    held = readings[run.start]
    if held in (readings.min(), readings.max()) and np.count_nonzero(readings == held) > len(run):
        return None  # It comes back to rest there, as rainfall does at 0.
    before = np.r_[earlier, readings[: run.start][-_NEIGHBOURS:]][-_NEIGHBOURS:]
    around = np.r_[before, readings[run.stop :][:_NEIGHBOURS]]
    changes = np.flatnonzero(np.diff(around))
    are_counts = abs(held) < 20 and (around % 1 == 0).all()
    if are_counts or len(changes) < 10:
        return None
    # A slow analyser holds every value for some rows, so count in its own readings.
    repeats = len(run) / np.quantile(np.diff(changes), 0.9)
    tie = max(_chance_of_tie(around), np.mean(around == held))
    expected_runs = len(readings) * tie ** (repeats - 1)
    return run if repeats >= _SHORTEST_STUCK and tie < 0.75 and expected_runs < 1e-6 else None


def _chance_of_tie(values: np.ndarray) -> float:
    """Rounding gives a step of zero no more often than it gives the smallest step up or down."""
    steps = np.abs(np.diff(present(values)))
    steps = steps[steps > 0]
    return float(np.mean(steps < 1.5 * steps.min())) if len(steps) else 1.0


def copied_rows(rows: np.ndarray) -> np.ndarray:
    """The positions of (n, d) rows that equal the one before, if rounding cannot explain them."""
    if rows.shape[1] < 2:  # In one column, a copy looks like a sensor that holds its value.
        return np.empty(0, dtype=int)
    # Few rows are left once the first column has been compared.
    copies = np.flatnonzero(~(np.abs(np.diff(rows[:, 0])) > 0)) + 1
    same, missing = rows[copies] == rows[copies - 1], np.isnan(rows[copies])
    copies = copies[(same | (missing & np.isnan(rows[copies - 1]))).all(axis=1) & same.any(axis=1)]
    if len(copies) < 3:
        return copies[:0]
    ties = [_chance_of_tie(column) for column in rows[:1000].T]
    # A machine at rest repeats its idle row, but copies repeat many different rows.
    are_varied = len(np.unique(rows[copies, np.argmin(ties)])) >= 3
    return copies if are_varied and len(copies) > 3 * min(ties) * len(rows) else copies[:0]
