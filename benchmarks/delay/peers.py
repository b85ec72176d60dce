"""The peer libraries' detectors, and the set-ups from which each may take its best.

A set-up may use the true pre-change distribution, and the true direction of the change.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import changepoint_online
import numpy as np
from river import drift

from wcdlib.study.laws import Change

from .peer_twins import FAMILIES, GAMMA_SHAPE, focus_alarm, page_hinkley_alarm

Transform = Callable[[np.ndarray], np.ndarray]
# (input, level) -> the number of values read at the first alarm, or 0. A higher level alarms later.
Rule = Callable[[np.ndarray, float], int]
_GRID = (np.arange(100_000) + 0.5) / 100_000


@dataclass(frozen=True)
class Setup:
    """`library` runs the peer on `prepare` of a stream. `twin` alarms at the same times, faster."""

    label: str
    prepare: Transform
    library: Rule
    twin: Rule
    level_name: str = "threshold"


def _inputs(change: Change) -> Iterator[tuple[str, Transform, float]]:
    """Standardised inputs whose mean the change raises, each with the size of that rise.

    The peers watch a mean. Where the readings' own mean stays put, they get |z| and z^2.
    """
    mean, deviation = change.pre.mean(), change.pre.std()
    shift = (change.post.mean() - mean) / deviation
    if abs(shift) > 0.05:
        yield "z", lambda x: np.sign(shift) * (x - mean) / deviation, abs(shift)
        return

    def folded(name: str, power: int) -> tuple[str, Transform, float]:
        pre, post = (np.abs(law.ppf(_GRID) - mean) ** power for law in (change.pre, change.post))
        centre = pre.mean()
        rise = post.mean() - pre.mean()
        unit = np.copysign(pre.std(), rise)
        return name, lambda x: (np.abs(x - mean) ** power - centre) / unit, rise / unit

    yield folded("|z|", 1)
    yield folded("z^2", 2)


def _run_focus(x: np.ndarray, level: float, family: str, means: np.ndarray, add: bool) -> int:
    def cost(mean: float) -> Any:
        if family == "Gamma":
            return changepoint_online.Gamma(scale=mean / GAMMA_SHAPE, shape=GAMMA_SHAPE)
        return getattr(changepoint_online, family)(mean)

    bank = [changepoint_online.Focus(cost(mean), side="right") for mean in means.tolist()]
    combine = sum if add else max
    for n, row in enumerate(x, 1):
        for detector, value in zip(bank, row.tolist(), strict=True):
            detector.update(value)
        if combine([detector.statistic() for detector in bank]) > level:
            return n
    return 0


def _focus_bank(label: str, prepare: Transform, family: str, means: Any, add: bool) -> Setup:
    means = np.array(means, float, ndmin=1)
    return Setup(
        label,
        lambda x: prepare(x).reshape(len(x), -1),
        partial(_run_focus, family=family, means=means, add=add),
        lambda x, level: focus_alarm(x, FAMILIES.index(family), means, add, level),
    )


def focus(change: Change) -> Iterator[Setup]:
    mean, variance = change.pre.stats()
    for name, prepare, _ in _inputs(change):
        yield _focus_bank(f"Gaussian family on {name}", prepare, "Gaussian", means=0, add=False)
        if name == "z^2" and change.post.var() > variance:
            label = "Gamma family on z^2"
            yield _focus_bank(
                label, lambda x: (x - mean) ** 2 / variance, "Gamma", means=1, add=False
            )
    if change.pre.support()[0] >= 0 and change.post.mean() > mean:
        family = "Poisson" if hasattr(change.pre.dist, "pmf") else "Gamma"
        yield _focus_bank(f"{family} family on x", np.asarray, family, means=mean, add=False)


def np_focus(change: Change) -> Iterator[Setup]:
    """One Bernoulli FOCuS a quantile, as in the library's NPFocus.

    That class cannot be given the quantiles' probabilities, so the bank is put together here.
    """
    grids = {
        "deciles": np.arange(1, 10) / 10,
        "quantiles out to 1%": np.array([0.01, 0.04, 0.15, 0.35, 0.65, 0.85, 0.96, 0.99]),
        "quantiles out to 0.1%": np.array([0.001, 0.005, 0.02, 0.08, 0.92, 0.98, 0.995, 0.999]),
    }
    for (name, grid), add in product(grids.items(), (True, False)):
        cuts = np.unique(change.pre.ppf(grid))
        rise = change.post.sf(cuts) - change.pre.sf(cuts)
        moved = np.abs(rise) > 1e-6
        cuts = cuts[moved]
        up = rise[moved] > 0
        yield _focus_bank(
            f"{'sum' if add else 'maximum'} over {len(cuts)} {name}",
            partial(_beyond, cuts=cuts, up=up),
            "Bernoulli",
            np.where(up, change.pre.sf(cuts), change.pre.cdf(cuts)),
            add,
        )


def _beyond(x: np.ndarray, cuts: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Whether each value is on the side of each cut that the change favours."""
    return (x[:, None] > cuts) == up


def _run_river(detector: Any, x: np.ndarray) -> int:
    for n, value in enumerate(x.data, 1):  # a memoryview yields Python floats, and lazily
        detector.update(value)
        if detector.drift_detected:
            return n
    return 0


def _page_hinkley(name: str, prepare: Transform, delta: float) -> Setup:
    # The default alpha, below 1, lets the sum level off, which slowly cancels delta.
    build = partial(drift.PageHinkley, delta=delta, alpha=1.0, mode="up")
    wait = build().min_instances
    return Setup(
        f"{name}, delta {delta:.3g}",
        prepare,
        lambda x, level: _run_river(build(threshold=level), x),
        lambda x, level: page_hinkley_alarm(x, delta, level, wait),
    )


def page_hinkley(change: Change) -> Iterator[Setup]:
    shares = (0.0, 0.06, 0.125, 0.19, 0.25, 0.375, 0.5, 0.625)
    for (name, prepare, rise), share in product(_inputs(change), shares):
        yield _page_hinkley(name, prepare, share * rise)


def _adwin(name: str, prepare: Transform, scale: float, window: int) -> Setup:
    def run(x: np.ndarray, level: float) -> int:
        return _run_river(drift.ADWIN(np.exp(-level), clock=1, min_window_length=window), x)

    label = f"{name} times {scale:g}, min_window_length {window}"
    return Setup(label, lambda x: scale * prepare(x), run, run, "-log delta")


def adwin(change: Change) -> Iterator[Setup]:
    """One term of ADWIN's bound ignores the input's scale, so the scale is a setting too."""
    for (name, prepare, _), scale, window in product(_inputs(change), (0.3, 1, 10), (1, 5, 15)):
        yield _adwin(name, prepare, scale, window)


SETUPS = {"FOCuS": focus, "NP-FOCuS": np_focus, "PageHinkley": page_hinkley, "ADWIN": adwin}
TOLD = {
    "FOCuS": "the true pre-change mean, the direction, and the best family and input "
    "(Gaussian, Poisson or Gamma; z, |z| or z^2)",
    "NP-FOCuS": "true pre-change quantiles and their probabilities, the direction at each, "
    "and the best grid and statistic",
    "PageHinkley": "the true pre-change mean and spread, the direction, "
    "and the best delta and input (z, |z| or z^2)",
    "ADWIN": "the true pre-change mean and spread, "
    "and the best scale, minimum window and input (z, |z| or z^2)",
}
