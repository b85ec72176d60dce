"""Finding the one stretch of a column that strays far beyond all its other rows.

The column is segmented. The *run* of segments that lies farthest from the latest level, or else
from the longest segment's, *strays* if it lies several times as far as the other rows ever go.

That one comparison spares whatever recurs, since a second visit goes as far as the first. It spares
heavy tails and a wandering level too, whose largest swing is seldom much larger than the next.
"""

import numpy as np

from wcdlib.detector.constants import LONG_RUN, SETTLE, SHORT_RUN
from wcdlib.detector.inputs.sample import running_median, winsorised
from wcdlib.detector.segmentation import Segment, segment
from wcdlib.detector.segmentation.cost import cut_penalty

# Tuned with `bench cleaning`, so that under 1 clean sample in 100 loses a row.
STRETCH_RATIO = 2.5  # how many times as far as all the other rows a stretch must go
SPIKE_RATIO = 8.0  # the same for one or two rows, which a heavy tail throws much farther
TAIL_INDEX = 3  # under Student's t with 3 degrees of freedom, a ratio r is passed once in r^3

FAR_SHARE = 0.25  # of the farthest segment's distance; a nearer neighbour is judged by itself
LEAST_SWING = 0.5  # deviations; rows whose running median is still may yet have a long tail
LASTING_SHARE = 0.25  # a level has lasted after SETTLE rows, or after this share of a short sample
LONGEST_INCIDENT = 1 / 3  # of the rows; what takes longer is rather a second way of running
FEWEST_WINDOWS = 8  # of a running median in the other rows, for its swing to say anything


def stray_rows(
    values: np.ndarray, *, resolution: float, fewest_kept: int, columns: int, follow_steps: bool
) -> slice | None:
    """The rows that stray, or None. `values` has shape (n,), with no cycle and none missing.

    resolution: the least step between two readings. No swing is taken to be smaller.
    fewest_kept: how many rows must remain.
    columns: how many are judged. The ratios rise with them, to keep the chance of a mistake.
    follow_steps: whether the latest level that has lasted is normal, or the earliest.
    """
    strictness = columns ** (1 / TAIL_INDEX)
    ratio = strictness * STRETCH_RATIO
    # Where the level moves less than this, nothing can stray, and segmenting would only take time.
    least_move = ratio * LEAST_SWING * np.median(np.abs(np.diff(values)))
    if np.ptp(running_median(values, SHORT_RUN)) > least_move:
        segments = segment(values)
        lasting = max(min(int(LASTING_SHARE * len(values)), SETTLE), fewest_kept)
        for reference in _references(values, segments, lasting, follow_steps):
            run = _farthest_run(values, segments, reference)
            if not (run and _is_sharp(run, segments, columns)):
                continue
            rows = slice(run[0].start, run[-1].stop)
            if _is_too_long(rows, len(values), lasting, follow_steps):
                continue
            offsets = values - np.median(np.delete(values, rows))
            swing = max(_swing_of_others(offsets, segments, rows), resolution)
            if _height(offsets, rows) > ratio * swing:
                return rows
    return _lone_spike(values, resolution, strictness * SPIKE_RATIO)


def _references(
    values: np.ndarray, segments: list[Segment], lasting: int, follow_steps: bool
) -> list[np.ndarray]:
    """Values that may be normal running, in the order in which to try them."""
    if not follow_steps:
        return [values[:lasting]]
    longest = max(segments, key=lambda each: each.rows)
    most_usual = values[longest.start : longest.stop]
    latest = values[-lasting:]
    is_stuck = np.ptp(latest) == 0
    return [most_usual] if is_stuck else [latest, most_usual]


def _distance(offsets: np.ndarray, part: Segment) -> float:
    """How far a segment's level is from 0."""
    return float(abs(np.median(offsets[part.start : part.stop])))


def _farthest_run(
    values: np.ndarray, segments: list[Segment], reference: np.ndarray
) -> list[Segment]:
    """The segment that is farthest from the reference, with its neighbours until one is near."""
    offsets = values - np.median(reference)
    distances = np.array([_distance(offsets, each) for each in segments])
    is_far = distances > max(winsorised(reference).std(), FAR_SHARE * distances.max())
    run_numbers = np.cumsum(~is_far)
    is_in_run = is_far & (run_numbers == run_numbers[np.argmax(distances)])
    return [segments[k] for k in np.flatnonzero(is_in_run)]


def _is_sharp(run: list[Segment], segments: list[Segment], columns: int) -> bool:
    """Whether the run begins or ends with a cut that is far beyond chance."""
    ends = (run[0].start, run[-1].stop)
    strength = max(each.strength for each in segments if each.start in ends)
    # A strength is half of a fall in cost, so this asks for twice what a cut must gain.
    return strength > cut_penalty(segments[-1].stop * columns)


def _is_too_long(rows: slice, total: int, lasting: int, follow_steps: bool) -> bool:
    """Enough rows must remain, and only the far side of a step may be a large part of them all."""
    count = rows.stop - rows.start
    if total - count < lasting:
        return True
    is_beyond_a_step = rows.start == 0 if follow_steps else rows.stop == total
    return not is_beyond_a_step and count > LONGEST_INCIDENT * total


def _height(offsets: np.ndarray, rows: slice) -> float:
    """How far these rows lie from 0 or, if they are one side of a step, how far they stay.

    A slow swing, such as part of a day, may come to rest for a while without any step.
    """
    inside = offsets[rows]
    if rows.start > 0 and rows.stop < len(offsets):
        return float(abs(np.median(inside)))
    at_the_step = inside[-SHORT_RUN:] if rows.start == 0 else inside[:SHORT_RUN]
    levels = np.r_[running_median(inside, LONG_RUN), np.median(at_the_step)]
    return float(np.abs(levels).min())


def _swing_of_others(offsets: np.ndarray, segments: list[Segment], rows: slice) -> float:
    """How far the values outside these rows go from 0, for a time that is short beside theirs."""
    others = np.delete(offsets, rows)
    window = min((rows.stop - rows.start) // 2, len(others) // FEWEST_WINDOWS, LONG_RUN)
    odd_window = max(window // 2 * 2 + 1, SHORT_RUN)
    smoothed = np.abs(running_median(others, odd_window)).max()
    # A visit that is cut short by an end of the sample may be too brief for that window.
    outside = [each for each in segments if not rows.start <= each.start < rows.stop]
    farthest_segment = max(_distance(offsets, each) for each in outside)
    return float(max(smoothed, farthest_segment, LEAST_SWING * others.std()))


def _lone_spike(values: np.ndarray, resolution: float, ratio: float) -> slice | None:
    """The farthest value, or it and a neighbour, if no other comes near. They make no segment."""
    distances = np.abs(values - np.median(values))
    third, second, first = np.argsort(distances)[-3:].tolist()
    if abs(first - second) == 1 and distances[second] > ratio * max(distances[third], resolution):
        return slice(min(first, second), max(first, second) + 1)
    if distances[first] > ratio * max(distances[second], resolution):
        return slice(first, first + 1)
    return None
