"""Sentences that keep their parts, so that the command can spell them in its own terms."""

import shlex
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Option:
    """An argument in a piece of advice: `sep=';'` in Python, and `--sep ';'` in a shell."""

    name: str
    value: Any = ...  # The dots stand for a value that the user must choose.

    def __str__(self) -> str:
        shown = "..." if self.value is ... else repr(self.value)
        return f"{self.name}={shown}"


def flag(name: str, value: Any = ...) -> str:
    """An argument as a shell spells it, with its value if one is given."""
    dashed = "--" + name.replace("_", "-")
    if value is ...:
        return dashed
    values = value if isinstance(value, list | tuple) else [value]
    written = ",".join(map(_shell_word, values))
    return f"{dashed} {shlex.quote(written)}"


def _shell_word(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Position:
    """A row of the stream, counted from 0 among the rows that the detector was given."""

    row: int

    def __str__(self) -> str:
        return f"position {self.row}"


class Message(str):
    """Text that remembers its parts, in an exception, a warning or a list.

    The parts are text, options, positions and other messages. An f-string forgets them, so
    build a longer message from a shorter one with `Message`. `topic` says what a doubt is about.

    >>> advice = Message("Pass ", Option("dayfirst", True), ".")
    >>> advice, spelled(advice, flags=True)
    ('Pass dayfirst=True.', 'Pass --dayfirst true.')
    """

    parts: tuple[object, ...]
    topic: str

    def __new__(cls, *parts: object, topic: str = "") -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = parts
        message.topic = topic
        return message


def spelled(said: object, flags: bool = False, positions: Any = None) -> Any:
    """A message, or that of an exception, in the terms that its reader knows.

    With `flags`, options are spelled as in a shell. With `positions`, a row of the stream is
    called `positions[row]`, which is where it stands in its file. Plain text is left as it is.
    """
    if isinstance(said, BaseException):
        said = said.args[0] if len(said.args) == 1 else str(said)
    if isinstance(said, Message):
        parts = [spelled(part, flags, positions) for part in said.parts]
        return Message(*parts, topic=said.topic)
    if isinstance(said, Option) and flags:
        return flag(said.name, said.value)
    if isinstance(said, Position) and positions is not None:
        return Position(positions[said.row])
    return said
