"""A fitted detector in plain words."""

import html
import textwrap

import numpy as np

from wcdlib.detector.fitting.cautions import named
from wcdlib.detector.model.charts import Chart, Scenario
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import SLOW
from wcdlib.support.messages import Message
from wcdlib.support.text import counted, in_words, printable

Sections = list[tuple[str, str]]  # each a title and its text
# The kinds of finding that raise no alarm, and what the summary of a detection calls them.
ASIDES = {"spike": "spike", "stopped": "long silence"}
_TUNING = {
    "proven": "set by a proof",
    "certified": "certified on held-out rows",
    "log": "the logarithm of its ARL target",
    "tuned": "tuned on the distribution or sample that you gave, and right only if that is true",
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
_LONGEST_ARL_SHOWN = 1e15  # A float holds no more whole digits.
_ENDLESS_DELAY = 1e12  # No stream is so long.
_NOTABLE_WARM_UP = 10  # rows


def describe(model: Model, learns: bool = False) -> Sections:
    """The sections that have something to say, with warnings first and cautions last."""
    learning = "Quiet rows join the record, and a lasting change becomes normal." if learns else ""
    sections = [
        ("Promise", _promise(model)),
        ("Assumption", _assumption(model)),
        ("Watching", _watching(model)),
        ("Not watched", _not_watched(model)),
        ("Filter", _filter(model)),
        ("Learning", learning),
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
    """A warning with a capital and a full stop. A `Message` keeps its parts and its topic."""
    parts = list(getattr(text, "parts", [text]))
    opening = parts[0]
    if isinstance(opening, str) and not opening.startswith(("pre ", "post")):  # argument names
        parts[0] = opening[0].upper() + opening[1:]
    parts = [printable(part) if type(part) is str else part for part in parts]
    if not text.endswith("."):
        parts.append(".")
    return Message(*parts, topic=getattr(text, "topic", ""))


def rounded(count: float) -> str:
    """A whole number with two significant digits, which is all that an estimate deserves."""
    two_digits = float(f"{count:.2g}")
    return f"{two_digits:,.0f}"


def _promise(model: Model) -> str:
    if model.confidence:
        return (
            f"The mean run to a false alarm (ARL) is at least {model.arl:,.0f} observations, with "
            f"{100 * model.confidence:g}% confidence: at most {100 * (1 - model.confidence):g}% of "
            "training samples give a detector that falls short. This is proven under the "
            "assumption below."
        )
    if not model.proven_arl:
        return (
            f"None is proven. The ARL target is {model.arl:,.0f}, but kernel and binned scores can "
            "break the condition that the guarantee needs."
        )
    if model.tuning in ("proven", "log"):
        proven = model.arl
    else:  # the threshold was not set to reach the target, so say what it does reach
        proven = min(model.proven_arl, _LONGEST_ARL_SHOWN)
    counting = "" if model.single else ", counting every kind of alarm"
    return (
        f"With no change, the mean run to a false alarm (ARL) is at least {np.floor(proven):,.0f} "
        f"observations{counting}. This is proven under the assumption below."
    )


def _assumption(model: Model) -> str:
    if model.confidence:
        return (
            "The pre-change training rows, and the stream's rows before the change, are "
            "independent draws from one and the same distribution."
        )
    inputs = ["the observations" if model.filter.idle else "the filtered observations"]
    if any(scenario.view for scenario in model.scenarios):
        inputs.append("a view learned on other rows")
    if any(isinstance(cusum, Chart) and cusum.is_limit_chart for cusum in model.cusums):
        inputs.append("the levels")
    if model.bank.derived:
        inputs.append("quantities derived from several columns")
    text = (
        f"Before the change, what each CUSUM reads ({in_words(inputs)}) has, given the past, a "
        "distribution within Wasserstein distance r1 of its training values."
    )
    if model.automatic_radius:
        text += (
            " The radius is an estimated margin, by default on a learned scale, and the true "
            "distribution often lies outside it. That the ARL is reached all the same is measured: "
            "for about nine training samples in ten, in simulations."
        )
    return text


def _columns(model: Model, chosen: np.ndarray) -> str:
    """The columns in the mask `chosen`, in words."""
    return "the stream" if model.width == 1 else named(model, chosen)


def _watching(model: Model) -> str:
    if not model.charts:
        text = "Beside the trained change, the levels are watched for a gross move its way."
        return text if model.bank.channels else ""
    watched = {chart.change for chart in model.charts}
    kinds = [words for kind, words in _KINDS.items() if kind in watched]
    return (
        f"With no sample of it, {counted(len(model.charts), 'CUSUM')} watch for "
        f"{in_words(kinds, most=len(kinds))}, in {_columns(model, model.monitored)}."
    )


def _not_watched(model: Model) -> str:
    if not model.charts:
        return "A change of another kind than the sample's, or in the other direction."
    parts = [
        f"In {columns}: {in_words(kinds, most=len(kinds))}."
        for columns, kinds in _unwatched_kinds(model).items()
    ]
    for channel in model.bank.channels:
        reads_slow_mean = channel.source // model.width == SLOW
        if reads_slow_mean and model.width == 1:
            control_limit = np.abs(channel.knots).max()
            parts.append(f"A gradual move of under about {control_limit:.2g}.")
    if model.width > 1 and not model.bank.derived:
        parts.append("Relations between columns.")
    return " ".join(parts)


def _unwatched_kinds(model: Model) -> dict[str, list[str]]:
    """For each group of columns, the changes that have no chart, or only a limit chart."""
    unwatched: dict[str, list[str]] = {}
    for kind, words in _KINDS.items():
        if kind == "relation":  # it belongs to no one column
            continue
        has_chart = np.zeros(model.width, bool)
        sees_small_moves = np.zeros(model.width, bool)
        for chart in model.charts:
            if chart.change == kind:
                has_chart[chart.column] = True
                if not chart.is_limit_chart:
                    sees_small_moves[chart.column] = True
        only_limits = has_chart & ~sees_small_moves
        if not has_chart.all():
            unwatched.setdefault(_columns(model, ~has_chart), []).append(words)
        if only_limits.any():
            small_moves = f"{words} within its range"
            unwatched.setdefault(_columns(model, only_limits), []).append(small_moves)
    return unwatched


def _filter(model: Model) -> str:
    row_filter = model.filter
    timing = model.timing
    parts = []

    def say(chosen: np.ndarray, text: str) -> None:
        if chosen.any():
            parts.append(f"In {_columns(model, chosen)}, {text}.")

    if row_filter.block > 1:
        parts.append(f"Each {row_filter.block} rows are averaged.")
    say(model.counters, f"it only counts up, so its rate for each {timing.unit_name} is watched")
    by_calendar = np.isin(np.arange(model.width), [column for column, _ in timing.cycles])
    say(by_calendar, "its usual level for the time of day and the day of the week is taken out")
    for period in np.unique(row_filter.periods[row_filter.periods > 0]):
        rows = period * row_filter.block
        say(row_filter.periods == period, f"a cycle of {rows:,} rows is taken out")
    say(row_filter.autoregressive, "what its own past predicts is taken out (an autoregression)")
    say(
        row_filter.differenced,
        "it drifts like a random walk, so its differences are watched, and its "
        "level only for a move further than such a walk would make",
    )
    if row_filter.warm_up > _NOTABLE_WARM_UP:
        parts.append(f"A stream's first {row_filter.warm_up:,} rows only fill the filter.")
    if model.choice:
        parts.append(model.choice)
    return " ".join(parts) or "None is used."


def _checked(model: Model) -> str:
    """What the replay showed. A detector in format 1 had none."""
    if model.confidence:
        return f"The threshold rests on {model.scenarios[0].check.rows:,} held-out pre-change rows."
    if model.normal and not model.normal.in_order:
        return "Nothing: sorted rows cannot show dependence, so they are taken as independent."
    checks = [cusum.check for cusum in model.cusums]
    rows = max(check.rows for check in checks) * model.filter.block
    if not rows:
        return ""
    alarms = max(check.alarms for check in checks)
    outcome = counted(alarms, "false alarm") if alarms else "no false alarm"
    held_out = "held-out " if any(scenario.view for scenario in model.scenarios) else ""
    parts = [f"Replayed in order, {rows:,} {held_out}pre-change rows raised {outcome}."]
    if rows < model.arl:
        parts.append(f"So few can expose a bad fit, but not confirm an ARL of {model.arl:,.0f}.")
    raised = max(check.raised for check in checks)
    if raised > 1:
        parts.append(
            f"Neighbouring rows are not quite independent, so a threshold was raised {raised:.1f} "
            "times. That allowance is measured, and not proven."
        )
    if any(check.level_drift for check in checks):
        parts.append("The level differs between stretches or recordings, so r1 was widened.")
    return " ".join(parts)


def _prefixes(model: Model) -> list[str]:
    """What introduces each scenario's figures: its label, if it has one."""
    if model.labels:
        return [f"{label}: " for label in model.labels]
    return ["" for _ in model.scenarios]


def _delay(model: Model) -> str:
    block = model.filter.block
    parts = []
    if model.scenarios:
        pairs = zip(_prefixes(model), model.scenarios, strict=True)
        delays = [prefix + _scenario_delay(scenario, block) for prefix, scenario in pairs]
        parts.append(
            f"To a change like the post-change sample, {'; '.join(delays)}. A delay is measured on "
            "that sample, so it errs on the hopeful side."
        )
    if model.charts:
        in_rows = zip(model.cusums, model.rows_per_score, strict=True)
        rows = [
            cusum.delay * per_score
            for cusum, per_score in in_rows
            if isinstance(cusum, Chart) and cusum.for_scenario < 0
        ]
        quickest = rounded(min(rows))
        slowest = rounded(np.quantile(rows, 0.9))
        parts.append(
            f"Without a sample, from about {quickest} observations for the largest change watched "
            f"to {slowest} or more for the slightest."
        )
    return " ".join(parts)


def _scenario_delay(scenario: Scenario, block: int) -> str:
    if scenario.jump is not None:
        return "unknown, as the filter hides it"
    if scenario.delay < _ENDLESS_DELAY:
        return f"about {rounded(scenario.delay * block)} observations"
    return "no alarm"


def _settings(model: Model) -> str:
    settings = []
    for prefix, scenario in zip(_prefixes(model), model.scenarios, strict=True):
        r1, r2 = scenario.radius
        settings.append(f"{prefix}r1 = {r1:.3g}, r2 = {r2:.3g}, threshold {scenario.threshold:.3g}")
    if model.charts:
        lowest = min(chart.threshold for chart in model.charts)
        highest = max(chart.threshold for chart in model.charts)
        settings.append(f"Without a sample, thresholds {lowest:.3g} to {highest:.3g}")
    subject = "The threshold" if model.single else "Each threshold"
    if any(cusum.check.raised > 1 for cusum in model.cusums):
        subject += ", before any raise,"
    return f"{'; '.join(settings)}. {subject} is {_TUNING[model.tuning]}."


def false_alarm_odds(length: int, arl: float, model: Model) -> str:
    """Sentences on how many false alarms to expect in `length` rows, and the chance of any.

    That chance takes the run to a false alarm to be exponential, which it nearly is.
    """
    mean_count = length / arl
    expected = rounded(mean_count) if mean_count >= 10 else f"{mean_count:.2g}"
    chance = -np.expm1(-mean_count)
    if chance >= 0.01:
        percent = f"about {chance:.0%}"
    elif chance >= 0.001:
        percent = f"about {chance:.1%}"
    else:
        percent = "under 0.1%"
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
    body = "".join(f"<p><b>{title}.</b> {html.escape(text)}</p>" for title, text in sections)
    # Jupyter would typeset whatever lies between two dollar signs in a user's names.
    body = body.replace("$", "<span>$</span>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
