"""Our NP-FOCuS, against trying every change point and against its authors' library."""

import numpy as np
import pytest
from scipy import stats

from wcdlib.case_studies.np_focus import statistics


def best_fit(tosses):
    return stats.bernoulli.logpmf(tosses, tosses.mean()).sum()


@pytest.mark.parametrize("seed", range(4))
def test_it_finds_the_likeliest_change_after_the_training_sample(seed):
    rng = np.random.default_rng(seed)
    training, stream = rng.poisson(2, 15), rng.poisson(rng.uniform(0.5, 5), 12)
    cuts = np.array([0, 2, 3, 50])  # nothing is above the last
    found = statistics(training, stream, cuts)
    for t, k in np.ndindex(found.shape):
        tosses = np.r_[training, stream[: t + 1]] > cuts[k]
        fits = [best_fit(tosses[:s]) + best_fit(tosses[s:]) for s in range(15, len(tosses))]
        assert found[t, k] == pytest.approx(max(fits) - best_fit(tosses), abs=1e-9)


def test_it_agrees_with_changepoint_online():
    library = pytest.importorskip("changepoint_online")
    rng = np.random.default_rng(0)
    values, cuts = np.r_[rng.normal(0, 1, 150), rng.normal(1, 2, 50)], [-1.0, 0.0, 1.2]
    detector, theirs = library.NPFocus(cuts), []
    for value in values:
        detector.update(value)
        theirs.append(detector.statistic())
    # The library has no training sample, so ours gets the least that it can.
    ours = statistics(values[:1], values[1:], np.array(cuts))
    np.testing.assert_allclose(ours, theirs[1:], atol=1e-4)
