"""The default radii, on a learned scale. This rule is measured, not proven.

Only r1 carries the false-alarm promise. The ARL is reached roughly when the true law gives the
ratio a mean of at most 1. The sample gives it a mean of 1 - lambda1 r1, so r1 must cover how far
the mean of the scale can lie above the sample's: by sampling error, and by wander.
"""

from dataclasses import dataclass

import numpy as np

from wcdlib.detector.constants import SAMPLE_RULE
from wcdlib.detector.fitting.scaled_score import ScaledLaws
from wcdlib.lfd import OverlapError


@dataclass(frozen=True)
class Rule:
    """The part of r1 that is for sampling error. `./run_all.sh bench radius` chooses the default.

    errors: standard errors of the scale's mean, for each sweep of the scale across its range. A
        scale that turns more often can fit more of the sample's accidents.
    optimism: deviations over n. The scale was fitted to this sample, and so flatters it.
    unseen: values at the top of the scale that a sample of any size may have missed.
    """

    errors: float = SAMPLE_RULE[0]
    optimism: float = SAMPLE_RULE[1]
    unseen: float = SAMPLE_RULE[2]

    def radius(self, laws: ScaledLaws, rows: float) -> float:
        """For a pre-change sample that is worth this many independent rows."""
        deviation, top = laws.deviation(laws.pre), laws.grid[-1]
        chance = self.errors * laws.sweeps * deviation / np.sqrt(rows)
        return float(chance + (self.optimism * deviation + self.unseen * top) / rows)


def post_radius(laws: ScaledLaws, r1: float, rows: float = np.inf) -> float:
    """r2, for a post-change sample of this many rows.

    A larger r2 slows detection, so it covers only a tenth of the sampling error. Across a gap it
    matches r1, which makes the score cross zero in the middle.
    """
    error = 0.1 * laws.deviation(laws.post) / np.sqrt(rows)
    least = r1 if laws.scale.apart else 0.05 * r1
    return float(min(max(error, least), (laws.distance - r1) / 4))


def refuse_no_spread(x: np.ndarray) -> None:
    if np.ptp(x, axis=0).max() == 0:
        cause = "has one observation" if len(x) == 1 else "is constant"
        raise ValueError(
            f"the pre-change sample {cause}, so no radius can be estimated from it; "
            "record more data, or pass a radius"
        )


def too_close(distance: float, n: int) -> OverlapError:
    smaller = (
        f", or an explicit radius below {distance / 2:.3g} (r1 + r2 < {distance:.3g}), "
        "whose promise covers fewer laws"
        if distance
        else "; they are identical, so no radius would work"
    )
    return OverlapError(
        f"the samples are too close to promise anything: their Wasserstein distance is "
        f"{distance:.4g}, within the sampling error of {n} pre-change observations. More data "
        f"would help (four times as much halves that error), as would a measurement that the "
        f"change moves further{smaller}"
    )
