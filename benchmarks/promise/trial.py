"""What one trained detector delivers under the true distributions."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from wcdlib.markov import lattice_curve
from wcdlib.runlength import Score, score_law
from wcdlib.study.laws import Change

from ..run_lengths import LONGEST_DELAY, alarm_gaps, share_left
from .detectors import Detector, FirstAlarm, FixedScore

_POINTS = 2**15  # a simulated distribution is this many equally likely quantiles
_MOST_STREAMS = 5


@dataclass(frozen=True)
class Plan:
    """The protocol, which every method shares.

    run_in: the quiet values before a late change. An early change comes with the first value.
    draws, pilot_draws: the training draws, and how many of them rank a rival's settings by delay.
    alarms: a simulated ARL comes from a quiet stream of this many times `arl` values, and from up
        to four more while it is within two standard errors of `arl`. 0 leaves it unmeasured.
    runs, horizon: a simulated delay is the mean of `runs`, each followed for `horizon` values.
    """

    seed: int = 0
    arl: float = 5000
    run_in: int = 500
    draws: int = 50
    pilot_draws: int = 3
    alarms: int = 30
    runs: int = 100
    horizon: int = 1_000


class Outcome(NamedTuple):
    arl: float
    moved_arl: float
    early_delay: float
    late_delay: float


@dataclass(frozen=True)
class Case:
    """A change, and the sizes of the training samples from before and after it."""

    change: Change
    sizes: tuple[int, int]

    def training(self, seed: int, draw: int) -> tuple[np.ndarray, np.ndarray]:
        rng = np.random.default_rng([seed, draw])
        pre = self.change.pre.rvs(self.sizes[0], random_state=rng)
        post = self.change.post.rvs(self.sizes[1], random_state=rng)
        return pre.astype(float), post.astype(float)

    @property
    def moved_share(self) -> float:
        """The moved distribution takes this share of its values from the post-change one.

        For a shift of one standard deviation, the mean moves by half a standard error of the
        training sample's. A mixture serves every change alike, counts included.
        """
        return 0.5 / np.sqrt(self.sizes[0])

    @cached_property
    def values(self) -> np.ndarray:
        """The pre-change quantiles, and then the post-change ones."""
        levels = (np.arange(_POINTS) + 0.5) / _POINTS
        return np.r_[self.change.pre.ppf(levels), self.change.post.ppf(levels)].astype(float)

    def stream(self, n: int, changed_share: float, rng: np.random.Generator) -> np.ndarray:
        """Positions in `values`, each from after the change with chance `changed_share`."""
        positions = rng.integers(_POINTS, size=n)
        if changed_share:
            is_changed = rng.random(n) < changed_share
            positions[is_changed] += _POINTS
        return positions

    def distance_to_moved(self, sample: np.ndarray, scale: Score = np.asarray) -> float:
        weights = np.repeat([1 - self.moved_share, self.moved_share], _POINTS)
        return float(
            stats.wasserstein_distance(scale(sample), scale(self.values), v_weights=weights)
        )


def judge(detector: Detector, case: Case, plan: Plan, rng: np.random.Generator) -> Outcome:
    if isinstance(detector, FixedScore):
        return by_chain(detector, case, plan)
    outcome = by_simulation(detector.watch(case.values), case, plan, rng)
    return outcome._replace(arl=detector.arl(case.values[:_POINTS])) if detector.arl else outcome


def by_chain(detector: FixedScore, case: Case, plan: Plan) -> Outcome:
    before, after = (score_law(detector.score, law) for law in (case.change.pre, case.change.post))
    share = case.moved_share
    moved = np.r_[before[0], after[0]], np.r_[(1 - share) * before[1], share * after[1]]
    arl, moved_arl, delay = (
        float(lattice_curve(scores, mass, detector.threshold).lengths[-1])
        for scores, mass in (before, moved, after)
    )
    if delay > LONGEST_DELAY:
        return Outcome(arl, moved_arl, delay, delay)
    late = delay * share_left(before, after, detector.threshold, plan.run_in)
    return Outcome(arl, moved_arl, delay, late)


def by_simulation(
    first_alarm: FirstAlarm, case: Case, plan: Plan, rng: np.random.Generator
) -> Outcome:
    def arl(changed_share: float) -> float:
        """After each false alarm, the detector goes back to what it knew from training."""
        read = alarms = 0
        for _ in range(_MOST_STREAMS):
            stream = case.stream(round(plan.alarms * plan.arl), changed_share, rng)
            enough = 2 * plan.alarms  # the promise is broken beyond doubt
            gaps = alarm_gaps(first_alarm, stream, enough)
            read += gaps.sum() if len(gaps) == enough else len(stream)
            alarms += len(gaps)
            allowed = read / plan.arl
            if abs(alarms - allowed) > 2 * np.sqrt(allowed):
                break
        return read / max(alarms, 0.5)

    def delay(run_in: int) -> float:
        """The mean over runs with no alarm in the run-in, or NaN if there are none."""
        quiet = case.stream(plan.runs * run_in, 0, rng).reshape(plan.runs, run_in)
        changed = case.stream(plan.runs * plan.horizon, 1, rng).reshape(plan.runs, plan.horizon)
        read = np.array([first_alarm(run) or len(run) for run in np.hstack([quiet, changed])])
        past_run_in = read[read > run_in]
        return past_run_in.mean() - run_in if len(past_run_in) else np.nan

    return Outcome(
        arl=arl(0) if plan.alarms else np.nan,
        moved_arl=arl(case.moved_share) if plan.alarms else np.nan,
        early_delay=delay(0),
        late_delay=delay(plan.run_in),
    )
