"""Sentences that keep their parts, so that the command can spell them in its own terms."""

import shlex
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Option:
    """An argument in a piece of advice: `sep=';'` in Python, and `--sep ';'` in a shell."""

    name: str
    value: Any = ...

    def __str__(self) -> str:
        return f"{self.name}={'...' if self.value is ... else repr(self.value)}"


def flag(name: str, value: Any = ...) -> str:
    """An argument as a shell spells it, with its value if one is given."""
    dashed = "--" + name.replace("_", "-")
    values = value if isinstance(value, list | tuple) else [value]
    words = [str(v).lower() if isinstance(v, bool) else str(v) for v in values]
    return dashed if value is ... else f"{dashed} {shlex.quote(','.join(words))}"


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
        message.parts, message.topic = parts, topic
        return message


def spelled(said: object, flags: bool = False, positions: Any = None) -> Any:
    """A message, or that of an exception, with flags for options or `positions[row]` for rows."""
    if isinstance(said, BaseException):
        said = said.args[0] if len(said.args) == 1 else str(said)
    if isinstance(said, Message):
        return Message(*(spelled(part, flags, positions) for part in said.parts), topic=said.topic)
    if isinstance(said, Option) and flags:
        return flag(said.name, said.value)
    if isinstance(said, Position) and positions is not None:
        return Position(positions[said.row])
    return said
