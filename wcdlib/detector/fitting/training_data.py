"""Reading and checking all that the user passed to `fit`."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wcdlib.detector.constants import FEWEST_ROWS, MOST_COLUMNS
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


def read_training_data(
    pre: Any, post: Any, change: Any, options: Options
) -> tuple[TrainingData, list[str]]:
    """The lesson, whose samples still hold readings and not levels, and the doubts they raise."""
    first = as_recordings(pre)[0]
    names, width = column_names(first), as_rows(first, "pre").shape[1]
    _refuse_many_columns(width, options, charts=post is None or change is not None)
    labels, given = _name_samples(post)
    samples, doubts = [], []
    for name, data in {"pre": pre, **given}.items():
        sample, found = read_sample(data, name, names, width)
        refuse_oversize(sample.rows[:, :1], sample.rows[:1, :1])
        samples.append((name, sample))
        doubts += found + _missing_values(sample, name, whole_rows=post is not None)
    changes = []
    if post is None or change is not None:
        changes = read_changes("any" if change is None else change, names, width)
        _refuse_options_without_sample(options, bool(given))
    if is_law(options.threshold) and options.autoregression is None:
        options = replace(options, autoregression=0)  # a law describes independent rows
    (_, before), *posts = samples
    if len(empty := np.flatnonzero(np.isnan(before.rows).all(axis=0))):
        column = shown_names(names, width)[empty[0]]
        raise ValueError(f"{column!r} has no value in pre; leave it out, or record it first")
    if options.automatic_radius and 1 < len(before) < 2 * FEWEST_ROWS:
        doubts.append(f"a radius estimated from only {len(before)} observations is unreliable")
    several = before.recordings > 1
    return TrainingData(options, names, labels, before, posts, changes, Timing(), several), doubts


def read_law(training: TrainingData) -> Any:
    """The law or the sample that the threshold is to be tuned on, if any."""
    options, width = training.options, training.pre.rows.shape[1]
    if options.tuning != "tuned":
        return None
    if not is_law(options.threshold):
        sample = read_sample(options.threshold, "the threshold sample", training.names, width)[0]
        return training.timing.sample_of_levels(sample)
    if width > 1 or (options.block or 1) > 1 or options.autoregression or options.period:
        raise ValueError("with several columns, blocks or a filter, tune threshold on a sample")
    return options.threshold


def _refuse_many_columns(width: int, options: Options, charts: bool) -> None:
    if width > MOST_COLUMNS and (charts or isinstance(options.view, str)):
        limit = "for changes with no sample" if charts else "of the default view"
        way_out = "split them among detectors" if charts else "pass an estimator as view"
        raise ValueError(
            f"{width:,} columns is above the limit {limit}, {MOST_COLUMNS}; pass fewer, or "
            f"{way_out} (a single stream has shape (n,), not (1, n))"
        )


def _name_samples(post: Any) -> tuple[list[str | int] | None, dict[str, Any]]:
    """The scenarios' labels, and each sample under the name that messages call it by."""
    if not isinstance(post, Mapping):
        return None, {} if post is None else {"post": post}
    labels: list[str | int] = [
        int(key) if isinstance(key, numbers.Integral) else str(key) for key in post
    ]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError("a mapping passed as post needs at least one scenario, and distinct names")
    return labels, {f"post[{k!r}]": data for k, data in zip(labels, post.values(), strict=True)}


def _missing_values(sample: Sample, name: str, whole_rows: bool) -> list[str]:
    """A scenario needs whole rows. A watch does without only its own column's missing values."""
    missing = int(np.isnan(sample.rows).any(axis=1).sum())
    if whole_rows and missing == len(sample):
        raise ValueError(
            f"{name} has no row without a missing value (NaN); a post-change sample can only be "
            "compared with complete rows"
        )
    text = f"dropped {missing} of the {len(sample)} rows of {name} for missing values (NaN)"
    if not whole_rows and sample.rows.shape[1] > 1:
        text = f"{missing} of the {len(sample)} rows of {name} lack a value (NaN), so each column "
        text += "is fitted on the values that it has"
    return [Message(text, topic="skipped")] if missing else []


def _refuse_options_without_sample(options: Options, has_post: bool) -> None:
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
            advice = " needs a post-change sample; pass ", Option("post"), ", or leave it out"
            raise ValueError(Message(option, *advice))
