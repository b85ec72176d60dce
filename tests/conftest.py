import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from wcdlib import RobustCusum

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def samples(rng):
    return rng.normal(0, 1, 50), rng.normal(1, 1, 50)


@pytest.fixture
def stream(rng, samples):
    """A shift of 1 at position 200."""
    return np.r_[rng.normal(0, 1, 200), rng.normal(1, 1, 200)]


@pytest.fixture
def detector(samples):
    return RobustCusum().fit(*samples)


@pytest.fixture
def wide(rng):
    """pre, post and a stream that changes at 200, in four columns of which two move."""
    shift = np.array([1.5, -1, 0, 0])
    pre, post, stream = (rng.normal(size=(n, 4)) for n in (200, 200, 300))
    stream[200:] += shift
    return pre, post + shift, stream
