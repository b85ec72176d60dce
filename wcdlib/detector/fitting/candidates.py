"""Choosing among filters by what each leaves of the change.

The filter that removes the most dependence can also remove the change: a lasting shift comes
through an autoregression only in part, and through differences not at all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from wcdlib.detector.fitting.dependence import memory
from wcdlib.detector.fitting.filter_choice import learn_filter
from wcdlib.detector.fitting.scenario import Scenario
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, fences
from wcdlib.detector.monitoring.filters import Filter

CLEARLY_FASTER = 0.7  # of the delay: less filtering leans harder on a threshold that is measured
MEMORY_LEFT, SHORTEST_BLOCK = 1.5, 8  # with less, a raised threshold serves as well as blocks
CLEAR_MOVE = 1.5  # deviations of a wandering column; a smaller move of its level is only wander
VISIBLE_JUMP = 2.5  # reaches: a jump of this size shows for long enough to raise an alarm

# Fits a scenario, given a filter, the sample's name, and its filtered rows.
Fitter = Callable[[Filter, str, Sample], Scenario]


@dataclass
class Candidate:
    """A filter with a scenario for each sample, or the error that fitting one raised."""

    filter: Filter
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    errors: dict[str, ValueError] = field(default_factory=dict)
    choice: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def delay(self) -> float:
        """The geometric mean of the held-out delays, in rows."""
        delays = [scenario.delay for scenario in self.scenarios.values()]
        return np.inf if self.errors else float(np.exp(np.log(delays).mean())) * self.filter.block

    @property
    def sound(self) -> bool:
        found = self.scenarios.values()
        return all(s.check.passed and s.check.covered and not s.doubtful for s in found)

    def hides(self, name: str, arl: float) -> bool:
        """Whether this sample's change is lost, or would be found little sooner than by chance."""
        found = self.scenarios.get(name)
        return found is None or found.doubtful or found.delay * self.filter.block > arl / 10


def choose_filter(
    pre: Sample, posts: dict[str, Sample], options: Options, fit: Fitter, names: list[str]
) -> Candidate:
    after = list(posts.values())

    def attempt(tried: Filter) -> Candidate:
        candidate = Candidate(tried)
        for name, post in posts.items():
            try:
                candidate.scenarios[name] = fit(tried, name, tried.apply_to_sample(post))
            except ValueError as error:
                candidate.errors[name] = error
        return candidate

    best = attempt(learn_filter(pre, after, options))
    if options.autoregression is not None or not posts:
        return best
    if best.errors and best.filter.periods.any() and not options.period:
        best = attempt(learn_filter(pre, after, options, find_cycles=False))
        best.choice = "A cycle was found, but too little of the samples was left after removing it."
    if block := _block_for(best, pre, posts, options):
        averaged = attempt(learn_filter(pre, after, replace(options, block=block)))
        if not any(averaged.hides(name, options.arl) for name in posts):
            averaged.choice = "Row by row, no autoregression could remove the memory."
            best = averaged
    best = _with_less_filtering(best, attempt, options)
    for name, post in posts.items():
        if best.hides(name, options.arl):
            best = _for_a_change_of_level(best, name, pre, post, attempt, fit, names)
    if best.filter.differenced.any() and any(best.hides(name, options.arl) for name in posts):
        # Columns that wander together can still show a change in how their levels compare.
        levels = attempt(best.filter.without_autoregression(best.filter.orders > 0))
        if levels.sound and not any(levels.hides(name, options.arl) for name in posts):
            levels.choice = "Differences hid the change, and held-out levels showed it steadily."
            return levels
    return best


def _block_for(best: Candidate, pre: Sample, posts: dict[str, Sample], options: Options) -> int:
    """A block for signals that are sampled far faster than they move, or 0 if none is called for.

    An autoregression predicts such a signal so well that little but its quirks are left.
    """
    remembering = best.filter.remembering
    left = max((s.check.memory for s in best.scenarios.values()), default=1.0)
    free = options.block is None and not options.period and options.default_radius
    if not (free and options.tuning == "proven" and remembering.any() and left > MEMORY_LEFT):
        return 0
    rows = pre.with_rows(pre.rows[:, remembering]).complete()
    # Enough blocks must remain to fit on, and to make up an ARL.
    room = min(len(rows) / 150, min(map(len, posts.values())) / 30, options.arl / 50)
    # Neighbouring blocks are nearly independent once each spans twice the longest memory.
    block = int(min(2 * memory(rows, suspected=True).max(), room))
    return block if block >= SHORTEST_BLOCK else 0


def _with_less_filtering(
    best: Candidate, attempt: Callable[[Filter], Candidate], options: Options
) -> Candidate:
    """Leave the memory in, and raise the threshold for it, if that is clearly faster."""
    remembering = best.filter.remembering
    if not remembering.any() or not (options.tuning == "proven" or best.errors):
        return best
    other = attempt(best.filter.without_autoregression(remembering))
    faster = other.delay < CLEARLY_FASTER * best.delay
    if not (faster and (other.sound or best.errors or not best.sound)):
        return best
    hidden = "hid it" if best.errors or best.delay > 1e9 else f"took about {best.delay:,.0f}"
    other.choice = (
        f"{best.choice} Some columns remember their past, but get no autoregression: without one "
        f"the change was found in about {other.delay:,.0f} held-out rows, while one {hidden}."
    ).strip()
    return other


def _for_a_change_of_level(
    best: Candidate,
    name: str,
    pre: Sample,
    post: Sample,
    attempt: Callable[[Filter], Candidate],
    fit: Fitter,
    names: list[str],
) -> Candidate:
    """The change may lie only in the level of a column that wanders, which differences remove."""
    used = best.filter
    moves = np.nanmedian(post.rows, axis=0) - np.nanmedian(pre.rows, axis=0)
    deviations = np.nanstd(pre.rows.clip(*fences(pre.rows)), axis=0)
    moved = used.differenced & (np.abs(moves) > CLEAR_MOVE * deviations)
    if not moved.any():
        return best
    jumps = np.where(moved, np.abs(moves) / np.where(moved, used.reaches, 1).clip(1e-300), 0)
    c = int(jumps.argmax())
    cause = f"{name} differs from pre only in the level of {names[c]}, which wanders"
    if jumps[c] >= VISIBLE_JUMP:
        # What the filter shows just after the jump: its usual output, two reaches to one side.
        usual = used.apply_to_sample(pre)
        jump = 2 * np.sign(moves[c]) * used.reaches[c] * (np.arange(len(moves)) == c)
        best.scenarios[name] = fit(used, name, usual.with_rows(usual.rows + jump))
        best.errors.pop(name, None)
        best.warnings.append(
            f"{cause}, so its level alone says nothing. The detector watches for a sudden jump of "
            f"about {VISIBLE_JUMP * used.reaches[c]:.3g} or more, and will miss a gradual move"
        )
        return best
    other = attempt(used.without_autoregression(moved))
    if not other.delay < best.delay:
        return best
    other.warnings = [
        *best.warnings,
        f"{cause}. Its differences would hide the change, so the level itself is watched, and may "
        "wander into false alarms sooner than promised; a longer recording would tell",
    ]
    return other
