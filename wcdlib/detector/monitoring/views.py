"""Running a view, which turns several columns into one number, or a few."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wcdlib.support.compiling import compiled


@dataclass(frozen=True)
class GaussianView:
    """linear.z + z.quadratic.z + offset, for z the row clipped to [low, high] less `centre`."""

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray
    offset: float

    @cached_property
    def table(self) -> np.ndarray:
        """Every number in one array, since each argument slows a compiled call."""
        offset = np.full(len(self.low), self.offset)
        quadratic = list(self.quadratic) if self.quadratic.any() else []  # a plain shift has none
        return np.array([self.low, self.high, self.centre, self.linear, offset, *quadratic])

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        rows, out = np.require(rows, float, ["C", "W"]), np.empty((len(rows), 1))
        run_view(rows, np.arange(rows.shape[1]), self.table, np.empty(rows.shape[1]), out, 0)
        return out


@compiled(fastmath={"reassoc", "contract"}, _nrt=False)
def run_view(
    rows: np.ndarray, columns: np.ndarray, table: np.ndarray, z: np.ndarray, out: np.ndarray, k: int
) -> None:
    """Write the view of these columns to column k of `out`. `z` is scratch space."""
    for t in range(len(rows)):
        total = table[4, 0]
        for i in range(len(z)):
            x, low, high = rows[t, np.uint64(columns[i])], table[0, i], table[1, i]
            x = low if x < low else x
            z[i] = (high if x > high else x) - table[2, i]
            total += table[3, i] * z[i]
        for i in range(len(table) - 5):
            weight = 0.0
            for j in range(len(z)):
                weight += table[5 + i, j] * z[j]
            total += weight * z[i]
        out[t, k] = total


@dataclass(frozen=True)
class EstimatorView:
    """The output of the user's fitted classifier, transformer or regressor."""

    estimator: Any
    names: list[str] | None

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        given = named(rows, self.names)
        if hasattr(self.estimator, "decision_function"):
            out = self.estimator.decision_function(given)
        elif hasattr(self.estimator, "predict_proba"):
            out = self.estimator.predict_proba(given)[:, 1]
        elif hasattr(self.estimator, "transform"):
            out = self.estimator.transform(given)
        else:
            out = self.estimator.predict(given)
        out = np.asarray(out, float).reshape(len(rows), -1)
        if not np.isfinite(out).all():
            raise ValueError(f"the view {self.estimator!r} returned NaN or infinity")
        return out


View = GaussianView | EstimatorView


def named(rows: np.ndarray, names: list[str] | None) -> Any:
    return pd.DataFrame(rows, columns=names) if names else rows
