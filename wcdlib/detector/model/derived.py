"""Columns that are derived from several others: a view of a known change, and relations."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.compiling import compiled

Step = tuple[Any, ...]  # a function and its arguments
# The rows of a form's table, which holds all its numbers since each argument slows a compiled call.
LOW, HIGH, CENTRE, LINEAR, OFFSET, MATRIX = range(6)


@dataclass(frozen=True)
class QuadraticForm:
    """Derives `width` columns from z, which is the row clipped to [low, high], less `centre`."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray

    @property
    def terms(self) -> tuple[Any, ...]:
        """The rows of the table from `LINEAR` on."""
        raise NotImplementedError

    @property
    def width(self) -> int:
        return 1

    @cached_property
    def table(self) -> np.ndarray:
        return np.array(np.broadcast_arrays(self.low, self.high, self.centre, *self.terms))

    def step(self, cells: np.ndarray, columns: np.ndarray, first: int) -> Step:
        """The call that reads these columns of `cells`, and writes to those from `first` on."""
        return derive, cells, columns, self.table, np.empty(len(columns)), first, self.width > 1

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """From the columns that it reads, of shape (n, d), to shape (n, width)."""
        cells, d = np.empty((len(rows), rows.shape[1] + self.width)), rows.shape[1]
        cells[:, :d] = rows
        derive(*self.step(cells, np.arange(d), d)[1:])
        return cells[:, d:].copy()


@dataclass(frozen=True)
class GaussianView(QuadraticForm):
    """One column: linear.z + z.quadratic.z + offset."""

    linear: np.ndarray
    quadratic: np.ndarray
    offset: float

    @property
    def terms(self) -> tuple[Any, ...]:
        matrix = list(self.quadratic) if self.quadratic.any() else []  # a plain shift has none
        return self.linear, self.offset, *matrix


@dataclass(frozen=True)
class Relations(QuadraticForm):
    """How some `columns` predict each other, which can break while each alone looks normal.

    It derives each one's *surprise*, which is its value less what the others predict, and last the
    row's Mahalanobis distance from the centre.
    """

    columns: np.ndarray
    precision: np.ndarray

    @property
    def terms(self) -> tuple[Any, ...]:
        return 0, 0, *self.precision

    @property
    def width(self) -> int:
        return len(self.columns) + 1


@compiled(fastmath={"reassoc", "contract"}, _nrt=False)
def derive(
    cells: np.ndarray, columns: np.ndarray, table: np.ndarray, z: np.ndarray, out: int, each: bool
) -> None:
    """Write a view to column `out`, or with `each` relations from there on. `z` is scratch."""
    for t in range(len(cells)):
        total = table[OFFSET, 0]
        for i in range(len(z)):
            x, low, high = cells[t, np.uint64(columns[i])], table[LOW, i], table[HIGH, i]
            x = low if x < low else x
            z[i] = (high if x > high else x) - table[CENTRE, i]
            total += table[LINEAR, i] * z[i]
        for i in range(len(table) - MATRIX):
            pull = 0.0
            for j in range(len(z)):
                pull += table[MATRIX + i, j] * z[j]
            total += pull * z[i]
            if each:
                cells[t, out + i] = pull / table[MATRIX + i, i]
        cells[t, out + each * len(z)] = np.sqrt(abs(total)) if each else total


@dataclass(frozen=True)
class EstimatorView:
    """The output of the user's classifier, transformer or regressor."""

    estimator: Any
    names: list[str] | None

    def named(self, rows: np.ndarray) -> Any:
        return pd.DataFrame(rows, columns=self.names) if self.names else rows

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        ways = "decision_function", "predict_proba", "transform"
        way = next((way for way in ways if hasattr(self.estimator, way)), "predict")
        out = np.asarray(getattr(self.estimator, way)(self.named(rows)), float)
        if not np.isfinite(out).all():
            raise ValueError(f"the view {self.estimator!r} returned NaN or infinity")
        return (out[:, 1] if way == "predict_proba" else out).reshape(len(rows), -1)


View = GaussianView | EstimatorView
