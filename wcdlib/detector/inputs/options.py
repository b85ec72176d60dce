"""The detector's options, checked once. `RobustCusum` describes each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wcdlib.certified import as_confidence
from wcdlib.runlength import is_law
from wcdlib.support.checks import as_arl, as_count, as_positive, as_radii
from wcdlib.support.messages import Message, Option
from wcdlib.transport import as_metric


@dataclass(frozen=True)
class Options:
    """The arguments of `RobustCusum`. Making one with a bad value raises ValueError."""

    arl: float
    radius: Any
    threshold: Any
    method: str
    bandwidth: Any
    bins: int
    metric: str
    view: Any
    autoregression: Any
    block: int | None
    period: Any
    learn: bool = False
    confidence: float | None = None

    def __post_init__(self) -> None:
        as_arl(self.arl)
        self._check_score()
        self._check_threshold()
        self._check_filter()
        if self.confidence is not None:
            self._check_confidence()

    def _check_confidence(self) -> None:
        """Refuse whatever the proof of a certified threshold does not cover."""
        as_confidence(self.confidence)
        filters = "the proof is for the rows as they are, with no filter"
        conflicts = {
            "learn": (self.learn, "the proof is for one score, which learning would change"),
            "threshold": (
                not isinstance(self.threshold, str) or self.threshold != "auto",
                "each sets the threshold",
            ),
            "autoregression": (self.autoregression not in (None, 0), filters),
            "block": (self.block not in (None, 1), filters),
            "period": (self.period not in (None, 0), filters),
        }
        for name, (is_set, reason) in conflicts.items():
            if is_set:
                option = Option(name, getattr(self, name))
                advice = f", because {reason}; leave one of them out"
                raise ValueError(Message(Option("confidence"), " cannot go with ", option, advice))

    def _check_score(self) -> None:
        as_metric(self.metric)
        as_count(self.bins, "bins", 2)
        _check_word("method", str(self.method), ("dual", "kernel", "bins"))
        _check_word(
            "radius", self.radius, ("auto", "cv", "bootstrap"), ", a number or a pair (r1, r2)"
        )
        if not self.automatic_radius:
            as_radii(self.radius)
        _check_word("bandwidth", self.bandwidth, ("auto",), " or a number")
        if not isinstance(self.bandwidth, str):
            as_positive(self.bandwidth, "bandwidth")
        if not (self.view in (None, False, "auto") or hasattr(self.view, "fit")):
            raise ValueError(f'view must be "auto", None or an estimator, not {self.view!r}')

    def _check_threshold(self) -> None:
        _check_word(
            "threshold", self.threshold, ("auto", "log"), ", a number, a distribution or a sample"
        )
        if self.tuning == "given":
            as_positive(self.threshold, "threshold")
        if not isinstance(self.learn, bool | np.bool_):
            raise ValueError(f"learn must be True or False, not {self.learn!r}")
        if self.learn and self.tuning == "tuned":
            raise ValueError(
                "learn=True fits again as the record grows, so a threshold cannot be tuned on a "
                'fixed distribution or sample; pass threshold="auto", "log" or a number'
            )

    def _check_filter(self) -> None:
        block = 1 if self.block is None else as_count(self.block, "block")
        if block > 1 and self.arl < 2 * block:
            raise ValueError(
                f"arl={self.arl:g} counts observations, and must span two blocks of {self.block}"
            )
        if self.autoregression not in (None, "auto"):
            as_count(self.autoregression, 'autoregression, unless None or "auto",', 0)
        period = 0 if self.period is None else as_count(self.period, "period", 0)
        spans_whole_blocks = period % block == 0 and period >= 2 * block
        if period and not spans_whole_blocks:
            raise ValueError(
                f"period={self.period} counts rows, and must be at least two whole blocks of "
                f"{block}; period=0 removes no cycle"
            )

    @property
    def automatic_radius(self) -> bool:
        return isinstance(self.radius, str)

    @property
    def default_radius(self) -> bool:
        return self.automatic_radius and self.radius == "auto"

    @property
    def allows_for_autocorrelation(self) -> bool:
        """`autoregression=0` says that the rows are to be taken as independent."""
        return self.autoregression != 0

    @property
    def may_raise_threshold(self) -> bool:
        """Only the default threshold is raised for autocorrelation or after the replay."""
        return self.tuning == "proven" and self.allows_for_autocorrelation

    @property
    def chooses_block(self) -> bool:
        """`fit` averages rows unasked only if it also sets the filter, radius and threshold."""
        default_filter = self.autoregression is None and self.block is None and not self.period
        return default_filter and self.default_radius and self.tuning == "proven"

    @property
    def finds_cycles(self) -> bool:
        return self.autoregression is None and self.period is None

    @property
    def tuning(self) -> str:
        """How the threshold is set, in one word.

        proven: as low as a proof allows for every distribution in the pre-change ball.
        certified: from held-out rows, with a `confidence`.
        log: the logarithm of the ARL target, as in the paper.
        tuned: to reach the target on the user's own distribution or sample.
        given: the user's number.
        """
        if self.confidence is not None:
            return "certified"
        if isinstance(self.threshold, str):
            # The proof holds for the dual score only.
            return "proven" if self.threshold == "auto" and self.method == "dual" else "log"
        is_sample = isinstance(self.threshold, list | tuple) or np.ndim(self.threshold) > 0
        return "tuned" if is_sample or is_law(self.threshold) else "given"


def _check_word(name: str, value: Any, words: tuple[str, ...], others: str = "") -> None:
    """Refuse a string that is not among the `words`. `others` says what else the option takes."""
    if isinstance(value, str) and value not in words:
        raise ValueError(f"{name} must be {', '.join(map(repr, words))}{others}, not {value!r}")
