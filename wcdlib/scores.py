"""The paper's two ways to turn the discrete LFDs into a score for any observation.

A CUSUM needs log(nu(x) / mu(x)) at every reading x, but the LFDs have mass on the training points
alone. The paper either smooths them with a kernel or solves for them on bins. Neither is sure to
meet the `conditions`; `dual_score` is a third way, built to meet the one on false alarms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from wcdlib.lfd import LFD, solve_lfd
from wcdlib.solvers.geometry import in_blocks
from wcdlib.support.checks import as_count, as_positive, as_sample

# In bandwidths. This far out the nearest point decides alone, and squares still keep their digits.
FAR = 1e6
# exp is slow where it underflows, a little below this.
SMALLEST_EXPONENT = -700.0
# As a share of the points' range. A narrower kernel gives the same steps, but its squares overflow.
NARROWEST = 1e-100
# As a multiple of that range. Under a wider kernel, rounding outweighs what is left of the score.
WIDEST = 1e3


@dataclass(frozen=True)
class KernelScore:
    """The log ratio of the two LFDs after each is smoothed by a Gaussian kernel.

    `weights` has a row for each of the `points`: its pre-change mass, then its post-change mass.
    """

    points: np.ndarray
    weights: np.ndarray
    bandwidth: float

    @classmethod
    def from_lfd(cls, lfd: LFD, bandwidth: float) -> "KernelScore":
        weights = np.stack([lfd.pre_weights, lfd.post_weights], axis=1)
        # What is left on a point that both laws have emptied is the solver's rounding.
        kept = weights.max(axis=1) > 1e-5 / len(weights)
        points = lfd.support.reshape(len(weights), -1)
        positive = weights[kept].clip(1e-300)  # so that neither density is ever zero
        bandwidth = as_positive(bandwidth, "bandwidth")
        extent = _extent(points)
        if bandwidth > WIDEST * extent:
            raise ValueError(
                f"bandwidth={bandwidth:g} is over {WIDEST:,.0f} times the range of the training "
                f"values ({extent:.3g}), so it blurs both distributions into one and gives every "
                "observation the same score; try a bandwidth below that range"
            )
        return cls(points[kept], positive, bandwidth)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        bandwidth = max(self.bandwidth, NARROWEST * _extent(self.points))
        centre = self.points.mean(axis=0)
        points = (self.points - centre) / bandwidth
        far = (FAR + 2 * np.abs(points).max()) * bandwidth
        centred = np.reshape(x, (len(x), len(centre))) - centre
        rows = np.clip(centred, -far, far) / bandwidth
        scores = []
        for block in in_blocks(rows, len(points)):
            exponent = -0.5 * cdist(block, points, "sqeuclidean")
            exponent -= exponent.max(axis=1, keepdims=True)  # a factor that both densities share
            kernels = np.exp(exponent.clip(SMALLEST_EXPONENT))
            pre, post = np.log(kernels @ self.weights).T
            scores.append(post - pre)
        return np.concatenate(scores)


@dataclass(frozen=True)
class BinnedScore:
    """One score for each bin of the line. A value on an edge belongs to the bin below it."""

    edges: np.ndarray
    values: np.ndarray

    @classmethod
    def from_samples(
        cls, pre: Any, post: Any, radius: float | tuple[float, float], bins: int
    ) -> "BinnedScore":
        """Bin both samples, then solve for the LFDs of the two histograms.

        Moving mass between bins costs the distance between their centres, and a bin's centre is
        the mean of the training values in it. A bin with no post-change value takes its ratio
        from the dual, which equals the LFDs' ratio wherever that is defined and is never zero.
        """
        x, y = as_sample(pre, "pre"), as_sample(post, "post")
        if x.shape[1] != 1 or y.shape[1] != 1:
            raise ValueError("binning needs one column; use the dual or the kernel score")
        x, y = x[:, 0], y[:, 0]
        edges = equal_mass_edges(x, y, bins)
        in_x, in_y = np.searchsorted(edges, x), np.searchsorted(edges, y)
        in_bin = np.concatenate([in_x, in_y])
        values = np.concatenate([x, y])
        centres = np.bincount(in_bin, values) / np.bincount(in_bin)
        lfd = solve_lfd(centres[in_x], centres[in_y], radius)
        return cls(edges, np.log(lfd.dual.upper(centres)))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.edges, np.ravel(x))]


def equal_mass_edges(pre: np.ndarray, post: np.ndarray, bins: int) -> np.ndarray:
    """Inner edges at the quantiles of `pre`. A bin with no training value joins its neighbour."""
    levels = np.arange(1, as_count(bins, "bins", 2)) / bins
    edges = np.unique(np.quantile(pre, levels))
    used = np.unique(np.searchsorted(edges, np.concatenate([pre, post])))
    return edges[used[:-1]]


def _extent(points: np.ndarray) -> float:
    """The largest range of any column."""
    return float(np.ptp(points, axis=0).max())
