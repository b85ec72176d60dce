"""Derived columns that show a broken relation, even when each column alone looks normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcdlib.detector.inputs.sample import fences
from wcdlib.support.compiling import compiled


@dataclass(frozen=True)
class Relations:
    """How some columns predict each other.

    The derived columns are each one's surprise, which is its value less what the others predict,
    and last the row's Mahalanobis distance from the centre.
    """

    columns: np.ndarray
    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    precision: np.ndarray

    @classmethod
    def fit(cls, rows: np.ndarray, columns: np.ndarray) -> "Relations":
        low, high = fences(rows[:, columns])
        tame = rows[:, columns].clip(low, high)
        # A wild value would hide every correlation of its column.
        ordinary = (tame == rows[:, columns]).all(axis=1)
        tame = tame[ordinary] if ordinary.mean() > 0.9 else tame
        unit = np.where(tame.std(axis=0) > 0, tame.std(axis=0), 1.0)
        standard = (tame - tame.mean(axis=0)) / unit
        # The ridge keeps columns that all but repeat each other from dividing by zero.
        correlation = standard.T @ standard / len(tame) + 1e-4 * np.eye(len(columns))
        precision = np.linalg.inv(correlation) / np.outer(unit, unit)
        return cls(columns, low, high, tame.mean(axis=0), precision)

    @property
    def width(self) -> int:
        return len(self.columns) + 1

    @property
    def steepest(self) -> np.ndarray:
        """The most that each derived column moves when a row moves a Euclidean distance of 1."""
        surprises = np.linalg.norm(self.precision, axis=1) / np.diag(self.precision)
        return np.r_[surprises, np.sqrt(np.linalg.eigvalsh(self.precision)[-1])]

    @cached_property
    def table(self) -> np.ndarray:
        """Every number in one array, since each argument slows a compiled call."""
        return np.array(
            [self.low, self.high, self.centre, np.diag(self.precision), *self.precision]
        )

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        count = len(self.columns)
        out = np.empty((len(rows), count + 1))
        run_relations(
            np.require(rows, float, ["C", "W"]), self.columns, self.table, np.empty(count), out, 0
        )
        return out


@compiled(fastmath={"reassoc", "contract"}, _nrt=False)
def run_relations(
    rows: np.ndarray,
    columns: np.ndarray,
    table: np.ndarray,
    z: np.ndarray,
    out: np.ndarray,
    first: int,
) -> None:
    """Write the derived columns into `out`, from column `first` on. `z` is scratch space."""
    for t in range(len(rows)):
        for i in range(len(z)):
            x, low, high = rows[t, columns[i]], table[0, i], table[1, i]
            z[i] = (low if x < low else high if x > high else x) - table[2, i]
        squared_distance = 0.0
        for i in range(len(z)):
            pull = 0.0
            for j in range(len(z)):
                pull += table[4 + i, j] * z[j]
            out[t, first + i] = pull / table[3, i]
            squared_distance += pull * z[i]
        out[t, first + len(z)] = np.sqrt(abs(squared_distance))
