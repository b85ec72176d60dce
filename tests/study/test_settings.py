"""The figures' parameters, and the distributions that they stand for."""

import numpy as np
import pytest
from scipy import stats

from wcdlib.study import laws
from wcdlib.study.settings import make_change, make_panels, parse_noise


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (" Gaussian", stats.norm()),
        ("t(3)", stats.t(3)),
        ("t(df=2.5, scale=2)", stats.t(2.5, scale=2)),
        ("uniform(-1, 2)", stats.uniform(-1, 2)),
    ],
)
def test_noise_is_read_as_scipy_would_and_then_moved(text, expected):
    change, levels = make_change(text, shift=0.5, post_scale=3), [0.1, 0.5, 0.8]
    assert change.pre.ppf(levels) == pytest.approx(expected.ppf(levels))
    assert change.post.ppf(levels) == pytest.approx(0.5 + 3 * expected.ppf(levels))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("laplase", "did you mean 'laplace'"),
        ("t", r"write t\(df"),
        ("t(3, df=4)", "wrong arguments"),
        ("norm(0, 1, 2)", "wrong arguments"),
        ("t(-1)", "does not allow"),
        ("poisson(2)", "continuous"),
        ("describe", "no distribution"),
        ("t(3", "plain numbers"),
        ("t(open('made', 'w').write('abc'))", "plain numbers"),
    ],
)
def test_other_text_is_refused_and_never_run(text, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=words):
        parse_noise(text)
    assert not list(tmp_path.iterdir())


def test_the_shift_keeps_its_length_in_several_dimensions():
    change = make_change("norm", 2, dimensions=4)
    _, post = change.training(3, seed=0, n_post=5)
    assert post.shape == (5, 4)
    assert change.llr(post) == pytest.approx(post.sum(axis=1) - 2)


def test_lone_values_serve_every_panel():
    panels = make_panels([0.5, 1], [0.1, 0.3], [0.05])
    assert [(p.shift, p.radii) for p in panels] == [(0.5, (0.1, 0.05)), (1, (0.3, 0.05))]
    assert [p.radii for p in make_panels([1], [0.1, 0.3])] == [(0.1, 0.1), (0.3, 0.3)]
    with pytest.raises(ValueError, match="give one radius"):
        make_panels([1, 2, 3], [0.1, 0.3])
    with pytest.raises(ValueError, match="nothing changes"):
        make_panels([0], [0.1])


def test_contamination_matches_closed_forms_under_light_and_heavy_tails():
    x = np.linspace(-4, 5, 50)
    gaussian = laws.contaminated(stats.norm(1), 0.5)
    assert gaussian.cdf(x) == pytest.approx(laws.with_uniform_noise(1, 0.5).cdf(x), abs=1e-5)

    def integral(z):  # of Cauchy's distribution function
        return z / 2 + (z * np.arctan(z) - np.log1p(z**2) / 2) / np.pi

    x = np.array([-1e3, -10, 0, 1])
    expected = (integral(x + 0.5) - integral(x)) / 0.5
    assert laws.contaminated(stats.cauchy(), 0.5).cdf(x) == pytest.approx(expected, rel=1e-3)
