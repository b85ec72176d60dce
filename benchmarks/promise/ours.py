"""RobustCusum with its default options, with learning, and with a certified threshold."""

import warnings
from functools import partial

import numpy as np

from wcdlib import RobustCusum
from wcdlib.detector.fitting.scale import learn_scale
from wcdlib.markov import lattice_curve

from .detectors import Detector, FirstAlarm, FixedScore, Learner


def has_fixed_score(detector: RobustCusum, x: np.ndarray) -> bool:
    """False where `fit` chose a filter, which it now and then does on independent data too."""
    return bool(np.allclose(detector.llr(x), detector.llr(x[::-1])[::-1]))


def fit(
    pre: np.ndarray,
    post: np.ndarray,
    arl: float,
    rng: np.random.Generator,
    learn: bool = False,
    confidence: float | None = None,
) -> Detector:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # advice for one user
        detector = RobustCusum(arl, learn=learn, confidence=confidence).fit(pre, post)
    if confidence:
        return FixedScore(detector.llr, detector.threshold_)
    if not learn and has_fixed_score(detector, np.r_[pre, post]):
        scale = learn_scale(pre, post)  # as fit does, to draw its balls on
        return FixedScore(detector.llr, detector.threshold_, detector.radius_[0], scale)

    def watch(values: np.ndarray) -> FirstAlarm:
        def first_alarm(stream: np.ndarray) -> int:
            # A learner refits as it reads, so it is spared the rows long after an early alarm.
            for length in (64, 640, len(stream)):
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    alarms = detector.detect(values[stream[:length]]).alarms
                if len(alarms):
                    return int(alarms[0]) + 1
            return 0

        return first_alarm

    return Learner(watch, partial(arl_while_learning, detector, rng=rng) if learn else None)


def arl_while_learning(
    detector: RobustCusum, values: np.ndarray, rng: np.random.Generator
) -> float:
    """The mean run to a false alarm along one stream of these equally likely, quiet values.

    Between two looks the chance of an alarm in a row is taken as 1 over the ARL of the model in
    force, from a Markov chain. That takes one stream, where counting alarms would take dozens.
    """
    looks = [int(40 * 1.35**k) for k in range(14)]  # rows between looks, which grow as refits do
    total = 0.0
    surviving = 1.0  # the chance of no alarm so far
    mass = np.full(len(values), 1 / len(values))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for rows in [*looks, np.inf]:
            scores = detector.llr(rng.permutation(values))
            arl = lattice_curve(scores, mass, detector.threshold_, 300).lengths[-1]
            total -= surviving * arl * np.expm1(-rows / arl)
            surviving *= np.exp(-rows / arl)
            if rows < np.inf:  # the last model stays in force for ever
                for x in rng.choice(values, int(rows)).tolist():
                    detector.update(x)
    return total
