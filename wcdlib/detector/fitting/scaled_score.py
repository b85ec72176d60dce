"""The least favourable pair on a scale, and its score in the data's own units.

A point's *cone* is its height plus a slope times the distance from it. If every cone lies above the
ratio, mass that moves by r gains at most that slope times r. `wcdlib.dual_score` has the argument.
"""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.detector.constants import STEPS
from wcdlib.detector.fitting.scale import Scale, share_among
from wcdlib.dual_score import GENTLE, LineScore, least_heights, ratios_at_samples
from wcdlib.lfd import Program, line_dual
from wcdlib.solvers.adversary import Game
from wcdlib.transport import line_distance

# Rounding can leave a trace of mass on an empty point, where it would pass for a sample.
TRACE_ON_KNOT = 1e-9
TRACE_ON_GRID = 1e-12
DUAL_TOLERANCE = 1e-7  # any dual solution is valid once rescaled, so this affects only the delay
ROUND_UP = 1 + 1e-10  # so that rounding cannot leave the ratio's worst mean above 1


@dataclass(frozen=True)
class ScaledLaws:
    """Two distributions, as masses `pre` and `post` on an even `grid` of a scale's values.

    Sharing mass between neighbours keeps the mean of anything that is linear between them, so what
    the dual proves for these distributions holds for the samples themselves. `sweeps` counts how
    often a learned scale crosses its range, from one end of the data to the other.
    """

    scale: Scale
    grid: np.ndarray
    pre: np.ndarray
    post: np.ndarray
    sweeps: float = 1.0

    @classmethod
    def build(cls, scale: Scale, pre: np.ndarray, post: np.ndarray) -> "ScaledLaws":
        """`pre` and `post` are the distributions' masses on the scale's knots."""
        grid = np.linspace(0, scale.values.max() or 1.0, STEPS)
        return cls(
            scale=scale,
            grid=grid,
            pre=share_among(grid, scale.values, pre),
            post=share_among(grid, scale.values, post),
        )

    @classmethod
    def from_samples(cls, scale: Scale, x: np.ndarray, y: np.ndarray) -> "ScaledLaws":
        """`x` and `y` are the pre-change and post-change values, of shapes (n,) and (m,)."""
        pre = share_among(scale.knots, x)
        post = share_among(scale.knots, y)
        visited = scale.values[pre + post > TRACE_ON_KNOT]
        total_variation = np.abs(np.diff(visited)).sum()
        sweeps = float(total_variation / (np.ptp(visited) or 1.0))
        return replace(cls.build(scale, pre, post), sweeps=sweeps)

    @property
    def distance(self) -> float:
        """The Wasserstein distance between the two, on the scale."""
        return line_distance(self.grid, self.pre, self.post)

    def deviation(self, mass: np.ndarray) -> float:
        """The standard deviation of the scale under `mass`, which is `pre` or `post`."""
        mean = mass @ self.grid
        return float(np.sqrt(mass @ (self.grid - mean) ** 2))

    def solve(self, radii: tuple[float, float]) -> "ScaledSolution":
        """The ratio of the LFDs for balls of radii (r1, r2) on the scale."""
        r1, _ = radii

        # 1. Solve the dual program on the points that hold some mass.
        pre = np.where(self.pre > TRACE_ON_GRID, self.pre, 0)
        post = np.where(self.post > TRACE_ON_GRID, self.post, 0)
        occupied = pre + post > 0
        points = self.grid[occupied, None]
        program = Program(points, pre[occupied], post[occupied], radii, "euclidean")
        dual = line_dual(program, DUAL_TOLERANCE)[0]

        # 2. Fill in the ratio at the empty points.
        solved_points, solved_ratios = ratios_at_samples(dual)
        ratios = np.exp(np.interp(self.grid, solved_points, np.log(solved_ratios)))

        # 3. Bound the ratio's mean over the first ball. Under cones of slope lambda1, moving mass
        # by r1 adds at most lambda1 r1 to the mean of their heights.
        heights = least_heights(self.grid, self.grid, ratios, dual.lambda1)
        worst_mean = (self.pre @ heights + dual.lambda1 * r1) * ROUND_UP

        # 4. Divide by that bound, which makes it 1, and go back from the grid to the knots.
        return ScaledSolution(
            knots=self.scale.knots,
            ratios=np.interp(self.scale.values, self.grid, ratios) / worst_mean,
            heights=np.interp(self.scale.values, self.grid, heights) / worst_mean,
            slope=dual.lambda1 / worst_mean,
            r1=r1,
            drift=dual.value - float(np.log(worst_mean)),
        )


@dataclass(frozen=True)
class ScaledSolution:
    """The ratio at each knot, and above it the `heights` of cones of `slope` that cover it.

    `drift` is the least mean score of any distribution in the second ball.
    """

    knots: np.ndarray
    ratios: np.ndarray
    heights: np.ndarray
    slope: float
    r1: float
    drift: float

    def game(self, x: np.ndarray) -> Game:
        """What an adversary can do in the ball around the pre-change values x, of shape (n,).

        It may lift each value's ratio from its cone's height `a`, by `budget` on average.
        """
        return Game(
            a=np.interp(x, self.knots, self.heights),
            mass=np.full(len(x), 1 / len(x)),
            budget=self.slope * self.r1,
            cap=self.ratios.max(),
        )

    def score_with_tails(self, lowest: float, highest: float) -> LineScore:
        """The score on the whole line, for training values from `lowest` to `highest`.

        A value far beyond them on either side is no sign of normal running. So the ratio stays
        constant for one span of the knots, up to a foot on each side. From there it rises to its
        cap, more gently than the cones, which therefore still cover it.
        """
        span = np.ptp(self.knots)
        cap = self.ratios.max()
        left_ratio = self.ratios[0]
        right_ratio = self.ratios[-1]
        gentle_slope = GENTLE * self.slope

        left_foot = min(lowest, self.knots[0]) - span
        right_foot = max(highest, self.knots[-1]) + span
        left_top = left_foot - (span + (cap - left_ratio) / gentle_slope)
        right_top = right_foot + (span + (cap - right_ratio) / gentle_slope)

        knots = np.r_[left_top, left_foot, self.knots, right_foot, right_top]
        ratios = np.r_[cap, left_ratio, self.ratios, right_ratio, cap]
        knots, kept = np.unique(knots, return_index=True)  # rounding may have merged some
        return LineScore(knots, ratios[kept])
