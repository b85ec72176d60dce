"""Columns that are derived from several others: a view of a known change, and relations."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.compiling import compiled

Step = partial[Any]  # a call with all its arguments, to be made for each new batch of rows

# The rows of a form's table, which holds all its numbers since each argument slows a compiled call.
LOW = 0
HIGH = 1
CENTRE = 2
LINEAR = 3
OFFSET = 4
MATRIX = 5  # from here on, if there is a matrix


@dataclass(frozen=True)
class QuadraticForm:
    """Derives `width` columns from z, which is the row clipped to [low, high], less `centre`.

    Each of the three has shape (d,), for the d columns that it reads.
    """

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
        """The call that reads these columns of `cells`, and writes to those from `first` on.

        `cells` has a row for each observation and a column for each feature, as a feature buffer.
        """
        scratch = np.empty(len(columns))
        as_relations = self.width > 1  # a view is one column
        return partial(derive, cells, columns, self.table, scratch, first, as_relations)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """From the columns that it reads, of shape (n, d), to shape (n, width)."""
        n, d = rows.shape
        cells = np.empty((n, d + self.width))
        cells[:, :d] = rows
        fill_in = self.step(cells, np.arange(d), first=d)
        fill_in()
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

    It derives each one's residual, which is its value less what the others predict, and last the
    row's Mahalanobis distance from the centre. `precision` is the inverse covariance, (d, d).
    """

    columns: np.ndarray
    precision: np.ndarray

    @property
    def terms(self) -> tuple[Any, ...]:
        linear = 0
        offset = 0
        return linear, offset, *self.precision

    @property
    def width(self) -> int:
        return len(self.columns) + 1


@compiled(fastmath={"reassoc", "contract"}, _nrt=False)
def derive(
    cells: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
    z: np.ndarray,
    out: int,
    as_relations: bool,
) -> None:
    """In each row of `cells`, read d `columns`, and write a view, or relations, from `out` on.

    `table` is a `QuadraticForm.table`, and `z` is scratch of shape (d,).
    """
    d = len(z)
    for t in range(len(cells)):
        total = table[OFFSET, 0]
        for i in range(d):
            x = cells[t, np.uint64(columns[i])]  # an unsigned index spares a test for negative ones
            low = table[LOW, i]
            high = table[HIGH, i]
            x = low if x < low else x  # comparisons let a NaN through
            x = high if x > high else x
            z[i] = x - table[CENTRE, i]
            total += table[LINEAR, i] * z[i]
        for i in range(len(table) - MATRIX):
            product = 0.0  # entry i of the matrix times z
            for j in range(d):
                product += table[MATRIX + i, j] * z[j]
            total += product * z[i]
            if as_relations:  # for a precision P, (P z)[i] / P[i, i] is z[i]'s regression residual
                cells[t, out + i] = product / table[MATRIX + i, i]
        if as_relations:
            cells[t, out + d] = np.sqrt(abs(total))
        else:
            cells[t, out] = total


@dataclass(frozen=True)
class EstimatorView:
    """The output of the user's classifier, transformer or regressor."""

    estimator: Any
    names: list[str] | None

    def named(self, rows: np.ndarray) -> Any:
        """The rows as the estimator expects them: in a frame, if the columns have names."""
        return pd.DataFrame(rows, columns=self.names) if self.names else rows

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """From shape (n, d) to shape (n, outputs), by the most informative method that it has."""
        preferred = ("decision_function", "predict_proba", "transform")
        method = next((name for name in preferred if hasattr(self.estimator, name)), "predict")
        output = np.asarray(getattr(self.estimator, method)(self.named(rows)), float)
        if not np.isfinite(output).all():
            raise ValueError(f"the view {self.estimator!r} returned NaN or infinity")
        if method == "predict_proba":
            output = output[:, 1]  # the post-change class
        return output.reshape(len(rows), -1)


View = GaussianView | EstimatorView
