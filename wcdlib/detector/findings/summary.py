"""A fitted detector in plain words."""

import html
import textwrap

import numpy as np

from wcdlib.detector.fitting.cautions import listed
from wcdlib.detector.model import Model
from wcdlib.support.text import counted, printable

Sections = list[tuple[str, str]]
_TUNING = {
    "proven": "the smallest that could be proven",
    "log": "the logarithm of the ARL target",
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


def describe(model: Model) -> Sections:
    sections = [
        *[("Warning", _sentence(text)) for text in model.warnings],
        ("Promise", _promise(model)),
        ("Assumption", _assumption(model)),
        ("Watching", _watching(model)),
        ("Filter", _filter(model)),
        ("Checked", _checked(model)),
        ("Delay", _delay(model)),
        ("Settings", _settings(model)),
        *[("Caution", _sentence(text)) for text in model.cautions],
    ]
    return [(title, printable(text)) for title, text in sections if text]


def _sentence(text: str) -> str:
    named = text.startswith(("pre ", "post"))  # the arguments keep their own spelling
    return (text if named else text[0].upper() + text[1:]).rstrip(".") + "."


def rounded(count: float) -> str:
    """Two significant digits, which is all that an estimate deserves."""
    return f"{float(f'{count:.2g}'):,.0f}"


def _promise(model: Model) -> str:
    if not model.proven_arl:
        return (
            f"None is proven. The ARL target is {model.arl:,.0f}, but kernel and binned scores can "
            "break the condition that the guarantee needs."
        )
    together = ", counting all scenarios together" if len(model.cusums) > 1 else ""
    shown = np.floor(min(model.proven_arl, 1e15) * (1 + 1e-9))
    return (
        f"With no change, the mean run to a false alarm (ARL) is at least {shown:,.0f} "
        f"observations{together}. This is proven under the assumption below, which can only be "
        "checked."
    )


def _assumption(model: Model) -> str:
    what = "the observations" if model.filter.idle else "the filtered observations"
    centres = [scenario.centres for scenario in model.scenarios]
    around = f"{min(centres):,} training values" if centres else "the training values"
    viewed = any(scenario.view for scenario in model.scenarios)
    text = (
        f"Before the change, {what} are independent, and their law is within Wasserstein distance "
        f"r1 of {around}" + (", as seen through a view learned on other rows." if viewed else ".")
    )
    if model.automatic_radius:
        text += (
            " The radius was estimated, so it may fall short: with the default settings, about one "
            "training sample in ten misses its ARL in simulations."
        )
    return text


def _watching(model: Model) -> str:
    if not model.bank:
        return ""
    kinds = [
        words for kind, words in _KINDS.items() if any(w.change == kind for w in model.watches)
    ]
    columns = [model.column_names[c] for c in model.bank.columns]
    return (
        f"With no sample of it, {counted(len(model.watches), 'CUSUM')} watch for "
        f"{listed(kinds, most=len(kinds))}"
        + (f", in {listed(columns)}." if model.width > 1 else ".")
    )


def _filter(model: Model) -> str:
    used, names = model.filter, np.array(model.column_names, object)

    def subject(columns: np.ndarray) -> str:
        return (
            "The stream"
            if model.width == 1
            else f"Each of {listed(list(names[columns]))}"
            if columns.sum() > 1
            else f"Column {names[columns][0]}"
        )

    parts = [f"Each {used.block} rows are averaged."] if used.block > 1 else []
    for period in np.unique(used.periods[used.periods > 0]):
        parts.append(
            f"{subject(used.periods == period)} repeats every {period * used.block:,} rows, so "
            "that cycle is removed."
        )
    if (remembering := used.remembering).any():
        orders = used.orders[remembering]
        order = f"up to {orders.max()}" if np.ptp(orders) else orders[0]
        parts.append(
            f"{subject(remembering)} remembers its past, so what an autoregression (of order "
            f"{order}) predicts is subtracted."
        )
    if used.differenced.any():
        parts.append(
            f"{subject(used.differenced)} wanders with no level to return to, so its differences "
            "are watched: a sudden jump shows while it happens, and a slow drift does not."
        )
    if used.warm_up > 10:
        parts.append(f"A stream's first {used.warm_up:,} rows only fill the filter.")
    return " ".join([*parts, model.choice]).strip() or "None is used."


def _checked(model: Model) -> str:
    """What the replay showed. A sorted sample, or a detector in format 1, had none."""
    checks, block = [cusum.check for cusum in model.cusums], model.filter.block
    rows, alarms = max(check.rows for check in checks) * block, max(c.alarms for c in checks)
    if not rows:
        return "" if model.usual is None else "Nothing: sorted rows cannot show dependence."
    held_out = "held-out " if any(scenario.view for scenario in model.scenarios) else ""
    parts = [
        f"Replayed in order, {rows:,} {held_out}pre-change rows raised "
        f"{counted(alarms, 'false alarm') if alarms else 'no false alarm'}."
    ]
    if rows < model.arl:
        parts.append(
            f"So few rows can expose a bad fit, but not confirm an ARL of {model.arl:,.0f}."
        )
    if (raised := max(check.raised for check in checks)) > 1:
        some = (
            "some thresholds were raised, by up to"
            if len(checks) > 1
            else "the threshold was raised"
        )
        parts.append(
            f"Neighbouring rows are not quite independent, so {some} {raised:.1f} times. That "
            "allowance is measured, and not proven."
        )
    if any(check.wander for check in checks):
        parts.append(
            "The level differs between stretches or recordings, and r1 was widened for it."
        )
    return " ".join(parts)


def _prefixes(model: Model) -> list[str]:
    return [f"{label}: " for label in model.labels or []] or [""] * len(model.scenarios)


def _delay(model: Model) -> str:
    block, parts = model.filter.block, []
    if model.scenarios:
        delays = "; ".join(
            name
            + (f"about {rounded(s.delay * block)} observations" if s.delay < 1e12 else "no alarm")
            for name, s in zip(_prefixes(model), model.scenarios, strict=True)
        )
        parts.append(
            f"To a change like the post-change sample, {delays}. This is measured on that sample, "
            "so it errs on the hopeful side."
        )
    if delays_made_up := [watch.delay * block for watch in model.watches]:
        quickest, slowest = rounded(min(delays_made_up)), rounded(np.quantile(delays_made_up, 0.9))
        parts.append(
            f"Without a sample, from about {quickest} observations for the largest change watched "
            f"to {slowest} or more for the slightest."
        )
    else:
        parts.append("A change of another kind, or in the other direction, may be missed.")
    return " ".join(parts)


def _settings(model: Model) -> str:
    settings = [
        f"{name}r1 = {s.radius[0]:.3g}, r2 = {s.radius[1]:.3g}, threshold {s.threshold:.3g}"
        for name, s in zip(_prefixes(model), model.scenarios, strict=True)
    ]
    if levels := [watch.threshold for watch in model.watches]:
        settings.append(f"Without a sample, thresholds {min(levels):.3g} to {max(levels):.3g}")
    raised = ", before any raise," if any(c.check.raised > 1 for c in model.cusums) else ""
    which = "Each" if len(model.cusums) > 1 else "The"
    return f"{'; '.join(settings)}. {which} threshold{raised} is {_TUNING[model.tuning]}."


def false_alarm_odds(length: int, arl: float, model: Model) -> str:
    """The run to a false alarm is close to exponential, which gives its chance in a stream."""
    chance = -np.expm1(-length / arl)
    expected = rounded(length / arl) if length >= 10 * arl else f"{length / arl:.2g}"
    percent = (
        "under 0.1%" if chance < 0.001 else f"about {100 * chance:.{0 if chance >= 0.01 else 1}f}%"
    )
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
