import numpy as np
import pandas as pd
import pytest

from wcdlib import RobustCusum
from wcdlib.case_studies.processes import remembering

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.mark.parametrize(("phi", "shift"), [(0, 1), (0, 10), (0.8, 2)])
@pytest.mark.parametrize("with_post", [True, False])
def test_one_lasting_change_is_one_episode_and_two_are_two(rng, phi, shift, with_post):
    noise = remembering(phi)
    detector = RobustCusum(50_000).fit(
        noise(500, rng), noise(500, rng) + shift if with_post else None
    )

    def count(*lengths):
        levels = np.repeat(np.arange(len(lengths)) % 2 * shift, lengths)
        return len(detector.detect(levels + noise(len(levels), rng)).episodes())

    assert sum(count(300, 2_000) == 1 for _ in range(20)) >= 19
    assert sum(count(300, 400, 500, 400) == 2 for _ in range(20)) >= 19


def test_an_episode_has_its_start_its_end_and_their_times(rng):
    times = pd.date_range("2024-01-01", periods=1_200, freq="min", tz="UTC")
    stream = pd.Series(
        np.repeat([0, 3, 0, 3], [200, 100, 800, 100]) + rng.normal(size=1_200), times
    )
    result = RobustCusum().fit(*rng.normal([[0], [3]], 1, (2, 200))).detect(stream)
    first, second = result.episodes().to_dict("records")
    assert (first["start"], first["end"]) == pytest.approx((200, 299), abs=4)
    assert first["end_time"] == times[first["end"]] and not first["still_going"]
    assert second["still_going"] and pd.isna(second["end"]) and pd.isna(second["end_time"])
    assert first["alarms"] + second["alarms"] == len(result.alarms)
    assert repr(result).startswith("Found: 2 episodes") and "still going" in " ".join(
        repr(result).split()
    )


def test_a_quiet_stream_has_empty_tables(detector):
    for stream in ([], [0.0] * 5):
        result = detector.detect(stream)
        assert result.episodes().empty and result.causes().empty and "0 episodes" in repr(result)


def test_the_columns_are_named_strongest_first(rng):
    shift = np.zeros(30)
    shift[[17, 4]] = -3, 1.5
    pre, post, stream = (rng.normal(size=(300, 30)) for _ in range(3))
    stream[200:] += shift
    causes = RobustCusum().fit(pre, post + shift).detect(stream).causes()
    assert causes[["column", "direction"]].values.tolist() == [
        ["column 17", "down"],
        ["column 4", "up"],
    ]


def test_a_trained_change_of_correlation_names_its_pair(rng):
    def rows(n, correlation):
        x = rng.normal(size=(n, 5))
        x[:, 3] = correlation * x[:, 1] + np.sqrt(1 - correlation**2) * x[:, 3]
        return x

    detector = RobustCusum().fit(rows(500, 0.9), rows(500, 0))
    causes = detector.detect(np.r_[rows(100, 0.9), rows(200, 0)]).causes()
    assert set(causes["column"]) == {"column 1", "column 3"}


@pytest.mark.parametrize("learn", [False, True])
def test_a_stray_alarm_hides_no_later_change(rng, learn):
    pre, stream = rng.normal(size=(2, 1_000))
    stream[100:112] += 2.5
    stream[600:606] += 100
    found = RobustCusum(learn=learn).fit(pre).detect(stream)
    episodes = found.episodes()
    np.testing.assert_allclose(episodes["start"], [100, 600], atol=8)
    assert not episodes["still_going"].any()
    (gross,) = found.changes().query("after > 50").itertuples()
    assert (gross.position, gross.kind) == (600, "up")


def test_a_climb_that_comes_down_again_ends_its_episode(rng):
    levels = np.interp(np.arange(900), [200, 400, 600], [0, 40, 0])
    found = RobustCusum().fit(rng.normal(size=400)).detect(rng.normal(levels))
    (episode,) = found.episodes().itertuples()
    assert (episode.start, episode.end) == pytest.approx((200, 600), abs=20)
    assert found.changes()["kind"].tolist() == ["up", "down"]
