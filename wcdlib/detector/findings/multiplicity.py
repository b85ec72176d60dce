"""Segmenting one column among many, each of which is another chance of a false cut."""

from dataclasses import replace

import numpy as np
from scipy import special, stats

from wcdlib.detector.segmentation import Segment, segment
from wcdlib.detector.segmentation.cost import cut_penalty


def segment_among(values: np.ndarray, width: int) -> list[Segment]:
    """The segments of one of `width` columns, with only the cuts that so many could not give."""
    segments = segment(values)
    if width == 1 or len(segments) < 2:
        return segments
    alone = cut_penalty(sum(each.rows for each in segments)) / 2
    needed = alone + np.log(width)  # Bonferroni's correction, on the scale of a log likelihood

    # That assumes Gaussian noise. Under a heavy tail, the chance of a false cut falls only about
    # as one over its strength. So a cut must be that much stronger, or show in the ranks too.
    if _strongest(segments) <= alone * width:
        in_ranks = _strongest(segment(_normal_scores(values)))
        if in_ranks <= needed:
            needed = np.inf

    kept = segments[:1]
    for each in segments[1:]:
        if each.strength > needed:
            kept.append(each)
        else:
            kept[-1] = _joined(kept[-1], each)
    return kept


def level_at(line: Segment, rows: np.ndarray | int) -> np.ndarray:
    """The segment's level at these rows, even beyond its ends."""
    return line.start_level + line.slope * (np.asarray(rows) - line.start)


def _strongest(segments: list[Segment]) -> float:
    return max(each.strength for each in segments)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    ranks = stats.rankdata(values, nan_policy="omit")
    return special.ndtri(ranks / (np.count_nonzero(~np.isnan(values)) + 1))


def _joined(left: Segment, right: Segment) -> Segment:
    """The two hardly differ, so the fit of the longer serves for both."""
    longer = max(left, right, key=lambda each: each.rows)
    return replace(
        longer,
        start=left.start,
        stop=right.stop,
        rows=left.rows + right.rows,
        start_level=float(level_at(longer, left.start)),
        end_level=float(level_at(longer, right.stop - 1)),
        strength=left.strength,
        outliers=left.outliers + right.outliers,
    )
