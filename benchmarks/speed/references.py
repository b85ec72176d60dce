"""The straightforward programs that the library's speed is measured against."""

import cvxpy as cp
import numpy as np

from wcdlib.lfd import MAX_GAP, Program, over_pairs
from wcdlib.transport import pool


def _program(x: np.ndarray, y: np.ndarray, radius: float) -> Program:
    m, v = np.full(len(x), 1 / len(x)), np.full(len(y), 1 / len(y))
    return Program(*pool(x, m, y, v), (radius, radius), "euclidean")


def neighbour_flows(x: np.ndarray, y: np.ndarray, radius: float) -> float:
    """The least KL on the line, in cvxpy, with flows between neighbours in place of the plans."""
    program = _program(x, y, radius)
    gaps = np.diff(program.support[:, 0])
    n = len(program.support)
    laws, constraints = [], []
    for mass in (program.m, program.v):
        flow = cp.Variable(n - 1)
        laws.append(mass + cp.diff(cp.hstack([np.zeros(1), flow, np.zeros(1)])))
        constraints.append(gaps @ cp.abs(flow) <= radius)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(laws[1], laws[0]))), constraints)
    problem.solve(solver=cp.CLARABEL)
    return float(problem.solution.opt_val)


def all_pairs(x: np.ndarray, y: np.ndarray, radius: float) -> float:
    """The least KL from the library's own interior-point method, given every pair at once."""
    answers = over_pairs(_program(x, y, radius), first=max(len(x), len(y)))
    return next(lfd.kl for lfd in answers if lfd.gap <= MAX_GAP)


def numpy_glr(threshold: float, window: int, runs: int) -> float:
    """The GLR test's ARL, with all unfinished runs stepped together."""
    rng = np.random.default_rng(0)
    weight = 0.5 / np.arange(1, window + 2)[:, None]
    sums = np.zeros((window + 1, runs))
    total = 0
    while live := sums.shape[1]:
        sums[1:] = sums[:-1]
        sums[0] = 0
        sums += rng.standard_normal(live)
        total += live
        going = (sums**2 * weight).max(axis=0) < threshold
        sums = sums if going.all() else sums[:, going]
    return total / runs
