"""Types for a notebook's `parameters` cell, and the check that reads each value as its type.

pydantic parses single values and checks their limits. The rest is what it cannot know: how
text spells a list, and which member of a union a piece of text means.
"""

import ast
import contextlib
import difflib
import linecache
import math
import numbers
import os
from collections.abc import Collection, Iterable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import Field, TypeAdapter

_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_MISFITS = (ValueError, TypeError, OverflowError, yaml.YAMLError)


class ParameterError(ValueError):
    """A parameter's name or value is not one that the notebook declares."""


def Range(low: float, high: float, words: str) -> Any:
    """Inclusive limits on a finite number, with the words that describe them in an error."""
    least = low if math.isfinite(low) else None
    most = high if math.isfinite(high) else None
    return Field(ge=least, le=most, allow_inf_nan=False, description=words)


_Whole = Annotated[int, Range(0, math.inf, "a whole number, 0 or more")]
Seed = _Whole
Count = Annotated[int, Range(1, math.inf, "a whole number, 1 or more")]
Positive = Annotated[float, Range(math.ulp(0.0), math.inf, "a finite number above 0")]
NonNegative = Annotated[float, Range(0, math.inf, "a finite number, 0 or more")]
Fraction = Annotated[float, Range(0, 1, "a number from 0 to 1")]
Arl = Annotated[float, Range(2, 1e9, "a number from 2 to 1e9")]

# Unions get names because papermill cannot parse "|" in a parameter's line, and warns.
Files = str | list[str]
Radius = Literal["auto", "cv", "bootstrap"] | Positive | list[Positive]
Order = Literal["auto"] | _Whole
OptionalOrder = Order | None
OptionalCount = Count | None
OptionalPositive = Positive | None
OptionalPeriod = _Whole | Positive | None
_OneChange = Positive | str | dict
Change = _OneChange | list[_OneChange] | None
OptionalText = str | None
OptionalNames = list[str] | None
OptionalFlag = bool | None
OptionalRow = Count | bool | None
OptionalSheet = int | str | None


def check_parameters(namespace: dict[str, Any]) -> None:
    """Validate and convert a notebook's parameters in place; call it with `globals()`.

    Raises ParameterError for a value that does not fit its annotation, and for a name that
    papermill injected but the `parameters` cell does not declare.
    """
    cells = _cells_run(namespace)
    hints = _declared_hints(cells, namespace) if cells else namespace.get("__annotations__", {})
    names = [name for name in hints if name in namespace]
    namespace.update({name: convert(name, namespace[name], hints[name]) for name in names})


def check_names(given: Iterable[str], known: Collection[str], kind: str = "parameter") -> None:
    """Refuse the first name that is not known, suggesting the nearest one that is."""
    for name in given:
        if name not in known:
            near = difflib.get_close_matches(str(name).lower(), known, n=1)
            guess = f" Did you mean {near[0]!r}?" if near else ""
            raise ParameterError(f"Unknown {kind} {name!r}.{guess} Known: {', '.join(known)}.")


def statements(source: str) -> list[ast.stmt]:
    """A cell's top-level statements, without IPython's magic lines; none if it is not Python."""
    lines = [line for line in source.splitlines() if not line.startswith(("%", "!"))]
    try:
        return ast.parse("\n".join(lines)).body
    except SyntaxError:
        return []


def assignments(source: str) -> dict[str, ast.Assign | ast.AnnAssign]:
    """The top-level assignments to plain names in a cell."""
    found: dict[str, ast.Assign | ast.AnnAssign] = {}
    for node in statements(source):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            found |= {target.id: node for target in targets if isinstance(target, ast.Name)}
    return found


def _cells_run(namespace: dict[str, Any]) -> list[str]:
    if "_ih" not in namespace:
        return []
    if any(namespace["_ih"]):
        return namespace["_ih"]
    # nbval turns the history off, but IPython still files each cell for tracebacks.
    cells = []
    for entry in list(linecache.cache.values()):
        if len(entry) == 4:  # the others are placeholders for files that were never read
            _size, modified, lines, _name = entry
            if modified is None:  # a cell has no file on disk
                cells.append("".join(lines))
    return cells


def _declared_hints(cells: list[str], namespace: dict[str, Any]) -> dict[str, Any]:
    """The annotations of the `parameters` cell. Refuses an injected name that it lacks."""
    annotated = [_annotations(cell) for cell in cells]
    home = _find_parameters_cell(cells, annotated)
    declared = annotated[home]

    # papermill puts its cell between the `parameters` cell and the check that is now running.
    between = cells[home + 1 : -1]
    if len(between) == 1 and between[0].startswith("# Parameters\n"):
        known = assignments(cells[home]) if declared else {}
        check_names(assignments(between[0]), known)

    for later in annotated[home + 1 :]:
        # A later cell that declares most of the same names is that cell, edited and run again.
        shared = later.keys() & annotated[home].keys()
        if len(shared) > len(annotated[home]) / 2:
            declared = later
    return {name: eval(ast.unparse(hint), namespace) for name, hint in declared.items()}


def _annotations(cell: str) -> dict[str, ast.expr]:
    nodes = assignments(cell).items()
    return {name: node.annotation for name, node in nodes if isinstance(node, ast.AnnAssign)}


def _find_parameters_cell(cells: list[str], annotated: list[dict[str, ast.expr]]) -> int:
    """The position of the cell with the most annotations before the first check of any.

    A kernel cannot see cell tags. Of equal cells, the latest is taken.
    """
    home = 0
    for position, cell in enumerate(cells):
        if len(annotated[position]) >= len(annotated[home]):
            home = position
        if "check_parameters(" in cell and annotated[home]:
            break
    return home


def convert(name: str, value: Any, hint: Any) -> Any:
    """`value` as the type `hint`, or a ParameterError that says what would fit."""
    try:
        return _read(value, hint)
    except _MISFITS:
        message = f"Parameter {name!r} is {value!r}, but must be {_describe(hint)}."
        raise ParameterError(message) from None


def _read(value: Any, hint: Any) -> Any:
    origin = get_origin(hint) or hint
    args = get_args(hint)
    if origin is Annotated:
        limited = TypeAdapter(hint, config={"arbitrary_types_allowed": True})
        return limited.validate_python(_read(value, args[0]))
    if origin in (Union, UnionType):
        for member in sorted(args, key=lambda member: _rank(value, member)):
            with contextlib.suppress(*_MISFITS):
                return _read(value, member)
        raise ValueError
    if origin is Literal:
        for option in args:
            with contextlib.suppress(*_MISFITS):
                if _read(value, type(option)) == option:
                    return option
        raise ValueError
    if origin is list:
        return [_read(item, args[0] if args else Any) for item in _items(value)]
    if origin in (None, NoneType):
        if str(value) not in ("None", "null"):
            raise ValueError
        return None
    return _scalar(value, origin) if origin in _WORDS else value


def _scalar(value: Any, kind: type) -> Any:
    if not isinstance(value, str | numbers.Real | os.PathLike):
        raise TypeError
    text = str(value)  # going through text keeps True from passing as the number 1
    if kind is str:
        return text
    if kind is int and "e" in text.lower() and float(text).is_integer():
        return int(float(text))  # pydantic does not take 1e3 for a whole number
    return TypeAdapter(kind).validate_python(text.strip())


def _bracketed(value: Any) -> bool:
    return isinstance(value, str) and value.strip().startswith("[") and value.strip().endswith("]")


def _items(value: Any) -> Iterable[Any]:
    if _bracketed(value):
        # BaseLoader leaves every item as text, so that the annotation alone decides its type.
        return yaml.load(value, yaml.BaseLoader)
    if isinstance(value, str):
        if value.lstrip().startswith("["):
            raise ValueError
        return [item.strip() for item in value.split(",")] if value.strip() else []
    if isinstance(value, Iterable) and not isinstance(value, dict):
        return value
    return [value]


def _rank(value: Any, member: Any) -> int:
    """The order in which a union's members are tried: text takes anything, so it comes late."""
    if get_origin(member) is Annotated:
        member = get_args(member)[0]
    origin = get_origin(member) or member
    if origin in (Literal, NoneType):
        return 0
    if origin is list:
        return 1 if _bracketed(value) or isinstance(value, list) else 4
    if origin is str:
        return 3
    return 1 if origin is type(value) else 2


def _describe(hint: Any) -> str:
    origin = get_origin(hint) or hint
    args = get_args(hint)
    if origin is Annotated:
        return getattr(args[-1], "description", None) or _describe(args[0])
    if origin in (Union, UnionType):
        return ", or ".join(map(_describe, args))
    if origin is Literal:
        return " or ".join(map(repr, args))
    if origin is list:
        return f"a list such as [a, b] (each {_describe(args[0])})" if args else "a list"
    return _WORDS.get(origin, "None")
