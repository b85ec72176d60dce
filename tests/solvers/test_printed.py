import cvxpy as cp
import pytest

from benchmarks.speed.printed import solve_printed
from wcdlib import solve_lfd


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "chebyshev"])
@pytest.mark.parametrize("width", [1, 3])
def test_the_printed_program_agrees(metric, width, rng):
    compared = 0
    for _ in range(4):
        pre, post = rng.normal(size=(9, width)), rng.normal(2, 1, (13, width))
        try:
            kl = solve_printed(pre, post, (0.2, 0.1), metric)[0]
        except cp.SolverError:
            continue  # the fragility that the dual solver exists to avoid
        assert solve_lfd(pre, post, (0.2, 0.1), metric).kl == pytest.approx(kl, abs=1e-5)
        compared += 1
    assert compared >= 2
