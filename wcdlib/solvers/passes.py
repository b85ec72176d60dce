"""The line solver's passes over the points, in the notation of `line`.

Each is a flat loop that calls no other, which compiles five times faster than a nest of compiled
functions. Each does all that it can in one pass, as a large problem waits mostly on memory.
"""

import math
from typing import NamedTuple

import numpy as np

from wcdlib.solvers.interior import LARGEST_FALL, TO_BOUNDARY
from wcdlib.support.compiling import compiled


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
