"""The least favourable distributions (LFDs) in two Wasserstein balls: the paper's Theorem 1.

Of all laws mu near the pre-change sample and nu near the post-change one, the hardest pair to tell
apart has the least KL(nu || mu). The theorem says that this pair lives on the training points, so
finding it is a finite convex program over two transport plans.

Its dual is much smaller. It gives a ratio a[i] to each pre-change point x[i] of mass m[i], a score
b[j] to each post-change point y[j] of mass v[j], and a price to each radius:

    maximise   v.b - m.a + 1 - lambda1 r1 - lambda2 r2
    such that  b[j] <= log(a[i] + lambda1 c(x[i], y[j]))
               b[j] <= log(a[i]) + lambda2 c(x[i], y[j])

We solve the dual, and read the plans from its multipliers. Notebook 02 solves both by hand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse, special

from wcdlib.solvers import line, pairs
from wcdlib.solvers.certificate import Moves, Program, feasible_plan, line_moves
from wcdlib.solvers.geometry import as_metric
from wcdlib.support.checks import as_radii, as_sample, as_weights
from wcdlib.transport import cone_minimum, distances, line_distance, optimal_transport, pool

# How far above the least divergence an answer may be. Sampling error is far larger.
MAX_GAP = 1e-6
# Points a side. In several dimensions the limit takes minutes, and 2 GB.
MAX_POINTS = 6_000
MAX_LINE_POINTS = 1_000_000
# Ratios stay above this, so that every score is finite.
SMALLEST_RATIO = 1e-12


class OverlapError(ValueError):
    """The two balls share a law, so no test can tell them apart."""


@dataclass(frozen=True)
class Dual:
    """A feasible point of the dual: ratios `a` at the points `x`, scores `b` at the points `y`.

    `value` is a lower bound on the least KL divergence.
    """

    x: np.ndarray
    a: np.ndarray
    lambda1: float
    y: np.ndarray
    b: np.ndarray
    lambda2: float
    metric: str
    value: float

    def upper(self, points: np.ndarray) -> np.ndarray:
        """U, the largest ratio that the dual allows. Its mean is at most 1 in the first ball."""
        return cone_minimum(points, self.x, self.a, self.lambda1, self.metric)

    def lower(self, points: np.ndarray) -> np.ndarray:
        """l, the smallest score whose mean is at least `value` throughout the second ball."""
        return -cone_minimum(points, self.y, -self.b, self.lambda2, self.metric)


@dataclass(frozen=True)
class LFD:
    """The least favourable pair, with the evidence that it is optimal.

    `pre_weights` and `post_weights` are the two laws on `support`, the sorted distinct training
    points. `pre_plan[k, l]` is the mass that the pre-change sample sends from point k to point l,
    and likewise `post_plan`; both are sparse. `gap` is `kl` less `dual.value`.
    """

    support: np.ndarray
    pre_weights: np.ndarray
    post_weights: np.ndarray
    kl: float
    gap: float
    pre_plan: sparse.csr_array
    post_plan: sparse.csr_array
    dual: Dual


def solve_lfd(
    pre: Any,
    post: Any,
    radius: float | tuple[float, float],
    metric: str = "euclidean",
    *,
    pre_weights: Any = None,
    post_weights: Any = None,
) -> LFD:
    """Minimise KL(nu || mu) over W1(mu, pre) <= r1 and W1(nu, post) <= r2 (Xie 2022, Theorem 1).

    `pre` and `post` have shape (n,) or (n, d), and may differ in length. `radius` is a positive
    number or (r1, r2). `metric` is "euclidean" ("l2"), "cityblock" ("l1") or "chebyshev" ("linf").
    The weights default to equal ones, and are scaled to sum to one.

    The result's `gap` is at most 1e-6, or RuntimeError is raised. Balls that overlap raise
    ValueError.

    >>> lfd = solve_lfd([0.0], [1.0], radius=0.25)
    >>> lfd.pre_weights.round(3), round(lfd.kl, 4)
    (array([0.75, 0.25]), 0.5493)
    """
    x, y = as_sample(pre, "pre"), as_sample(post, "post")
    m = as_weights(pre_weights, len(x), "pre_weights")
    v = as_weights(post_weights, len(y), "post_weights")
    if x.shape[1] != y.shape[1]:
        raise ValueError(f"pre has {x.shape[1]} columns but post has {y.shape[1]}")
    refuse_oversize(x, y)
    support, m, v = pool(x[m > 0], m[m > 0], y[v > 0], v[v > 0])
    program = Program(support, m, v, as_radii(radius), as_metric(metric))
    least = np.inf
    attempts = _on_the_line(program) if x.shape[1] == 1 else over_pairs(program)
    for lfd in attempts:
        if lfd.gap <= MAX_GAP:
            return replace(lfd, support=lfd.support[:, 0]) if np.ndim(pre) < 2 else lfd
        least = min(least, lfd.gap)
    raise RuntimeError(
        f"the solver could not certify its answer (duality gap {least:.2g}, limit {MAX_GAP:g}); "
        "this happens with radii that are tiny beside the spread of the data, so try larger ones"
    )


def line_dual(program: Program, tolerance: float) -> tuple[Dual, np.ndarray]:
    """A feasible dual point for one column, and the multipliers that `solvers.line` describes."""
    z = program.support[:, 0]
    m, v = program.m, program.v
    r1, r2 = program.radii
    unit = line_distance(z, m, v)  # the solvers measure in units of the samples' distance
    _refuse_overlap(unit, program.radii)
    x, multipliers = line.solve(np.diff(z) / unit, m, v, r1 / unit, r2 / unit, tolerance)
    ratios, scores = x[:-1].T
    lambda1, lambda2 = x[-1] / unit
    return _feasible_dual(program, ratios[m > 0], scores[v > 0], lambda1, lambda2), multipliers


def _on_the_line(program: Program) -> Iterator[LFD]:
    """Attempts for one column. The first nearly always passes."""
    for tolerance in line.TOLERANCES:
        dual, multipliers = line_dual(program, tolerance)
        mu, nu = line.least_favourable(program.m, multipliers)
        yield _certify(program, dual, line_moves(program.m, mu), line_moves(program.v, nu))


def over_pairs(program: Program, first: int = 4) -> Iterator[LFD]:
    """Ever better answers in any dimension, from the `first` likeliest partners of each point."""
    at_x, at_y = np.flatnonzero(program.m), np.flatnonzero(program.v)
    m, v = program.m[at_x], program.v[at_y]
    r1, r2 = program.radii
    cost = distances(program.support[at_x], program.support[at_y], program.metric)
    unit, plan, reduced = optimal_transport(m, v, cost)
    _refuse_overlap(unit, program.radii)
    chosen = pairs.likeliest(cost, plan, reduced, first)
    del plan, reduced  # each is as large as `cost`
    cost /= unit
    for answer in pairs.answers(cost, chosen, m, v, (r1 / unit, r2 / unit)):
        lambda1, lambda2 = answer.slopes / unit
        dual = _feasible_dual(program, answer.a, answer.b, lambda1, lambda2)
        i, j = at_x[answer.i], at_y[answer.j]
        pre = Moves(source=i, target=j, mass=answer.moved[0])
        post = Moves(source=j, target=i, mass=answer.moved[1])
        yield _certify(program, dual, pre, post)


def _feasible_dual(
    program: Program, a: np.ndarray, b: np.ndarray, lambda1: float, lambda2: float
) -> Dual:
    """Mend a solver's dual point to meet both constraints, with m.a + lambda1 r1 = 1."""
    in_x, in_y = program.m > 0, program.v > 0
    x, y = program.support[in_x], program.support[in_y]
    r1, r2 = program.radii
    metric = program.metric
    # b <= log(a) + lambda2 c is cheapest to mend by raising a, as it binds where a is small.
    floor = np.exp(-cone_minimum(x, y, -b, lambda2, metric)).clip(SMALLEST_RATIO)
    # b <= log(a + lambda1 c) is cheapest to mend by lowering b.
    b = np.minimum(b, np.log(cone_minimum(y, x, np.maximum(a, floor), lambda1, metric)))
    # Any a above the least that this b allows would be wasted.
    a = np.maximum(floor, -cone_minimum(x, y, -np.exp(b), lambda1, metric))
    total = float(np.sum(program.m[in_x] * a)) + lambda1 * r1
    a = a / total
    b = b - np.log(total)
    lambda1 = lambda1 / total
    value = float(np.sum(program.v[in_y] * b)) - lambda2 * r2
    return Dual(x=x, a=a, lambda1=lambda1, y=y, b=b, lambda2=lambda2, metric=metric, value=value)


def _certify(program: Program, dual: Dual, pre: Moves, post: Moves) -> LFD:
    """The pair that two sets of moves lead to, with its gap to `dual`."""
    pre_plan = feasible_plan(program, program.m, pre, program.radii[0])
    post_plan = feasible_plan(program, program.v, post, program.radii[1])
    mu, nu = pre_plan.sum(axis=0), post_plan.sum(axis=0)
    kl = float(special.rel_entr(nu, mu).sum())
    return LFD(
        support=program.support,
        pre_weights=mu,
        post_weights=nu,
        kl=kl,
        gap=kl - dual.value,
        pre_plan=pre_plan,
        post_plan=post_plan,
        dual=dual,
    )


def refuse_oversize(x: np.ndarray, y: np.ndarray) -> None:
    limit = MAX_LINE_POINTS if x.shape[1] == 1 else MAX_POINTS
    if max(len(x), len(y)) > limit:
        raise ValueError(
            f"{max(len(x), len(y)):,} observations of {x.shape[1]} column(s) is above the limit "
            f"of {limit:,} a side; subsample them, or reduce several columns to one, "
            "as RobustCusum's default view does"
        )


def _refuse_overlap(distance: float, radii: tuple[float, float]) -> None:
    if sum(radii) < distance * (1 - 1e-12):  # balls that touch, up to rounding, overlap
        return
    way_out = (
        f"radii with r1 + r2 < {distance:.4g} would work, such as radius={distance / 4:.3g}"
        if distance > 0
        else "the samples are identical, so no radius would work"
    )
    raise OverlapError(
        f"the balls overlap: the samples are a Wasserstein distance of {distance:.4g} apart, and "
        f"the radii are {radii[0]:.4g} and {radii[1]:.4g}; {way_out}"
    )
