"""The least favourable pair on a scale, and its score in the data's own units."""

from dataclasses import dataclass, replace

import numpy as np

from wcdlib.detector.constants import STEPS
from wcdlib.detector.fitting.scale import Scale, share_among
from wcdlib.dual_score import GENTLE, LineScore, least_heights, ratios_at_samples
from wcdlib.lfd import Program, line_dual
from wcdlib.solvers.adversary import Game
from wcdlib.transport import line_distance


@dataclass(frozen=True)
class ScaledLaws:
    """Two laws on an even grid of a scale's values.

    Sharing mass between neighbours keeps the mean of anything that is linear between them, so what
    the dual proves for these laws holds for the samples themselves. `sweeps` counts how often a
    learned scale crosses its range, from one end of the data to the other.
    """

    scale: Scale
    grid: np.ndarray
    pre: np.ndarray
    post: np.ndarray
    sweeps: float = 1.0

    @classmethod
    def build(cls, scale: Scale, pre: np.ndarray, post: np.ndarray) -> "ScaledLaws":
        """`pre` and `post` are the laws' masses on the scale's knots."""
        grid = np.linspace(0, scale.values.max() or 1.0, STEPS)
        before, after = (share_among(grid, scale.values, mass) for mass in (pre, post))
        return cls(scale, grid, before, after)

    @classmethod
    def from_samples(cls, scale: Scale, x: np.ndarray, y: np.ndarray) -> "ScaledLaws":
        pre, post = share_among(scale.knots, x), share_among(scale.knots, y)
        seen = scale.values[pre + post > 1e-9]
        sweeps = float(np.abs(np.diff(seen)).sum() / (np.ptp(seen) or 1.0))
        return replace(cls.build(scale, pre, post), sweeps=sweeps)

    @property
    def distance(self) -> float:
        return line_distance(self.grid, self.pre, self.post)

    def deviation(self, mass: np.ndarray) -> float:
        return float(np.sqrt(mass @ (self.grid - mass @ self.grid) ** 2))

    def solve(self, radii: tuple[float, float]) -> "ScaledSolution":
        # Rounding can leave a trace of mass on an empty step, where it would pass for a sample.
        pre, post = (np.where(mass > 1e-12, mass, 0) for mass in (self.pre, self.post))
        occupied = pre + post > 0
        program = Program(
            self.grid[occupied, None], pre[occupied], post[occupied], radii, "euclidean"
        )
        dual = line_dual(program, 1e-7)[0]
        points, ratios = ratios_at_samples(dual)
        ratios = np.exp(np.interp(self.grid, points, np.log(ratios)))
        heights = least_heights(self.grid, self.grid, ratios, dual.lambda1)
        worst_mean = (self.pre @ heights + dual.lambda1 * radii[0]) * (1 + 1e-10)
        ratios, heights = (np.interp(self.scale.values, self.grid, v) for v in (ratios, heights))
        return ScaledSolution(
            self.scale.knots,
            ratios / worst_mean,
            heights / worst_mean,
            dual.lambda1 / worst_mean,
            radii[0],
            dual.value - float(np.log(worst_mean)),
        )


@dataclass(frozen=True)
class ScaledSolution:
    """The ratio at each knot, and above it the `heights` of cones of `slope` that cover it.

    `drift` is the least mean score of any law in the second ball.
    """

    knots: np.ndarray
    ratios: np.ndarray
    heights: np.ndarray
    slope: float
    r1: float
    drift: float

    def game(self, x: np.ndarray) -> Game:
        """What an adversary can do in the ball around the pre-change values x, of shape (n,)."""
        a = np.interp(x, self.knots, self.heights)
        return Game(a, np.full(len(x), 1 / len(x)), self.slope * self.r1, self.ratios.max())

    def score_with_tails(self, lowest: float, highest: float) -> LineScore:
        """Well beyond the most extreme training values, the ratio climbs gently to its cap."""
        knots, ratios = self.knots, self.ratios
        span, cap = np.ptp(knots), ratios.max()
        rises = span + (cap - ratios[[0, -1]]) / (GENTLE * self.slope)
        left, right = min(lowest, knots[0]) - span, max(highest, knots[-1]) + span
        knots = np.r_[left - rises[0], left, knots, right, right + rises[1]]
        knots, first = np.unique(knots, return_index=True)
        return LineScore(knots, np.r_[cap, ratios[0], ratios, ratios[-1], cap][first])
