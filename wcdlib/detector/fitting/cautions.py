"""What `fit` has to say against its own result."""

import numpy as np

from wcdlib.detector.fitting.dependence import autocorrelated_columns
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.support.messages import Message, Option
from wcdlib.support.text import in_words


def named(model: Model, chosen: np.ndarray) -> str:
    """The columns at which `chosen`, of shape (width,), is not 0."""
    return in_words([model.column_names[c] for c in np.flatnonzero(chosen)])


def nothing_to_watch(training: TrainingData) -> ValueError:
    cause = f"pre is constant, or its {len(training.pre):,} rows are too few for the change to show"
    if all(change.kinds == ("relation",) for change in training.changes):
        cause = "no column of pre depends on the others"
    advice = "record more data" if training.options.automatic_radius else "pass a smaller radius"
    return ValueError(f"nothing can be watched: {cause}; {advice}, or pass a post-change sample")


def against_the_promise(model: Model, training: TrainingData, filtered: Sample) -> list[str]:
    """Signs that false alarms will come sooner than promised, or that a change will be missed."""
    found: list[str] = []
    row_filter = model.filter
    unraised = not (training.options.may_raise_threshold or row_filter.order)
    if unraised and autocorrelated_columns(filtered).any():
        what = "pre-change sample is" if row_filter.idle else "filtered pre-change sample is still"
        message = Message(
            f"the {what} autocorrelated, but the guarantee assumes independence, so false alarms "
            "may come far sooner than promised; leave ",
            Option("autoregression"),
            " and the threshold at their defaults, and fit allows for it, or pass ",
            Option("block"),
            " to average rows",
        )
        found.append(message)
    elif failed := [cusum.check for cusum in model.cusums if not cusum.check.passed]:
        found.append(
            f"the pre-change sample itself raises false alarms too often "
            f"({max(check.alarms for check in failed):,} in {len(training.pre):,} rows). It may "
            "hold a change, or more than one way of running"
        )
    if training.changes and len(training.pre) < 200 and row_filter.differenced.any():
        walks = named(model, row_filter.differenced)
        found.append(
            f"{len(training.pre)} rows are too few to tell whether {walks} "
            "has a level to return to, so a step within its swings may be missed; a longer "
            "recording would tell"
        )
    for (name, _), scenario in zip(training.posts, model.scenarios, strict=True):
        if scenario.jump is not None:
            columns = named(model, scenario.jump)
            found.append(
                f"{name} differs from pre only in the level of {columns}, which wanders, as it "
                "would between any two stretches. So the detector watches for a sudden jump or a "
                "gross move of that level, and for nothing else that the sample may hold"
            )
        elif scenario.doubtful:
            found.append(
                f"pre and {name} may be too close: two samples of one law often lie as far apart. "
                "Expect slow detection and a less reliable ARL; more data would help"
            )
        elif not scenario.check.covered:
            found.append(
                f"normal running varies from one stretch or recording to another by nearly as much "
                f"as {name} differs from it, so a new stretch may raise false alarms sooner than "
                "promised; more recordings, or a column that the change moves further, would help"
            )
    return found
