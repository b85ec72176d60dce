"""A fitted detector in plain words."""

import html
import textwrap

import numpy as np

from wcdlib.detector.fitting.cautions import named
from wcdlib.detector.model.charts import Chart
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import SLOW
from wcdlib.support.messages import Message
from wcdlib.support.text import counted, in_words, printable

Sections = list[tuple[str, str]]
ASIDES = {"spike": "spike", "stopped": "long silence"}
_TUNING = {
    "proven": "set by a proof",
    "log": "the logarithm of its ARL target",
    "tuned": "tuned on the law or sample that you gave, and right only if that is the true law",
    "given": "as you gave it",
}
_KINDS = {
    "up": "a rise",
    "down": "a fall",
    "wider": "a wider spread",
    "narrower": "a narrower spread",
    "shape": "a change of shape",
    "relation": "a broken relation between columns",
}


def describe(model: Model, learns: bool = False) -> Sections:
    sections = [
        ("Promise", _promise(model)),
        ("Assumption", _assumption(model)),
        ("Watching", _watching(model)),
        ("Not watched", _not_watched(model)),
        ("Filter", _filter(model)),
        ("Learning", learns * "Quiet rows join the record, and a lasting change becomes normal."),
        ("Checked", _checked(model)),
        ("Delay", _delay(model)),
        ("Settings", _settings(model)),
    ]
    return [
        *[("Warning", _sentence(text)) for text in model.warnings],
        *[(title, printable(text)) for title, text in sections if text],
        *[("Caution", _sentence(text)) for text in model.cautions],
    ]


def _sentence(text: str) -> str:
    first, *rest = getattr(text, "parts", [text])
    if isinstance(first, str) and not first.startswith(("pre ", "post")):  # arguments keep theirs
        first = first[0].upper() + first[1:]
    parts = [printable(part) if type(part) is str else part for part in (first, *rest)]
    return Message(*parts, "." * (not text.endswith(".")), topic=getattr(text, "topic", ""))


def rounded(count: float) -> str:
    """Two significant digits, which is all that an estimate deserves."""
    return f"{float(f'{count:.2g}'):,.0f}"


def _promise(model: Model) -> str:
    if not model.proven_arl:
        return (
            f"None is proven. The ARL target is {model.arl:,.0f}, but kernel and binned scores can "
            "break the condition that the guarantee needs."
        )
    proven = model.arl if model.tuning in ("proven", "log") else min(model.proven_arl, 1e15)
    return (
        f"With no change, the mean run to a false alarm (ARL) is at least {np.floor(proven):,.0f} "
        f"observations{', counting every kind of alarm' * (not model.single)}. This is proven "
        "under the assumption below."
    )


def _assumption(model: Model) -> str:
    inputs = {
        "the observations" if model.filter.idle else "the filtered observations": True,
        "a view learned on other rows": any(scenario.view for scenario in model.scenarios),
        "the levels": any(isinstance(c, Chart) and c.is_limit_chart for c in model.cusums),
        "quantities derived from several columns": bool(model.bank.derived),
    }
    text = (
        f"Before the change, what each CUSUM reads ({in_words([k for k in inputs if inputs[k]])}) "
        "has, given the past, a distribution within Wasserstein distance r1 of its training values."
    )
    return text + model.automatic_radius * (
        " The radius is an estimated margin, by default on a learned scale, and the true "
        "distribution often lies outside it. That the ARL is reached all the same is measured: for "
        "about nine training samples in ten, in simulations."
    )


def _columns(model: Model, chosen: np.ndarray) -> str:
    return "the stream" if model.width == 1 else named(model, chosen)


def _watching(model: Model) -> str:
    if not model.charts:
        text = "Beside the trained change, the levels are watched for a gross move its way."
        return text if model.bank.channels else ""
    kinds = [_KINDS[kind] for kind in _KINDS if any(w.change == kind for w in model.charts)]
    return (
        f"With no sample of it, {counted(len(model.charts), 'CUSUM')} watch for "
        f"{in_words(kinds, most=len(kinds))}, in {_columns(model, model.monitored)}."
    )


def _not_watched(model: Model) -> str:
    """Each kind of change that some column has no watch for, or only one for a gross move."""
    if not model.charts:
        return "A change of another kind than the sample's, or in the other direction."
    lacking: dict[str, list[str]] = {}
    for kind, words in list(_KINDS.items())[:-1]:
        fine, any_chart = np.zeros((2, model.width), bool)
        for chart in model.charts:
            any_chart[chart.column] |= chart.change == kind
            fine[chart.column] |= chart.change == kind and not chart.is_limit_chart
        for chosen, said in ((~any_chart, words), (any_chart & ~fine, f"{words} within its range")):
            if chosen.any():
                lacking.setdefault(_columns(model, chosen), []).append(said)
    parts = [f"In {where}: {in_words(kinds, most=len(kinds))}." for where, kinds in lacking.items()]
    for channel in model.bank.channels:
        if channel.source // model.width == SLOW and model.width == 1:
            parts.append(f"A gradual move of under about {np.abs(channel.knots).max():.2g}.")
    if model.width > 1 and not model.bank.derived:
        parts.append("Relations between columns.")
    return " ".join(parts)


def _filter(model: Model) -> str:
    row_filter, timing = model.filter, model.timing
    steps = [
        (model.counters, f"it only counts up, so its rate for each {timing.unit_name} is watched"),
        (
            np.isin(np.arange(model.width), [c for c, _ in timing.cycles]),
            "its usual level for the time of day and the day of the week is taken out",
        ),
        *[
            (
                row_filter.periods == period,
                f"a cycle of {period * row_filter.block:,} rows is taken out",
            )
            for period in np.unique(row_filter.periods[row_filter.periods > 0])
        ],
        (row_filter.autoregressive, "what its own past predicts is taken out (an autoregression)"),
        (
            row_filter.differenced,
            "it wanders with no level to return to, so its differences are watched, and its "
            "level only for a move further than a random walk's",
        ),
    ]
    parts = [f"Each {row_filter.block} rows are averaged."] if row_filter.block > 1 else []
    parts += [f"In {_columns(model, chosen)}, {text}." for chosen, text in steps if chosen.any()]
    if row_filter.warm_up > 10:
        parts.append(f"A stream's first {row_filter.warm_up:,} rows only fill the filter.")
    return " ".join([*parts, model.choice]).strip() or "None is used."


def _checked(model: Model) -> str:
    """What the replay showed. A detector in format 1 had none."""
    checks, block = [cusum.check for cusum in model.cusums], model.filter.block
    rows, alarms = max(check.rows for check in checks) * block, max(c.alarms for c in checks)
    if model.normal and not model.normal.in_order:
        return "Nothing: sorted rows cannot show dependence, so they are taken as independent."
    if not rows:
        return ""
    held_out = "held-out " if any(scenario.view for scenario in model.scenarios) else ""
    parts = [
        f"Replayed in order, {rows:,} {held_out}pre-change rows raised "
        f"{counted(alarms, 'false alarm') if alarms else 'no false alarm'}."
    ]
    if rows < model.arl:
        parts.append(f"So few can expose a bad fit, but not confirm an ARL of {model.arl:,.0f}.")
    if (raised := max(check.raised for check in checks)) > 1:
        parts.append(
            f"Neighbouring rows are not quite independent, so a threshold was raised {raised:.1f} "
            "times. That allowance is measured, and not proven."
        )
    if any(check.level_drift for check in checks):
        parts.append("The level differs between stretches or recordings, so r1 was widened.")
    return " ".join(parts)


def _prefixes(model: Model) -> list[str]:
    return [f"{label}: " for label in model.labels or []] or [""] * len(model.scenarios)


def _delay(model: Model) -> str:
    block, delays, parts = model.filter.block, [], []
    for name, s in zip(_prefixes(model), model.scenarios, strict=True):
        found = f"about {rounded(s.delay * block)} observations" if s.delay < 1e12 else "no alarm"
        delays.append(name + (found if s.jump is None else "unknown, as the filter hides it"))
    if delays:
        parts.append(
            f"To a change like the post-change sample, {'; '.join(delays)}. A delay is measured on "
            "that sample, so it errs on the hopeful side."
        )
    if chart_delays := [
        chart.delay * (1 if chart.is_limit_chart else block) for chart in model.charts
    ]:
        quickest, slowest = rounded(min(chart_delays)), rounded(np.quantile(chart_delays, 0.9))
        parts.append(
            f"Without a sample, from about {quickest} observations for the largest change watched "
            f"to {slowest} or more for the slightest."
        )
    return " ".join(parts)


def _settings(model: Model) -> str:
    settings = [
        f"{name}r1 = {s.radius[0]:.3g}, r2 = {s.radius[1]:.3g}, threshold {s.threshold:.3g}"
        for name, s in zip(_prefixes(model), model.scenarios, strict=True)
    ]
    if levels := [chart.threshold for chart in model.charts]:
        settings.append(f"Without a sample, thresholds {min(levels):.3g} to {max(levels):.3g}")
    raised = ", before any raise," if any(c.check.raised > 1 for c in model.cusums) else ""
    which = "The" if model.single else "Each"
    return f"{'; '.join(settings)}. {which} threshold{raised} is {_TUNING[model.tuning]}."


def false_alarm_odds(length: int, arl: float, model: Model) -> str:
    """The run to a false alarm is close to exponential, which gives its chance in a stream."""
    chance = -np.expm1(-length / arl)
    expected = rounded(length / arl) if length >= 10 * arl else f"{length / arl:.2g}"
    percent = f"about {chance:.{int(chance < 0.01)}%}" if chance >= 0.001 else "under 0.1%"
    doubt = " But fit warned that the promise may not hold." if model.warnings else ""
    return (
        f"At worst, if the ARL is no more than the {arl:,.0f} promised, {length:,} observations "
        f"with no change raise {expected} false alarms on average, and the chance of at least one "
        f"is {percent}. The true ARL is usually far longer.{doubt}"
    )


def as_text(sections: Sections) -> str:
    return "\n".join(
        textwrap.fill(f"{title}: {text}", 90, subsequent_indent="  ") for title, text in sections
    )


def as_html(sections: Sections) -> str:
    # Jupyter would typeset whatever lies between two dollar signs in a user's names.
    body = "".join(f"<p><b>{title}.</b> {html.escape(text)}</p>" for title, text in sections)
    return f'<div class="tex2jax_ignore mathjax_ignore">{body.replace("$", "<span>$</span>")}</div>'
