"""The speed of the solvers and of the GLR simulation. Each must agree with its reference."""

import contextlib
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import cvxpy as cp
from scipy import stats

from wcdlib import solve_lfd
from wcdlib.study.simulate import simulate_glr

from . import references
from .printed import solve_printed
from .timing import Row, Stopwatch, samples

RADIUS = 0.3


def _against(
    watch: Stopwatch, reference: Callable[..., float], n: int, width: int = 1
) -> tuple[float, float]:
    """Both solvers' times on the first draw that the reference solves."""
    for seed in range(3):
        x, y = samples(n, width, seed)
        with contextlib.suppress(cp.SolverError):
            theirs, kl = watch.best(partial(reference, x, y, RADIUS), 3 if n < 100 else 1)
            ours, lfd = watch.best(partial(solve_lfd, x, y, RADIUS))
            if abs(kl - lfd.kl) < 1e-4:
                return ours, theirs
    raise RuntimeError(f"the reference solved none of three problems of {n} a side")


def solve(watch: Stopwatch) -> Iterator[Row]:
    printed = _against(watch, lambda *problem: solve_printed(*problem)[0], 50)
    yield Row("solve_lfd, 50 a side", "the printed program", *printed)
    line = _against(watch, references.neighbour_flows, 50_000)
    yield Row("solve_lfd, 50,000 a side", "neighbour flows in cvxpy", *line)
    dense = _against(watch, references.all_pairs, 1_000, 10)
    yield Row("solve_lfd, 1,000 a side, 10 columns", "a dense solve over all pairs", *dense)
    in_the_plane = partial(solve_lfd, *samples(1_000, 2), RADIUS)
    in_ten_columns = partial(solve_lfd, *samples(1_000, 10), RADIUS)
    plane = watch.side_by_side(in_the_plane, in_ten_columns, 3)
    yield Row("solve_lfd, 1,000 a side, 2 columns", "the same in 10 columns", *plane)


def scaling(watch: Stopwatch) -> Iterator[Row]:
    """Over three draws, since the number of Newton steps varies with the draw."""

    def solve_three(n: int) -> None:
        for seed in range(3):
            solve_lfd(*samples(n, seed=seed), RADIUS)

    large, small = watch.side_by_side(partial(solve_three, 50_000), partial(solve_three, 5_000), 3)
    tracemalloc.start()
    solve_lfd(*samples(50_000), RADIUS)
    megabytes = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    note = f"ten times the points take {large / small:.1f} times as long, and {megabytes:.0f} MB"
    yield Row("solve_lfd, 50,000 a side", "13 solves at 5,000", large / 3, 13 * small / 3, 1, note)


def glr(watch: Stopwatch) -> Iterator[Row]:
    ours, curve = watch.best(lambda: simulate_glr(stats.norm(), 8.6, 50, runs=10_000))
    theirs, arl = watch.best(lambda: references.numpy_glr(8.6, 50, 10_000), 1)
    if abs(arl - curve.lengths[0]) > 6 * curve.errors[0]:
        raise RuntimeError(f"the GLR simulations disagree: {arl} and {curve.lengths[0]}")
    yield Row("GLR, 10,000 runs at an ARL near 5,000", "NumPy, vectorised over runs", ours, theirs)
