"""The dual of Theorem 1 in any dimension, restricted to the constraints of given pairs (i, j).

    minimise   m.a - v.b + slope1 r1 + slope2 r2
    such that  b[j] <= log(a[i] + slope1 c[i, j])   and   b[j] <= log(a[i]) + slope2 c[i, j]

Mehrotra's predictor-corrector solves it, with slacks s, multipliers z and weights w = z / s.
Its steps need not start from a feasible point, so pairs may join between any two of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wcdlib.solvers.interior import LARGEST_FALL, MAX_STEPS, SHORTEST_STEP, TO_BOUNDARY, centring
from wcdlib.solvers.newton import Factoriser, System

# A new constraint's least slack, as a share of the duality gap. With much less it blocks the next
# step, and with much more its multiplier is too small to be felt.
NEW_SLACK = 0.1


class Pairs(NamedTuple):
    """Point i[k] of the first sample and point j[k] of the second are a distance c[k] apart."""

    i: np.ndarray
    j: np.ndarray
    c: np.ndarray


class _Constraints:
    """The constraints, linearised at x = (a, b, slope1, slope2).

    A vector over them holds each pair's first, then each pair's second, then both slopes >= 0.
    """

    def __init__(self, pairs: Pairs, n1: int, n2: int) -> None:
        self.i, self.j, self.c = pairs
        self.n1 = n1
        self.n2 = n2

    def joined_by(self, new: Pairs) -> "_Constraints":
        pairs = Pairs(np.append(self.i, new.i), np.append(self.j, new.j), np.append(self.c, new.c))
        return _Constraints(pairs, self.n1, self.n2)

    def linearise(self, x: np.ndarray) -> np.ndarray:
        """Set the Jacobian, and return the constraints' values."""
        a = x[self.i]
        b = x[self.n1 + self.j]
        slope1, slope2 = x[-2:]
        inside = np.stack([a + slope1 * self.c, a])
        self.by_a = 1 / inside
        self.by_slope = np.stack([self.c * self.by_a[0], self.c])
        value = b - np.log(inside)
        value[1] -= slope2 * self.c
        return np.append(value, -x[-2:])

    def push(self, dx: np.ndarray) -> np.ndarray:
        """The Jacobian times a change of the variables."""
        change = dx[self.n1 + self.j] - self.by_a * dx[self.i] - self.by_slope * dx[-2:, None]
        return np.append(change, -dx[-2:])

    def pull(self, t: np.ndarray) -> np.ndarray:
        """The transposed Jacobian times a vector over the constraints."""
        of_pairs = _of_pairs(t)
        on_a = self._sum_by_i((of_pairs * self.by_a).sum(axis=0))
        on_b = self._sum_by_j(of_pairs.sum(axis=0))
        on_slopes = (of_pairs * self.by_slope).sum(axis=1) + t[-2:]
        return np.concatenate([-on_a, on_b, -on_slopes])

    def newton_system(self, w: np.ndarray, z: np.ndarray) -> System:
        """The Jacobian's square under the weights w, plus the constraints' curvature under z."""
        of_bounds = w[-2:]
        w, z = _of_pairs(w), _of_pairs(z)
        bent = np.stack([w[0] + z[0], w[1]])  # the second constraint is linear in its slope
        a_slopes = [self._sum_by_i(row) for row in bent * self.by_a * self.by_slope]
        b_slopes = [-self._sum_by_j(row) for row in w * self.by_slope]
        return System(
            i=self.i,
            j=self.j,
            a_a=self._sum_by_i(((w + z) * self.by_a**2).sum(axis=0)),
            b_b=self._sum_by_j(w.sum(axis=0)),
            slopes_slopes=(bent * self.by_slope**2).sum(axis=1) + of_bounds,
            a_b=-(w * self.by_a).sum(axis=0),
            a_slopes=np.column_stack(a_slopes),
            b_slopes=np.column_stack(b_slopes),
        )

    def _sum_by_i(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.i, values, self.n1)

    def _sum_by_j(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.j, values, self.n2)


def solve(
    i: np.ndarray,
    j: np.ndarray,
    c: np.ndarray,
    m: np.ndarray,
    v: np.ndarray,
    radii: tuple[float, float],
    tolerance: float,
    violated: Callable[[np.ndarray, float], Pairs | None] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """x = (a, b, slope1, slope2), and the mass that each LFD moves along each pair.

    Before each step, `violated(x, tolerance)` may name more pairs. They follow the given ones.
    """
    n1, n2 = len(m), len(v)
    constraints = _Constraints(Pairs(i, j, c), n1, n2)
    factorise = Factoriser()
    cost = np.concatenate([m, -v, radii])
    x = np.concatenate([np.ones(n1), -np.ones(n2), [1.0, 1.0]])
    s = -constraints.linearise(x)
    z = 1 / (s * s.size)
    for _ in range(MAX_STEPS):
        new = violated(x, tolerance) if violated else None
        if new is not None:
            s, z = _with_new_pairs(s, z, _Constraints(new, n1, n2).linearise(x))
            constraints = constraints.joined_by(new)

        excess = constraints.linearise(x) + s
        gap = (s * z).sum()
        error = np.abs((cost + constraints.pull(z)) * x).sum() + np.abs(z * excess).sum()
        if new is None and gap < tolerance and error < tolerance:
            break

        w = z / s
        newton = factorise(constraints.newton_system(w, z))
        aim = np.zeros_like(z)
        for corrector in (False, True):
            dx = newton(-cost - constraints.pull(aim + w * excess))
            ds = -excess - constraints.push(dx)
            dz = aim - z - w * ds
            to_boundary = max((-ds / s).max(), (-dz / z).max()) / TO_BOUNDARY
            ratios_fall = (-dx[:n1] / x[:n1]).max() / LARGEST_FALL
            step = 1 / max(1.0, to_boundary, ratios_fall)
            if not corrector:
                target = centring(gap, step, tolerance) / s.size
                aim = (target - step * ds * dz) / s
        if not (step > SHORTEST_STEP and np.isfinite(dx).all()):
            break
        x = x + step * dx
        s = s + step * ds
        z = z + step * dz
    constraints.linearise(x)
    first, second = _of_pairs(z)
    return x, np.stack([first * constraints.by_a[0], second])


def _with_new_pairs(
    s: np.ndarray, z: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slacks and multipliers, extended to new constraints with these values.

    Each starts on the central path, with the mean product s z.
    """
    gap = (s * z).sum()
    new_s = np.maximum(np.abs(_of_pairs(values)), NEW_SLACK * gap)
    new_z = gap / s.size / new_s
    return _extended(s, new_s), _extended(z, new_z)


def _of_pairs(t: np.ndarray) -> np.ndarray:
    """A vector over the constraints as two rows, a column for each pair, without the slopes."""
    return t[:-2].reshape(2, -1)


def _extended(t: np.ndarray, of_new_pairs: np.ndarray) -> np.ndarray:
    return np.append(np.hstack([_of_pairs(t), of_new_pairs]), t[-2:])
