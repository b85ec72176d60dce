"""The parameters that a notebook declares, read from its file without running it."""

import ast
import contextlib
import os
import typing
from dataclasses import dataclass
from types import GenericAlias
from typing import Any

import numpy as np
import yaml
from nbformat import NotebookNode

from wcdlib.running import parameters
from wcdlib.sweep.grid import Unquoted


@dataclass(frozen=True)
class Declared:
    """One line of the `parameters` cell; a part that is missing or computed is None."""

    name: str
    hint: Any
    default: Any

    def read(self, value: Any) -> Any:
        """Convert by the annotation, or else leniently by the type of the default."""
        if self.hint is not None:
            return _plain(parameters.convert(self.name, value, self.hint))
        if value is not None:
            with contextlib.suppress(parameters.ParameterError):
                value = parameters.convert(self.name, value, _hint_of(self.default))
        return _plain(value)


def declared_parameters(notebook: NotebookNode) -> dict[str, Declared]:
    """What the first cell tagged `parameters` assigns, by name."""
    source = next((c.source for c in notebook.cells if "parameters" in c.metadata.tags), "")
    found = {}
    for name, node in parameters.assignments(source).items():
        hint = default = None
        # An annotation may use a name that only the running notebook knows.
        with contextlib.suppress(NameError, AttributeError, TypeError):
            if isinstance(node, ast.AnnAssign):
                hint = eval(ast.unparse(node.annotation), {**vars(typing), **vars(parameters)})
        with contextlib.suppress(ValueError, TypeError):
            default = ast.literal_eval(node.value) if node.value else None
        found[name] = Declared(name, hint, default)
    return found


def _hint_of(default: Any) -> Any:
    if isinstance(default, list):
        return GenericAlias(list, _hint_of(default[0]) if len({*map(type, default)}) == 1 else Any)
    if type(default) is int:
        return int | float  # `scale = 1` does not say that 0.5 is wrong
    return type(default) if isinstance(default, str | bool | float) else Any


def _plain(value: Any) -> Any:
    """Reduce a value to what papermill can inject and JSON can store."""
    if isinstance(value, Unquoted):
        if value.lower() in yaml.SafeLoader.bool_values:
            return yaml.SafeLoader.bool_values[value.lower()]
        number = float if set(value) & set(".eE") else int
        return parameters.convert("", value, number | None | str)
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, int | float | str | None):
        raise parameters.ParameterError(
            f"Cannot pass {value!r} to a notebook: use numbers, text, lists or dictionaries."
        )
    return value
