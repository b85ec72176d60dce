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


def printable(value: object) -> str:
    r"""The value as one line of text, with each control code spelled out.

    >>> print(printable("flow\x1b[2J 温度"))
    flow\x1b[2J 温度
    """
    return _UNSAFE.sub(lambda code: ascii(code[0])[1:-1], str(value))


def counted(count: int, noun: str) -> str:
    """Write `1 row` or `2,000 rows`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def advised(fact: object, advice: str, topic: str = "", **values: object) -> Message:
    """The fact, which may quote a user's text, and then our advice with its options in braces.

    >>> advised("No luck.", "Pass {sep}, {header:False} or {missing}.", missing="ERR")
    "No luck. Pass sep=..., header=False or missing='ERR'."
    """
    parts = [fact, " "]
    for text, name, literal, _ in Formatter().parse(advice):
        value = literal_eval(literal) if literal else values.get(name or "", ...)
        parts += [text, Option(name, value)] if name else [text]
    return Message(*parts, topic=topic)


def refusal(fact: object, advice: str) -> ValueError:
    """The error for a file that an option may put right."""
    return ValueError(advised(fact, advice))


def in_words(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, or `a, b, c and 49 more`."""
    shown = [printable(name) for name in names]
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def listed(names: Iterable[object]) -> str:
    """The same for a message about a file, with each name in quotes."""
    return in_words([repr(name) for name in names], most=13)


def name_key(name: str) -> str:
    """Drop the differences that people do not mean: letter case, spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", name).casefold())


def find_name(name: str, among: Iterable[str]) -> str | None:
    """The one name that matches, or None. An exact match wins, which keeps `t` and `T` apart.

    >>> find_name("Flow Rate", ["level", "flow_rate"])
    'flow_rate'
    """
    if name in (among := list(among)):
        return name
    matches = [other for other in among if name_key(other) == name_key(name)]
    return matches[0] if len(matches) == 1 else None
