"""The speed of `fit`, `detect` and `update` with default options, beside river's detectors."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from river import drift
from scipy import signal

from wcdlib import RobustCusum
from wcdlib.case_studies.plant import load

from .timing import ALLOWED, Row, Stopwatch, samples

WIDTH = 8
NAMES = [f"sensor {k}" for k in range(WIDTH)]
TRAINING = 500
PHI = 0.8  # the AR(1) coefficient of a column that needs a filter


def readings(n: int, width: int, phi: float, seed: int) -> np.ndarray:
    """Independent AR(1) columns of variance 1."""
    noise = np.random.default_rng(seed).normal(size=(n, width))
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], noise, axis=0).copy(order="C")


def _one_column() -> Iterator[tuple[str, RobustCusum, float]]:
    yield "one independent column", RobustCusum().fit(*samples(50)), 0.0
    pre, post = (readings(TRAINING, 1, PHI, seed)[:, 0] for seed in (0, 1))
    yield "one AR(1) column", RobustCusum().fit(pre, post + 2), PHI
    yield "one AR(1) column, no post-change sample", RobustCusum().fit(pre), PHI
    yield "the same, learning", RobustCusum(learn=True).fit(pre), PHI


def _eight_columns() -> Iterator[tuple[str, RobustCusum, float]]:
    for kind, phi in (("independent", 0.0), ("AR(1)", PHI)):
        pre, post = (
            pd.DataFrame(readings(TRAINING, WIDTH, phi, seed), columns=NAMES) for seed in (0, 1)
        )
        yield f"{WIDTH} {kind} columns", RobustCusum().fit(pre, post + 1), phi
        yield f"{WIDTH} {kind} columns, no post-change sample", RobustCusum().fit(pre), phi
        yield (
            f"{WIDTH} {kind} columns, no sample, learning",
            RobustCusum(learn=True).fit(pre),
            phi,
        )


def _feed(detector: Any, observations: Iterable[Any]) -> None:
    update = detector.update
    for observation in observations:
        update(observation)


def _feed_each(build: Callable[[], Any], columns: list[list[float]]) -> None:
    """A new detector for each column. Whole columns of plain floats are river's quickest way."""
    for column in columns:
        _feed(build(), column)


def _rate(rows: int, seconds: float) -> str:
    return f"{rows / seconds / 1e6:.3g} million rows a second"


def fit(watch: Stopwatch) -> Iterator[Row]:
    for n, allowed in ((50, 1.0), (10_000, 5.0)):
        seconds = watch.best(partial(RobustCusum().fit, *samples(n)))[0]
        yield Row(f"fit, {n:,} a side", ALLOWED, seconds, allowed, target=1)
    seconds = watch.best(partial(RobustCusum().fit, readings(750, 1, 0, 0)))[0]
    yield Row("fit, 750 rows of one column, no post-change sample", ALLOWED, seconds, 0.1, target=1)


def pause(watch: Stopwatch) -> Iterator[Row]:
    """The longest single `update` of a detector that learns, which is its last refit."""
    for width in (1, WIDTH):
        detector = RobustCusum(learn=True).fit(readings(TRAINING, width, PHI, 0))
        rows = readings(20_000, width, PHI, 2)
        detector.detect(rows[:2_000])  # so that nothing is left to compile
        longest = max(watch.best(partial(detector.update, row), 1)[0] for row in rows)
        yield Row(f"longest update while learning, width {width}", ALLOWED, longest, 1, target=1)


def plant(watch: Stopwatch) -> Iterator[Row]:
    normal, faulty = load("d00"), load("d01")
    for told, post in (("with fault 1", faulty), ("no post-change sample", None)):
        seconds = watch.best(partial(RobustCusum().fit, normal, post), 2)[0]
        yield Row(f"fit, the plant's 52 columns, {told}", ALLOWED, seconds, 10, target=1)


def detect(watch: Stopwatch) -> Iterator[Row]:
    for width, n, fitted in ((1, 2_000_000, _one_column), (WIDTH, 1_000_000, _eight_columns)):
        for name, detector, phi in fitted():
            stream = readings(n, width, phi, 2)
            ours, theirs = watch.side_by_side(
                partial(detector.detect, stream),
                partial(_feed_each, drift.ADWIN, stream.T.tolist()),
                3,
            )
            wanted = 3 if detector.learn else 15
            reference = "ADWIN" if width == 1 else f"{width} ADWINs"
            target = None if width == 1 else wanted
            yield Row(f"detect, {name}", reference, ours, theirs, target, _rate(n, ours))


def update(watch: Stopwatch) -> Iterator[Row]:
    def row(
        name: str, detector: RobustCusum, given: list[Any], stream: np.ndarray, target: float
    ) -> Row:
        ours, theirs = watch.side_by_side(
            partial(_feed, detector, given),
            partial(_feed_each, drift.PageHinkley, stream.T.tolist()),
        )
        reference = "PageHinkley" if stream.shape[1] == 1 else f"{WIDTH} PageHinkleys"
        return Row(f"update, {name}", reference, ours, theirs, target, _rate(len(given), ours))

    for name, detector, phi in _one_column():
        stream = readings(100_000, 1, phi, 2)
        yield row(name, detector, stream[:, 0].tolist(), stream, 0.5)
    for name, detector, phi in _eight_columns():
        stream = readings(20_000, WIDTH, phi, 2)
        yield row(f"{name}, as arrays", detector, list(stream), stream, 1)
        dicts = [dict(zip(NAMES, values, strict=True)) for values in stream.tolist()]
        yield row(f"{name}, as dicts", detector, dicts, stream, 0.5)
