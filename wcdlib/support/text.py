"""Matching text that came from a user's files, and showing it in messages."""

import re
import unicodedata
from ast import literal_eval
from collections.abc import Iterable, Sequence
from string import Formatter

from wcdlib.support.messages import Message, Option

# Control codes can rewrite a terminal, the direction marks reorder the text around them, and a
# lone surrogate (a file name that is not Unicode) cannot be written as UTF-8.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_LISTED = 13  # A message about a file shows so many names, enough for most headers.


def printable(value: object) -> str:
    r"""The value as one line of text, with each control code spelled out.

    >>> print(printable("flow\x1b[2J 温度"))
    flow\x1b[2J 温度
    """
    return _UNSAFE.sub(_escaped, str(value))


def _escaped(code: re.Match[str]) -> str:
    return ascii(code[0]).strip("'")


def counted(count: int, noun: str) -> str:
    """Write `1 row` or `2,000 rows`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def advised(fact: object, advice: str, topic: str = "", **values: object) -> Message:
    """The fact, which may quote a user's text, and then our advice with its options in braces.

    An option shows the value after its colon, or else its entry in `values`, or else three dots.

    >>> advised("No luck.", "Pass {sep}, {header:False} or {missing}.", missing="ERR")
    "No luck. Pass sep=..., header=False or missing='ERR'."
    """
    parts = [fact, " "]
    for text, name, literal, _ in Formatter().parse(advice):
        parts.append(text)
        if name:
            value = literal_eval(literal) if literal else values.get(name, ...)
            parts.append(Option(name, value))
    return Message(*parts, topic=topic)


def refusal(fact: object, advice: str) -> ValueError:
    """The error for a file that an option may put right."""
    return ValueError(advised(fact, advice))


def in_words(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, or `a, b, c and 49 more`."""
    shown = [printable(name) for name in names]
    if len(shown) > most:
        shown = shown[: most - 1]
        shown.append(f"{len(names) - len(shown)} more")
    if not shown:
        return ""
    all_but_last = ", ".join(shown[:-1])
    last = shown[-1]
    if all_but_last and last:
        return f"{all_but_last} and {last}"
    return all_but_last or last


def listed(names: Iterable[object]) -> str:
    """Like `in_words`, for a message about a file, with each name in quotes."""
    return in_words([repr(name) for name in names], most=_MOST_LISTED)


def name_key(name: str) -> str:
    """Drop the differences that people do not mean: letter case, spaces and underscores."""
    plain = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"[\s_]", "", plain)


def find_name(name: str, among: Iterable[str]) -> str | None:
    """The one name that matches, or None. An exact match wins, which keeps `t` and `T` apart.

    >>> find_name("Flow Rate", ["level", "flow_rate"])
    'flow_rate'
    """
    candidates = list(among)
    if name in candidates:
        return name
    matches = [other for other in candidates if name_key(other) == name_key(name)]
    return matches[0] if len(matches) == 1 else None
