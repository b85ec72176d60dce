"""What `fit` has to say against its own result."""

import numpy as np

from wcdlib.detector.fitting.dependence import autocorrelated_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.model.charts import Scenario
from wcdlib.detector.model.filters import Filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.support.messages import Message, Option
from wcdlib.support.text import in_words

ROWS_TO_TELL_A_WALK = 200  # in fewer, a column that returns slowly to its level looks the same


def named(model: Model, chosen: np.ndarray) -> str:
    """The names of the columns at which `chosen`, of shape (width,), is not 0."""
    return in_words([model.column_names[column] for column in np.flatnonzero(chosen)])


def nothing_to_watch(training: TrainingData) -> ValueError:
    """The error for training data that support no chart at all."""
    if all(change.kinds == ("relation",) for change in training.changes):
        cause = "no column of pre depends on the others"
    else:
        rows = len(training.pre)
        cause = f"pre is constant, or its {rows:,} rows are too few for the change to show"
    advice = "record more data" if training.options.automatic_radius else "pass a smaller radius"
    return ValueError(f"nothing can be watched: {cause}; {advice}, or pass a post-change sample")


def against_the_promise(model: Model, training: TrainingData, filtered: Sample) -> list[str]:
    """Warnings that false alarms will come sooner than promised, or a change will be missed.

    `filtered` is the pre-change sample after the model's filter.
    """
    # Autocorrelation would explain a failed replay, so only the cause is reported.
    too_soon = _ignored_autocorrelation(model.filter, training.options, filtered)
    if not too_soon:
        too_soon = _failed_replay(model, len(training.pre))
    warnings = [too_soon, _uncertain_random_walk(model, training)]
    for (name, _), scenario in zip(training.posts, model.scenarios, strict=True):
        warnings.append(_weak_scenario(model, scenario, name))
    return [warning for warning in warnings if warning]


def _ignored_autocorrelation(row_filter: Filter, options: Options, filtered: Sample) -> str | None:
    is_allowed_for = options.may_raise_threshold or row_filter.order > 0
    if is_allowed_for or not autocorrelated_columns(filtered).any():
        return None
    subject = "pre-change sample is" if row_filter.idle else "filtered pre-change sample is still"
    return Message(
        f"the {subject} autocorrelated, but the guarantee assumes independence, so false alarms "
        "may come far sooner than promised; leave ",
        Option("autoregression"),
        " and the threshold at their defaults, and fit allows for it, or pass ",
        Option("block"),
        " to average rows",
    )


def _failed_replay(model: Model, rows: int) -> str | None:
    alarms = [cusum.check.alarms for cusum in model.cusums if not cusum.check.passed]
    if not alarms:
        return None
    return (
        f"the pre-change sample itself raises false alarms too often ({max(alarms):,} in {rows:,} "
        "rows). It may hold a change, or more than one way of running"
    )


def _uncertain_random_walk(model: Model, training: TrainingData) -> str | None:
    rows = len(training.pre)
    differenced = model.filter.differenced
    if not (training.changes and rows < ROWS_TO_TELL_A_WALK and differenced.any()):
        return None
    return (
        f"{rows} rows are too few to tell whether {named(model, differenced)} keeps to one "
        "mean or drifts like a random walk, so a step no larger than its drift may be missed; a "
        "longer recording would tell"
    )


def _weak_scenario(model: Model, scenario: Scenario, name: str) -> str | None:
    """The gravest doubt about the scenario for the sample that messages call `name`."""
    if scenario.jump is not None:
        return (
            f"{name} differs from pre only in the level of {named(model, scenario.jump)}, as a "
            "random walk would between any two stretches. So the detector watches for a sudden "
            "jump or a gross move of that level, and for nothing else that the sample may hold"
        )
    if scenario.doubtful:
        return (
            f"pre and {name} may be too close: two samples of one distribution often lie as far "
            "apart. Expect slow detection and a less reliable ARL; more data would help"
        )
    if not scenario.check.covered:
        return (
            "normal running varies from one stretch or recording to another by nearly as much "
            f"as {name} differs from it, so a new stretch may raise false alarms sooner than "
            "promised; more recordings, or a column that the change moves further, would help"
        )
    return None
