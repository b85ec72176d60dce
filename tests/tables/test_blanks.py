"""A rise in the share of blank cells, against streams whose share is known."""

import numpy as np
import pytest

from wcdlib.tables.blanks import find_rise

ROW = np.arange(1000)


@pytest.mark.parametrize("seed", range(10))
def test_a_rise_is_placed_and_measured(seed):
    rise = find_rise(np.random.default_rng(seed).random(1000) < np.where(ROW < 700, 0.01, 0.6))
    assert abs(rise.row - 700) <= 10 and rise.before < 0.03 and abs(rise.after - 0.6) < 0.1


def test_a_steady_share_never_rises():
    rng = np.random.default_rng(0)
    assert not any(find_rise(rng.random(1000) < share) for share in rng.uniform(0, 0.95, 300))


@pytest.mark.parametrize(
    "is_blank",
    [ROW >= 700, ROW < 700, (ROW >= 700) & (ROW < 900), ROW % 5 > 0, (ROW < 500) & (ROW % 2 > 0)],
    ids=["stops", "joins late", "pauses", "slow sensor", "recovers"],
)
def test_other_blanks_are_no_rise(is_blank):
    assert find_rise(is_blank) is None
