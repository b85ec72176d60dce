"""Reading and checking all that the user passed to `fit`."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wcdlib.detector.constants import MOST_COLUMNS
from wcdlib.detector.inputs.change_spec import read_changes
from wcdlib.detector.inputs.columns import column_names, shown_names
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, as_recordings, read_sample
from wcdlib.detector.model.timing import Timing
from wcdlib.detector.model.training_data import TrainingData
from wcdlib.lfd import refuse_oversize
from wcdlib.runlength import is_law
from wcdlib.support.checks import as_rows
from wcdlib.support.messages import Message, Option

ROWS_FOR_A_RADIUS = 20  # with fewer, an estimated radius earns a caution


def read_training_data(
    pre: Any, post: Any, change: Any, options: Options
) -> tuple[TrainingData, list[str]]:
    """The training data from `fit`'s arguments, and the doubts that they raise.

    The samples still hold readings: no counter has yet been turned into a rate.
    """
    # The first pre-change recording sets the columns that every other must have.
    first_recording = as_recordings(pre)[0]
    names = column_names(first_recording)
    width = as_rows(first_recording, "pre").shape[1]
    wants_bank = post is None or change is not None
    _refuse_many_columns(width, options, wants_bank)

    labels, given_posts = _name_samples(post)
    samples = {}
    doubts = []
    for name, data in {"pre": pre, **given_posts}.items():
        sample, sample_doubts = read_sample(data, name, names, width)
        refuse_oversize(sample.rows[:, :1], sample.rows[:1, :1])  # too long even as one column
        samples[name] = sample
        doubts += sample_doubts
        doubts += _missing_values(sample, name, whole_rows=post is not None)
    pre_sample = samples.pop("pre")

    changes = []
    if wants_bank:
        changes = read_changes("any" if change is None else change, names, width)
        _refuse_options_without_sample(options, has_post=bool(given_posts))
    _refuse_empty_columns(pre_sample, names)

    if is_law(options.threshold) and options.autoregression is None:
        options = replace(options, autoregression=0)  # a distribution describes independent rows
    if options.automatic_radius and 1 < len(pre_sample) < ROWS_FOR_A_RADIUS:
        doubts.append(
            f"a margin for false alarms that rests on only {len(pre_sample)} observations is "
            f"unreliable, so they may come sooner than promised; train on at least "
            f"{ROWS_FOR_A_RADIUS}"
        )
    training = TrainingData(
        options=options,
        names=names,
        labels=labels,
        pre=pre_sample,
        posts=list(samples.items()),
        changes=changes,
        timing=Timing(),
        several=pre_sample.recordings > 1,
    )
    return training, doubts


def read_law(training: TrainingData) -> Any:
    """The distribution, or the sample of levels, that the threshold is to be tuned on; or None."""
    options = training.options
    width = training.pre.rows.shape[1]
    if options.tuning != "tuned":
        return None
    if not is_law(options.threshold):
        sample, _ = read_sample(options.threshold, "the threshold sample", training.names, width)
        return training.timing.sample_of_levels(sample)
    # A distribution gives single, independent values, which say nothing of filtered rows.
    has_blocks = (options.block or 1) > 1
    if width > 1 or has_blocks or options.autoregression or options.period:
        raise ValueError("with several columns, blocks or a filter, tune threshold on a sample")
    return options.threshold


def _refuse_many_columns(width: int, options: Options, wants_bank: bool) -> None:
    if width <= MOST_COLUMNS:
        return
    if wants_bank:
        limit = "for changes with no sample"
        way_out = "split them among detectors"
    elif isinstance(options.view, str):
        limit = "of the default view"
        way_out = "pass an estimator as view"
    else:
        return
    raise ValueError(
        f"{width:,} columns is above the limit {limit}, {MOST_COLUMNS}; pass fewer, or "
        f"{way_out} (a single stream has shape (n,), not (1, n))"
    )


def _refuse_empty_columns(pre: Sample, names: list[str] | None) -> None:
    is_empty = np.isnan(pre.rows).all(axis=0)
    if is_empty.any():
        column = shown_names(names, len(is_empty))[np.argmax(is_empty)]
        raise ValueError(f"{column!r} has no value in pre; leave it out, or record it first")


def _name_samples(post: Any) -> tuple[list[str | int] | None, dict[str, Any]]:
    """The scenarios' labels, and each sample under the name that messages call it by."""
    if post is None:
        return None, {}
    if not isinstance(post, Mapping):
        return None, {"post": post}
    labels: list[str | int] = [
        int(key) if isinstance(key, numbers.Integral) else str(key) for key in post
    ]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError("a mapping passed as post needs at least one scenario, and distinct names")
    names = [f"post[{label!r}]" for label in labels]
    return labels, dict(zip(names, post.values(), strict=True))


def _missing_values(sample: Sample, name: str, whole_rows: bool) -> list[str]:
    """The doubt, if any, about rows that lack a value.

    A scenario needs `whole_rows`. A chart does without only its own column's missing values.
    """
    missing = int(np.isnan(sample.rows).any(axis=1).sum())
    if whole_rows and missing == len(sample):
        raise ValueError(
            f"{name} has no row without a missing value (NaN); a post-change sample can only be "
            "compared with complete rows"
        )
    if not missing:
        return []
    rows = f"{missing} of the {len(sample)} rows of {name}"
    if whole_rows or sample.rows.shape[1] == 1:
        text = f"dropped {rows} for missing values (NaN)"
    else:
        text = f"{rows} lack a value (NaN), so each column is fitted on the values that it has"
    return [Message(text, topic="skipped")]


def _refuse_options_without_sample(options: Options, has_post: bool) -> None:
    """Refuse options that the bank cannot follow, unless a scenario is there to follow them."""
    if options.tuning == "tuned":
        raise ValueError(
            'a threshold can be tuned only for post-change samples; with change, pass "auto", '
            '"log" or a number'
        )
    only_for_samples = {
        "method": options.method != "dual",
        "view": hasattr(options.view, "fit"),
        "radius": options.automatic_radius and not options.default_radius,
    }
    for name, is_set in only_for_samples.items():
        if is_set and not has_post:
            option = Option(name, getattr(options, name))
            fault = " needs a post-change sample; pass "
            raise ValueError(Message(option, fault, Option("post"), ", or leave it out"))
