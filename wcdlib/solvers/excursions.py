"""Two ways to compute the excursions of a CUSUM, which `wcdlib.markov` describes."""

import numpy as np

from wcdlib.support.compiling import compiled

# Stands for a run length too long for a float. It is finite so that curves can be interpolated.
ENDLESS = 1e300
# Sums of scores that are further apart than threshold / CELLS are followed separately.
CELLS = 4_096
# A sum this close to zero or to the threshold, as a share of the threshold, has reached it.
ROUNDING = 1e-10
# An excursion is followed until what is left of it could add only this share to its alarms.
LEFT_OVER = 1e-6
# About a second of arithmetic.
MAX_WORK = 1e9


@compiled(fastmath={"reassoc", "contract"})
def lattice_lengths(up: np.ndarray, down: np.ndarray, nodes: int) -> np.ndarray:
    """The mean run length of a walk that alarms on reaching node 1, 2, ... `nodes`.

    up[k] and down[k] are the chances of a jump by k nodes. `up` has nodes + 2 entries, of which
    the last two hold every jump that alarms from anywhere.

    The excursion's matrix is Toeplitz, so Levinson's recursion solves it at every size.
    `visits` counts an excursion's visits to each node. `mirror` counts them for a start at the
    top node, and is filled from the right. Only positive terms are added, so huge ARLs stay exact.
    SciPy's solve_toeplitz gives one size a call, and a curve needs them all.
    """
    rises, falls, exits = up[nodes::-1].copy(), down[1:].copy(), np.cumsum(up[::-1])[1:]
    visits, mirror, lengths = np.zeros(nodes), np.zeros(nodes), np.full(nodes, ENDLESS)
    visits[0] = mirror[-1] = 1 / (1 - up[0])
    for n in range(1, nodes + 1):
        total = alarm = over = under = 0.0
        start = nodes - n
        to_alarm, to_next, back = exits[start:], rises[start:], mirror[start:]
        for i in range(n):
            total += visits[i]
            alarm += visits[i] * to_alarm[i]
            over += visits[i] * to_next[i]
            under += back[i] * falls[i]
        if not alarm > 1e-290:  # the ratio would overflow
            break
        lengths[n - 1] = total / alarm
        if n < nodes:
            scale, back = 1 / (1 - over * under), mirror[start - 1 :]
            for i in range(n + 1):
                from_bottom, from_top = visits[i], back[i]
                visits[i] = (from_bottom + over * from_top) * scale
                back[i] = (from_top + under * from_bottom) * scale
    return lengths


@compiled
def follow_excursion(scores: np.ndarray, mass: np.ndarray, threshold: float) -> float:
    """The ARL of scores with few values, where a lattice would blur which sums reach the threshold.

    The statistic's law is pushed forward step by step. Sums that share one of the cells are merged
    at their centre of mass, so sums that are equal, or further apart than a cell, stay exact.
    NaN means that the excursion is too long to follow.
    """
    # The excursion is at place[i] with chance alive[i], for i below `count`.
    place, alive = np.zeros(CELLS + 1), np.zeros(CELLS + 1)
    weight, moment = np.zeros(CELLS + 1), np.zeros(CELLS + 1)
    bottom, top, width = threshold * ROUNDING, threshold * (1 - ROUNDING), threshold / CELLS
    count, going = 1, 1.0
    alive[0] = 1.0
    length = alarm = work = 0.0
    while going > LEFT_OVER * alarm:
        length += going
        work += count * len(scores) + CELLS
        if work > MAX_WORK:
            return np.nan
        for j in range(len(scores)):
            for i in range(count):
                statistic, chance = place[i] + scores[j], alive[i] * mass[j]
                if statistic >= top:
                    alarm += chance
                elif statistic > bottom:
                    cell = int(statistic / width + 0.5)
                    weight[cell] += chance
                    moment[cell] += chance * statistic
        count, going = 0, 0.0
        for cell in range(CELLS + 1):
            if weight[cell] > 1 / ENDLESS:
                alive[count] = weight[cell]
                place[count] = moment[cell] / weight[cell]
                going += weight[cell]
                count += 1
            weight[cell] = moment[cell] = 0.0
    return length / alarm
