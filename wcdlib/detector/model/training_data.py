"""What a model is fitted from, which a learning detector keeps in order to fit again."""

from dataclasses import dataclass

from wcdlib.detector.inputs.change_spec import ChangeSpec
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.timing import Timing


@dataclass(frozen=True)
class TrainingData:
    """All that a model is fitted from.

    The samples hold readings at first. Once `timing` is learned, they hold its levels.

    names, labels: of the columns and of the scenarios, as in `Model`.
    posts: each post-change sample, with the name that messages call it by.
    changes: what to watch for without a sample.
    several: whether the pre-change rows were several recordings when `fit` read them. A learner's
        `pre` may gain or lose some later.
    """

    options: Options
    names: list[str] | None
    labels: list[str | int] | None
    pre: Sample
    posts: list[tuple[str, Sample]]
    changes: list[ChangeSpec]
    timing: Timing
    several: bool
