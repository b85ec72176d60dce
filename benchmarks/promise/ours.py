"""RobustCusum with its default options, and the same with learning."""

import warnings

import numpy as np

from wcdlib import RobustCusum
from wcdlib.detector.fitting.scale import learn_scale

from .detectors import Detector, FirstAlarm, FixedScore, Learner


def has_fixed_score(detector: RobustCusum, x: np.ndarray) -> bool:
    """False where `fit` chose a filter, which it now and then does on independent data too."""
    return bool(np.allclose(detector.llr(x), detector.llr(x[::-1])[::-1]))


def fit(
    pre: np.ndarray, post: np.ndarray, arl: float, rng: np.random.Generator, learn: bool = False
) -> Detector:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # advice for one user
        detector = RobustCusum(arl, learn=learn).fit(pre, post)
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

    return Learner(watch)
