import numpy as np
import pandas as pd
import pytest

from wcdlib import RobustCusum

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def normal(rng):
    return pd.DataFrame(rng.normal(size=(700, 2)), columns=["flow", "heat"])


def detect(normal, stream):
    return RobustCusum().fit(normal[:500], change="shift").detect(stream)


def test_normal_rows_show_no_change(normal):
    found = detect(normal, normal[500:])
    assert found.verdict == "none"
    assert found.evidence.leading.empty
    assert found.evidence.unwatched_columns == {}


def test_a_lasting_step_is_a_firm_change(normal):
    normal.loc[600:, "heat"] += 5
    found = detect(normal, normal[500:])
    assert found.verdict == "change"
    (change,) = found.evidence.leading.itertuples()
    assert (change.column, change.kind, change.position, change.firm) == ("heat", "up", 100, True)


def test_too_short_a_stream_is_unchecked(normal):
    found = detect(normal, normal[500:505])
    assert found.verdict == "unchecked"
    assert found.evidence.unwatched_columns == {"flow": 5, "heat": 5}


def test_a_column_that_falls_silent_is_a_change_with_no_alarm(normal):
    normal.loc[600:, "flow"] = np.nan
    found = detect(normal, normal[500:])
    assert len(found.alarms) == 0
    assert found.verdict == "change"
    assert found.evidence.leading["kind"].tolist() == ["stopped"]
