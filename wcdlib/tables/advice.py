"""Messages that name an option, which the command then shows as its flag."""

from ast import literal_eval
from collections.abc import Iterable
from string import Formatter

from wcdlib.support.messages import Message, Option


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


def listed(names: Iterable[object]) -> str:
    """Quote names for a message, at most 12 of them."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:12]) + (f" and {len(quoted) - 12} more" if len(quoted) > 12 else "")
