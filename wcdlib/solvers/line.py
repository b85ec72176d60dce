"""The dual of Theorem 1 on the line, where only neighbouring points constrain each other.

    minimise   m.U - v.l + slope1 r1 + slope2 r2
    such that  |U[k+1] - U[k]| <= slope1 d[k],  |l[k+1] - l[k]| <= slope2 d[k],  l <= log U

Mehrotra's predictor-corrector solves it. Row k of x is (U, l) and its last row is the slopes.
Row k of the slacks s and multipliers z holds four edge constraints, then l <= log U. The edge
multipliers are the flows of mass, and the fifth is the post-change LFD. The last point has no
edges, and its four multipliers stay at zero.

Each pass over the points is a flat loop that calls no other, which compiles five times faster than
a nest of compiled functions. Each does all that it can, as a large problem waits mostly on memory.
"""

import math
from typing import NamedTuple

import numpy as np

from wcdlib.solvers import chain
from wcdlib.solvers.interior import LARGEST_FALL, MAX_STEPS, SHORTEST_STEP, TO_BOUNDARY, centring
from wcdlib.support.compiling import compiled

# To try in turn. Rounding spoils a rare problem at the first, and another then certifies it.
TOLERANCES = (1e-8, 1e-7, 1e-10)
# Points that differ by rounding alone would wreck the Newton system.
SMALLEST_GAP = 1e-13
# Rounding leaves an error in the flows that grows with the number of points. Beyond this many,
# the error allowed grows too, or the last steps would only wait for a lucky rounding.
QUIET_POINTS = 1_000


class Iterate(NamedTuple):
    """The arrays that the passes share, for n points."""

    d: np.ndarray  # (n,) the gap to the next point
    cost: np.ndarray  # (n + 1, 2) the objective, shaped like the variables x and their step dx
    x: np.ndarray
    dx: np.ndarray
    s: np.ndarray  # (n, 5) the slacks, shaped like the multipliers z, their steps and w = z / s
    z: np.ndarray
    ds: np.ndarray
    dz: np.ndarray
    w: np.ndarray
    excess: np.ndarray  # (n,) see `move`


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

    at = Iterate(d, cost, x, dx, s, z, ds, dz, w, excess)
    step, allowed_error = 0.0, tolerance * max(1, n / QUIET_POINTS)
    for _ in range(MAX_STEPS):
        gap = move(at, step)
        if gap < tolerance and _error(at) < allowed_error:
            break
        chain.eliminate(d, x, z, w, steps)
        block = chain.slope_block(d, x, z, w, steps)
        # The predictor heads for a gap of zero, and shows how far it is wise to aim.
        chain.substitute(steps, block, dx)
        step = complete(at, False)
        target = centring(gap, step, tolerance) / (5 * n - 4)
        aim(at, target, step)
        chain.substitute(steps, block, dx)
        step = complete(at, True)
        if not (step > SHORTEST_STEP and math.isfinite(dx[0, 0] + dx[0, 1])):
            break
    return x, z


def _error(at: Iterate) -> float:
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


@compiled
def move(at: Iterate, step: float) -> float:
    """Take the step, and leave the next predictor's right-hand side in dx. Returns the gap.

    Also sets the weights w = z / s, and the `excess` of the fifth slack over log U - l, which a
    step along the logarithm's tangent leaves behind.
    """
    _, cost, x, dx, s, z, ds, dz, w, excess = at
    n, gap = len(s), 0.0
    for k in range(n + 1):
        for c in range(2):
            x[k, c] += step * dx[k, c]
            dx[k, c] = -cost[k, c]
        if k == n:
            break
        for c in range(5):
            slack, multiplier = s[k, c] + step * ds[k, c], z[k, c] + step * dz[k, c]
            s[k, c] = slack
            z[k, c] = multiplier
            w[k, c] = multiplier / slack
            gap += slack * multiplier
        excess[k] = x[k, 1] - math.log(x[k, 0]) + s[k, 4]
        mass = w[k, 4] * excess[k]
        dx[k, 0] += mass / x[k, 0]
        dx[k, 1] -= mass
    return gap


@compiled
def complete(at: Iterate, corrected: bool) -> float:
    """Find ds and dz from dx. Returns the longest step that keeps s, z and U safely positive.

    The corrector finds in dz the multipliers that `aim` left there. The predictor aims at zero.
    """
    d, _, x, dx, s, z, ds, dz, w, excess = at
    n, longest = len(d), 1 / TO_BOUNDARY
    for k in range(n):
        for c in range(2):
            rise = dx[k + 1, c] - dx[k, c] if k < n - 1 else 0.0
            room = dx[n, c] * d[k]
            ds[k, 2 * c] = room - rise
            ds[k, 2 * c + 1] = room + rise
        growth = dx[k, 0] / x[k, 0]
        ds[k, 4] = growth - dx[k, 1] - excess[k]
        if TO_BOUNDARY * longest * growth < -LARGEST_FALL:
            longest = -LARGEST_FALL / (TO_BOUNDARY * growth)
        for c in range(5):
            slack, multiplier, change = s[k, c], z[k, c], ds[k, c]
            if slack + longest * change < 0:
                longest = -slack / change
            aim = dz[k, c] if corrected else 0.0
            change = aim - multiplier - w[k, c] * change
            if multiplier + longest * change < 0:
                longest = -multiplier / change
            dz[k, c] = change
    return TO_BOUNDARY * longest


@compiled
def aim(at: Iterate, target: float, step: float) -> None:
    """Turn the predictor's dz into the multipliers that would bring each s z to `target`.

    Leaves the corrector's right-hand side in dx: the mass and budget that they leave unbalanced.
    """
    d, cost, x, dx, s, _, ds, dz, w, excess = at
    n = len(d)
    inflow1 = inflow2 = spent1 = spent2 = 0.0
    for k in range(n):
        for c in range(5):
            wanted = (target - step * ds[k, c] * dz[k, c]) / s[k, c]
            dz[k, c] = wanted if k < n - 1 or c == 4 else 0.0
        up1, down1, up2, down2 = dz[k, 0], dz[k, 1], dz[k, 2], dz[k, 3]
        mass = dz[k, 4] + w[k, 4] * excess[k]
        dx[k, 0] = (up1 - down1) - inflow1 + mass / x[k, 0] - cost[k, 0]
        dx[k, 1] = (up2 - down2) - inflow2 - mass - cost[k, 1]
        inflow1, inflow2 = up1 - down1, up2 - down2
        spent1 += d[k] * (up1 + down1)
        spent2 += d[k] * (up2 + down2)
    dx[n, 0] = spent1 - cost[n, 0]
    dx[n, 1] = spent2 - cost[n, 1]
