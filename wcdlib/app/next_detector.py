"""After a look back: a detector for the rows to come, trained on the last steady stretch."""

import warnings
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcdlib.app.own_data import topic_of, with_training_rows
from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.evidence import FEW_ROWS
from wcdlib.support.messages import Message, Option, flag, spelled
from wcdlib.support.text import counted, in_words, listed
from wcdlib.support.times import name_of_row

FEWEST_STEADY_ROWS = 20  # With fewer, `fit` can tell neither a pattern in time nor a radius.
MOST_STEADY_ROWS = 50_000  # Five weeks of minutes. More would slow `fit` and teach it little.
# The reader has already checked the whole file for these.
_READERS_TOPICS = ("shared", "order", "gap", "copies", "code", "stuck", "more", "skipped")
_NONE_WRITTEN = "No detector.json is written, so any in the output folder is from an earlier run."


@dataclass(frozen=True)
class NextDetector:
    """The detector, or None if there can be none, and what to tell the user of it."""

    detector: RobustCusum | None
    sentences: list[str]


def train_next_detector(
    stream: pd.DataFrame, stretch: slice, options: dict[str, Any], flags: bool
) -> NextDetector:
    """Fit on the `stretch`. `options` are those of `RobustCusum`, and `change`, that were given."""
    steady = stream.iloc[stretch].tail(MOST_STEADY_ROWS)
    has_values = steady.count() >= FEW_ROWS
    sentences: list[str] = []
    detector = None
    if len(steady) < FEWEST_STEADY_ROWS or not has_values.any():
        rows = counted(len(steady.dropna(how="all")), "row")
        sentences.append(
            f"The last steady stretch has {rows}, which is too short to train a detector: it needs "
            f"{FEWEST_STEADY_ROWS}. {_NONE_WRITTEN}"
        )
    else:
        try:
            detector, cautions = _fit(steady.loc[:, has_values], options)
        except ValueError as error:
            if options and _can_fit(steady.loc[:, has_values]):
                raise  # The options are at fault, and not the rows.
            reason = "The last steady stretch cannot train a detector: "
            sentences.append(Message(reason, spelled(error), ". ", _NONE_WRITTEN))
        else:
            sentences.append(_how_to_go_on(steady))
            if not has_values.all():
                silent = listed(steady.columns[~has_values])
                sentences.append(f"It leaves out {silent}, with too few values in those rows.")
            sentences += cautions
    if options:
        sentences.append(_what_options_do(list(options), flags))
    return NextDetector(detector, sentences)


def _fit(steady: pd.DataFrame, options: dict[str, Any]) -> tuple[RobustCusum, list[str]]:
    """The detector, and what it warned of."""
    settings = {"learn": True} | options
    change = settings.pop("change", None)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as raised:
        detector = RobustCusum(**settings).fit(steady, change=change)  # type: ignore[arg-type]
    cautions: list[str] = []
    for caution in raised:
        text = spelled(caution.message)
        if caution.category is UserWarning and topic_of(text) not in _READERS_TOPICS:
            text = with_training_rows(text, [steady], names=[""])
            ending = "" if text.endswith(".") else "."
            cautions.append(Message("A caution on that detector: ", text, ending))
    return detector, cautions


def _can_fit(steady: pd.DataFrame) -> bool:
    try:
        _fit(steady, options={})
    except ValueError:
        return False
    return True


def _how_to_go_on(steady: pd.DataFrame) -> Message:
    return Message(
        f"detector.json is trained on the last steady stretch: the {len(steady):,} rows from "
        f"{name_of_row(steady.index, 0)}. Pass it as ",
        Option("detector"),
        " to watch the rows that follow.",
    )


def _what_options_do(names: list[str], flags: bool) -> str:
    if flags:
        names = [flag("no_learn" if name == "learn" else name) for name in names]
    verb = "applies" if len(names) == 1 else "apply"
    options = in_words(names, most=len(names))
    return f"{options} {verb} only to that detector. The look back takes no options."
