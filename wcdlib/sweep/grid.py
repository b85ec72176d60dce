"""Read a grid file, and read its values as the notebook's `parameters` cell declares them."""

import ast
import contextlib
import os
import typing
from dataclasses import dataclass
from pathlib import Path
from types import GenericAlias
from typing import Any

import numpy as np
import yaml
from nbformat import NotebookNode

from wcdlib.notebook import parameters


class Unquoted(str):
    """A YAML scalar kept as typed, so that the notebook's annotation decides what it is."""


def read_grid(path: Path) -> tuple[Path, dict[str, Any], dict[str, Any]]:
    """The notebook, the varied parameters and the fixed ones that a grid file names."""
    if not path.is_file():
        raise ValueError(f"No grid file at {path}: give a YAML file with `notebook` and `grid`.")
    try:
        # Bytes let PyYAML follow a byte-order mark, UTF-16 included.
        content = _value(yaml.compose(path.read_bytes(), yaml.BaseLoader))
        if not isinstance(content, dict):
            raise ValueError("expected the keys `notebook`, `grid` and optionally `fixed`.")
        parameters.check_names(content, ["notebook", "grid", "fixed"], "key")
        if not isinstance(content.get("notebook"), str):
            raise ValueError("add a line such as `notebook: notebooks/NAME.ipynb`.")
        for key in ("grid", "fixed"):
            if not isinstance(content.get(key) or {}, dict):
                raise ValueError(f"`{key}` must hold indented lines of the form `name: value`.")
    except yaml.reader.ReaderError as error:
        raise ValueError(f"{path}: unreadable at byte {error.position}. Save as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ValueError(
            f"{path}, line {line}: {error.problem}. Check brackets and quotes; indent with spaces."
        ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    name = Path(content["notebook"]).expanduser()
    for notebook in (path.parent / name, name):
        if notebook.is_file():
            return notebook, content.get("grid") or {}, content.get("fixed") or {}
    raise ValueError(
        f"{path}: no notebook at {name}. Give its path from the grid file or from {Path.cwd()}."
    )


def _value(node: yaml.Node | None) -> Any:
    # YAML's own guesses would turn the label 007 into 7 and the column `no` into False.
    if isinstance(node, yaml.ScalarNode):
        if node.style:
            return node.value
        return None if node.value in ("", "~", "null", "Null", "NULL") else Unquoted(node.value)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item) for item in node.value]
    if node is None:
        return None
    mapping = {}
    for key, value in node.value:
        name = str(key.value)
        if name in mapping:
            raise ValueError(f"line {key.start_mark.line + 1} repeats {name!r}: keep one of them.")
        mapping[name] = _value(value)
    return mapping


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

    def checked_default(self) -> Any:
        """The default as the notebook's check will leave it: "[a.csv, b.csv]" may be a list."""
        if self.hint is not None and isinstance(self.default, str):
            with contextlib.suppress(parameters.ParameterError):
                return self.read(self.default)
        return self.default


def parameters_source(notebook: NotebookNode) -> str:
    """The code of the first cell tagged `parameters`, which is the one that papermill follows."""
    return next((cell.source for cell in notebook.cells if "parameters" in cell.metadata.tags), "")


def declared_parameters(notebook: NotebookNode) -> dict[str, Declared]:
    """What the `parameters` cell assigns, by name."""
    found = {}
    for name, node in parameters.assignments(parameters_source(notebook)).items():
        hint = None
        default = None
        # An annotation may use a name that only the running notebook knows.
        with contextlib.suppress(NameError, AttributeError, TypeError):
            if isinstance(node, ast.AnnAssign):
                hint = eval(ast.unparse(node.annotation), {**vars(typing), **vars(parameters)})
        with contextlib.suppress(ValueError, TypeError):
            default = ast.literal_eval(node.value) if node.value else None
        found[name] = Declared(name=name, hint=hint, default=default)
    return found


def _hint_of(default: Any) -> Any:
    if isinstance(default, list):
        item_types = {type(item) for item in default}
        item_hint = _hint_of(default[0]) if len(item_types) == 1 else Any
        return GenericAlias(list, item_hint)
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
