"""The steps from the user's training data to a model."""

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wcdlib.detector.findings.causes import usual_from
from wcdlib.detector.fitting import cautions
from wcdlib.detector.fitting.bank_fitting import fit_bank
from wcdlib.detector.fitting.candidates import choose_filter
from wcdlib.detector.fitting.dependence import is_time_series
from wcdlib.detector.fitting.scenario import Scenario, fit_scenario
from wcdlib.detector.fitting.views import refuse_many_columns
from wcdlib.detector.inputs.columns import column_names, shown_names
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample, as_recordings, read_sample
from wcdlib.detector.inputs.wishes import Change, read_changes
from wcdlib.detector.model import Model
from wcdlib.detector.monitoring.bank import Bank
from wcdlib.detector.monitoring.filters import Filter
from wcdlib.doubts import find_constants
from wcdlib.lfd import refuse_oversize
from wcdlib.runlength import is_law
from wcdlib.support.checks import as_rows


def fit_model(pre: Any, post: Any, change: Any, options: Options) -> Model:
    # 1. Read the samples, and what to watch for without one.
    first = as_recordings(pre)[0]
    names, width = column_names(first), as_rows(first, "pre").shape[1]
    if options.view == "auto" or post is None or change is not None:
        refuse_many_columns(width)
    before, doubts = read_sample(pre, "pre", names, width)
    labels, given = _name_samples(post)
    after = {}
    for name, data in given.items():
        after[name], found = read_sample(data, name, names, width)
        doubts += found
    longest = max([before, *after.values()], key=len).rows[:: options.block or 1, :1]
    refuse_oversize(longest, longest)
    changes = []
    if post is None or change is not None:
        changes = read_changes("any" if change is None else change, names, width)
        _refuse_options_without_sample(options, bool(after))
    law = _read_law(options, names, width)
    if is_law(law) and options.autoregression is None:
        options = replace(options, autoregression=0)  # a law describes independent rows

    # 2. Share out the false alarms allowed: equally among the samples, and half to any bank.
    arl = options.arl * (2 if after and changes else 1)

    suspected = before.recordings > 1 or is_time_series(before)

    # 3. Choose the filter, and with it fit a scenario to each sample.
    def fit_one(tried: Filter, name: str, filtered: Sample) -> Scenario:
        return fit_scenario(
            _complete(tried.apply_to_sample(before), "pre", tried),
            _complete(filtered, name, tried),
            options,
            arl * len(after) / tried.block,
            law=_filtered_law(law, tried),
            names=names,
            suspected=suspected,
        )

    chosen = choose_filter(before, after, options, fit_one, shown_names(names, width))
    for k, name in enumerate(after):
        if error := chosen.errors.get(name):
            raise ValueError(f"scenario {labels[k]!r}: {error}") if labels else error

    # 4. Fit the bank, which watches for the changes that have no sample.
    filtered = chosen.filter.apply_to_sample(before)
    bank = _fit_bank(before, chosen.filter, changes, options, arl, suspected) if changes else None

    # 5. Say what cannot be promised.
    model = Model(
        float(options.arl),
        options.tuning,
        options.automatic_radius,
        names,
        chosen.filter,
        labels,
        [chosen.scenarios[name] for name in after],
        cautions=[],
        bank=bank,
        choice=chosen.choice,
        usual=usual_from(filtered.rows),
        constants=find_constants(before.rows),
        last_rows=before.rows[-200:].copy() if before.in_order else None,
    )
    grave = chosen.warnings + cautions.against_the_promise(model, list(after), filtered, options)
    lesser = cautions.lesser(model, filtered, changes) + doubts
    for text in grave + lesser:
        warnings.warn(text, stacklevel=3)
    return replace(model, warnings=grave, cautions=lesser)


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
            raise ValueError(
                f"{name}={getattr(options, name)!r} needs a post-change sample; pass post, or "
                f"leave {name} at its default"
            )


def _read_law(options: Options, names: list[str] | None, width: int) -> Any:
    """The law or the sample that the threshold is to be tuned on, if any."""
    if options.tuning != "tuned":
        return None
    if not is_law(options.threshold):
        return read_sample(options.threshold, "the threshold sample", names, width)[0]
    if width > 1 or (options.block or 1) > 1 or options.autoregression or options.period:
        raise ValueError("with several columns, blocks or a filter, tune threshold on a sample")
    return options.threshold


def _filtered_law(law: Any, used: Filter) -> Any:
    if isinstance(law, Sample):
        return _complete(used.apply_to_sample(law), "the threshold sample", used).rows
    return law


def _complete(filtered: Sample, name: str, used: Filter) -> Sample:
    if not len(rows := filtered.complete()):
        raise ValueError(f"{name} needs {used.warm_up + used.block} consecutive complete rows")
    return rows


def _fit_bank(
    pre: Sample,
    used: Filter,
    changes: list[Change],
    options: Options,
    arl: float,
    suspected: bool,
) -> Bank:
    bank = fit_bank(pre, used, changes, options, arl / used.block, suspected)
    if not bank.channels:
        cause = (
            "no column of pre depends on the others"
            if all(change.kinds == ("relation",) for change in changes)
            else f"pre is constant, or its {len(pre):,} rows are too few or wander too "
            "far for the change to stand out"
        )
        way_out = "record more data" if options.automatic_radius else "pass a smaller radius"
        raise ValueError(
            f"nothing can be watched: {cause}; {way_out}, or pass a post-change sample"
        )
    return bank
