"""The dual of Theorem 1 on the line, where only neighbouring points constrain each other.

    minimise   m.U - v.l + slope1 r1 + slope2 r2
    such that  |U[k+1] - U[k]| <= slope1 d[k],  |l[k+1] - l[k]| <= slope2 d[k],  l <= log U

Mehrotra's predictor-corrector solves it. Row k of x is (U, l) and its last row is the slopes.
Row k of the slacks s and multipliers z holds four edge constraints, then l <= log U. The edge
multipliers are the flows of mass, and the fifth is the post-change LFD. The last point has no
edges, and its four multipliers stay at zero.
"""

import math

import numpy as np

from wcdlib.solvers import chain, passes
from wcdlib.solvers.interior import MAX_STEPS, SHORTEST_STEP, centring

# To try in turn. Rounding spoils a rare problem at the first, and another then certifies it.
TOLERANCES = (1e-8, 1e-7, 1e-10)
# Points that differ by rounding alone would wreck the Newton system.
SMALLEST_GAP = 1e-13
# Rounding leaves an error in the flows that grows with the number of points. Beyond this many,
# the error allowed grows too, or the last steps would only wait for a lucky rounding.
QUIET_POINTS = 1_000


def solve(
    gaps: np.ndarray, m: np.ndarray, v: np.ndarray, r1: float, r2: float, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The variables x and multipliers z, for gaps scaled so that W1(m, v) is about 1."""
    n, d = len(m), np.append(np.maximum(gaps, SMALLEST_GAP), 0.0)
    # A few large blocks take far fewer page faults than many smaller ones.
    (s, z, w, ds, dz), (x, dx, cost) = np.zeros((5, n, 5)), np.zeros((3, n + 1, 2))
    excess, steps = np.empty(n), np.empty((n, 2, len(chain.RECORD)))
    cost[:n, 0], cost[:n, 1], cost[n] = m, -v, (r1, r2)
    # Start from U = 1, l = -1 and slopes of 1, with every product of s and z at 1 / n.
    x[:], s[:] = 1.0, 1.0
    x[:n, 1], s[:-1, :4] = -1.0, d[:-1, None]
    z[:] = 1 / (n * s)
    z[-1, :4] = 0.0

    at = passes.Iterate(d, cost, x, dx, s, z, ds, dz, w, excess)
    step, allowed_error = 0.0, tolerance * max(1, n / QUIET_POINTS)
    for _ in range(MAX_STEPS):
        gap = passes.move(at, step)
        if gap < tolerance and _error(at) < allowed_error:
            break
        chain.eliminate(d, x, z, w, steps)
        block = chain.slope_block(d, x, z, w, steps)
        # The predictor heads for a gap of zero, and shows how far it is wise to aim.
        chain.substitute(steps, block, dx)
        step = passes.complete(at, False)
        target = centring(gap, step, tolerance) / (5 * n - 4)
        passes.aim(at, target, step)
        chain.substitute(steps, block, dx)
        step = passes.complete(at, True)
        if not (step > SHORTEST_STEP and math.isfinite(dx[0, 0] + dx[0, 1])):
            break
    return x, z


def _error(at: passes.Iterate) -> float:
    """How far the objective could be off because mass and budget do not yet balance."""
    d, cost, x, z = at.d, at.cost, at.x, at.z
    error, post = 0.0, z[:, 4]
    for c, used in enumerate([post / x[:-1, 0], -post]):
        up, down = z[:, 2 * c], z[:, 2 * c + 1]
        unbalanced = cost[:-1, c] - used - (up - down)
        unbalanced[1:] += (up - down)[:-1]
        unspent = cost[-1, c] - (d * (up + down)).sum()
        error += np.abs(unbalanced * x[:-1, c]).sum() + abs(unspent * x[-1, c])
    return error + np.abs(post * at.excess).sum()


def least_favourable(m: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pre-change and the post-change LFD, from the multipliers z that `solve` returns."""
    post = z[:, 4] / z[:, 4].sum()
    flow_to_the_right = z[:, 0] - z[:, 1]
    pre = (m - np.diff(flow_to_the_right, prepend=0)).clip(0)
    # Where rounding has emptied a point that `post` uses, the divergence would be infinite.
    pre = pre + 1e-13 * post + 1e-15 / len(m)
    return pre / pre.sum(), post
