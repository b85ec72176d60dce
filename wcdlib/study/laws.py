"""The laws that the experiments draw from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from wcdlib.support import laws


@dataclass(frozen=True)
class Change:
    """A true pre-change law and a true post-change law, as frozen scipy distributions."""

    pre: Any
    post: Any

    def llr(self, x: np.ndarray) -> np.ndarray:
        """The true log-likelihood ratio, which only the exact CUSUM is told."""
        density = "logpmf" if laws.is_discrete(self.pre) else "logpdf"
        before = getattr(self.pre, density)(x)
        after = getattr(self.post, density)(x)
        with np.errstate(invalid="ignore"):  # a reading that neither allows is no evidence
            return np.where(before == after, 0.0, after - before)

    def training(
        self, n: int, seed: int, draw: int = 0, n_post: int | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Training draw number `draw`: n readings before the change, and n or `n_post` after it."""
        rng = np.random.default_rng([seed, draw])
        pre = laws.draw(self.pre, n, rng)
        post = laws.draw(self.post, n_post or n, rng)
        return pre, post


@dataclass(frozen=True)
class Independent:
    """The distribution of several independent columns."""

    columns: tuple[Any, ...]

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return np.column_stack([laws.draw(column, size, random_state) for column in self.columns])

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        return np.sum([column.logpdf(x[:, k]) for k, column in enumerate(self.columns)], axis=0)


def tabulated(cdf: Callable[[np.ndarray], np.ndarray], low: float, high: float) -> Any:
    """A law with fast quantiles, from its distribution function on a fine grid."""
    edges = np.linspace(low, high, 40_001)
    mass = np.maximum(np.diff(cdf(edges)), 1e-300)
    return stats.rv_histogram((mass, edges), density=False)()


def gaussian_shift(m: float) -> Change:
    return Change(stats.norm(), stats.norm(m))


@cache
def with_uniform_noise(mean: float, epsilon: float) -> Any:
    """The law of N(mean, 1) plus independent uniform noise on [-epsilon, 0]."""
    if epsilon == 0:
        return stats.norm(mean)

    def integral(z: np.ndarray) -> np.ndarray:
        return z * stats.norm.cdf(z) + stats.norm.pdf(z)

    return tabulated(
        lambda x: (integral(x - mean + epsilon) - integral(x - mean)) / epsilon,
        mean - epsilon - 7,
        mean + 7,
    )


@cache
def contaminated(distribution: Any, epsilon: float) -> Any:
    """Any continuous distribution, plus independent uniform noise on [-epsilon, 0]."""
    if epsilon == 0:
        return distribution
    # Edges at the quantiles follow a tail of any weight, and their copies follow the noise.
    lower_tail = stats.norm.cdf(np.linspace(-7, 0, 1_500))
    clean = np.union1d(distribution.ppf(lower_tail), distribution.isf(lower_tail[:-1]))
    edges = np.unique([clean - share * epsilon for share in (0, 1 / 3, 2 / 3, 1)])
    lowered_by = epsilon * (np.arange(64) + 0.5) / 64
    below = distribution.cdf(edges[:, None] + lowered_by).mean(axis=1)
    return stats.rv_histogram((np.maximum(np.diff(below), 1e-300), edges), density=False)()


def with_outliers(z: float, share: float) -> Any:
    """N(0, 1), with a share of its readings replaced by values close to z."""
    return tabulated(
        lambda x: (1 - share) * stats.norm.cdf(x) + share * stats.norm.cdf(x, z, 0.01),
        -7,
        max(z, 6) + 1,
    )


def _two_modes(x: np.ndarray) -> np.ndarray:
    return (stats.norm.cdf(x, -0.9, 0.45) + stats.norm.cdf(x, 0.9, 0.45)) / 2


PANEL = {
    "Gaussian shift": gaussian_shift(1),
    "Student-t shift": Change(stats.t(3), stats.t(3, loc=1)),
    "doubled spread": Change(stats.norm(), stats.norm(scale=2)),
    "lognormal": Change(stats.lognorm(1), stats.lognorm(1, scale=np.e)),
    "two modes": Change(stats.norm(), tabulated(_two_modes, -9, 9)),
    "Poisson": Change(stats.poisson(2), stats.poisson(4)),
}
