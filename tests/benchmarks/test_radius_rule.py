import pandas as pd
import pytest

from benchmarks import radius_rule
from wcdlib import RobustCusum
from wcdlib.case_studies.coverage import exact_delay, true_lengths
from wcdlib.detector.fitting.radius import Rule


def test_the_search_measures_the_default_detector():
    change = radius_rule.LAWS["longer waits"]
    detector = RobustCusum().fit(*change.training(50, radius_rule.SEED))
    (delay,) = true_lengths(detector.llr, detector.threshold_, [change.post])
    found = radius_rule.trials("longer waits", (50, 50), 1, [Rule()])
    assert found["ratio"][0] == pytest.approx(delay / exact_delay(change, 5000), rel=0.01)
    assert Rule() in radius_rule.GRID


def test_the_fastest_rule_that_is_safe_at_every_size_is_chosen():
    rows = [("fast", 0.99, 0.8, 1.1), ("fair", 0.95, 0.95, 1.5), ("slow", 1.0, 1.0, 2.0)]
    table = pd.DataFrame(
        [(rule, size, "law", kept[size], ratio) for rule, *kept, ratio in rows for size in (0, 1)],
        columns=["rule", "sizes", "law", "kept", "ratio"],
    )
    assert radius_rule.choose(table)[1] == "fair"
