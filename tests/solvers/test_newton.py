import numpy as np
import pytest

from wcdlib.solvers import newton


def random_system(rng, n1, n2, pairs):
    """A system with a dominant diagonal, and its matrix written out in full."""
    i, j = np.divmod(rng.choice(n1 * n2, pairs, replace=False), n2)
    a_b = rng.normal(size=pairs)
    border = rng.normal(size=(n1 + n2, 2))
    matrix = np.zeros((n1 + n2 + 2, n1 + n2 + 2))
    matrix[i, n1 + j] = a_b
    matrix[:-2, -2:] = border
    matrix += matrix.T
    diagonal = 1 + np.abs(matrix).sum(axis=1)
    system = newton.System(
        i=i,
        j=j,
        a_a=diagonal[:n1],
        b_b=diagonal[n1:-2],
        slopes_slopes=diagonal[-2:],
        a_b=a_b,
        a_slopes=border[:n1],
        b_slopes=border[n1:],
    )
    return system, matrix + np.diag(diagonal)


@pytest.mark.parametrize(
    ("n1", "n2", "pairs"),
    [(7, 5, 30), (250, 200, 600), (700, 600, 1_300), (700, 600, 15_000)],
    ids=["full", "small", "sparse", "filling in"],
)
def test_every_way_of_factoring_solves_the_written_out_matrix(rng, n1, n2, pairs):
    system, matrix = random_system(rng, n1, n2, pairs)
    rhs = rng.normal(size=len(matrix))
    factorise = newton.Factoriser()
    for _ in range(2):  # the second call uses what the first one learned
        np.testing.assert_allclose(matrix @ factorise(system)(rhs), rhs, atol=1e-9)
