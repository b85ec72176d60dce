"""Everything that `fit` learns, and the steps from the user's training data to it."""

import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .autoregression import Autoregression, serial_correlation
from .checks import as_rows
from .columns import column_names, complete, match_columns, warn_of_missing
from .scenario import Recipe, Scenario, fit_scenario

BLOCK = 2**16


@dataclass(frozen=True)
class Model:
    """`labels` names the scenarios, and is None when `post` was a single sample."""

    arl: float
    tuning: str
    automatic_radius: bool
    names: list[str] | None
    autoregression: Autoregression
    labels: list[str | int] | None
    scenarios: list[Scenario]
    cautions: list[str]

    @property
    def width(self) -> int:
        return len(self.autoregression.centre)

    @property
    def thresholds(self) -> np.ndarray:
        return np.array([scenario.threshold for scenario in self.scenarios])

    @property
    def proven_arl(self) -> float:
        """The joint bound: K CUSUMs that each reach K times an ARL reach it together."""
        return min(scenario.bound for scenario in self.scenarios) / len(self.scenarios)

    def scores(self, rows: np.ndarray, past: np.ndarray | None = None) -> np.ndarray:
        """Shape (n, scenarios), NaN where a row cannot be scored. Works through it in blocks."""
        order = len(self.autoregression.weights)
        out = np.empty((len(rows), len(self.scenarios)))
        for start in range(0, len(rows), BLOCK):
            before = rows[start - order : start] if start else past
            block = self.autoregression.residuals(rows[start : start + BLOCK], before)
            for k, scenario in enumerate(self.scenarios):
                out[start : start + BLOCK, k] = scenario.llr(block)
        return out


def fit_model(pre: Any, post: Any, recipe: Recipe, order: int | str) -> Model:
    names, rows = column_names(pre), as_rows(pre, "pre")
    warn_of_missing(rows, "pre")
    labels = _labels(post) if isinstance(post, Mapping) else None
    samples = list(post.values()) if labels else [post]
    autoregression = Autoregression.fit(rows, order)

    def prepare(data: Any, name: str) -> np.ndarray:
        given = match_columns(data, name, names, rows.shape[1])
        warn_of_missing(given, name)
        residuals = complete(autoregression.residuals(given))
        if not len(residuals):
            lags = len(autoregression.weights)
            raise ValueError(f"{name} needs more than {lags} consecutive complete rows")
        return residuals

    x, law = complete(autoregression.residuals(rows)), recipe.threshold
    if recipe.tuning == "tuned" and not hasattr(law, "rvs"):
        law = prepare(law, "the threshold sample")
    elif recipe.tuning == "tuned" and (rows.shape[1] > 1 or len(autoregression.weights)):
        raise ValueError("with several columns or an autoregression, tune threshold on a sample")

    cautions = _cautions_on_sample(x, len(autoregression.weights), isinstance(recipe.radius, str))
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    scenarios = []
    for k, sample in enumerate(samples):
        name = f"post[{labels[k]!r}]" if labels else "post"
        y = prepare(sample, name)
        try:
            scenarios.append(fit_scenario(x, y, recipe, recipe.arl * len(samples), law))
        except ValueError as error:
            if labels:
                raise ValueError(f"scenario {labels[k]!r}: {error}") from error
            raise
        if scenarios[-1].doubtful:
            cautions.append(
                f"pre and {name} may be too close: two samples of one law often lie as far apart. "
                "Expect slow detection and a less reliable ARL; more data would help"
            )
            warnings.warn(cautions[-1], stacklevel=3)
    automatic = isinstance(recipe.radius, str)
    return Model(
        float(recipe.arl),
        recipe.tuning,
        automatic,
        names,
        autoregression,
        labels,
        scenarios,
        cautions,
    )


def _labels(post: Mapping[Any, Any]) -> list[str | int]:
    labels: list[str | int] = [
        int(key) if isinstance(key, numbers.Integral) else str(key) for key in post
    ]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError("a mapping passed as post needs at least one scenario, and distinct names")
    return labels


def _cautions_on_sample(x: np.ndarray, order: int, automatic: bool) -> list[str]:
    cautions = []
    if correlation := serial_correlation(x):
        what = "autoregression's residuals are still" if order else "pre-change sample is"
        remedy = (
            "try a higher autoregression order, or keep only every k-th row"
            if order
            else 'pass autoregression="auto" to monitor the residuals of an autoregression'
        )
        cautions.append(
            f"the {what} autocorrelated ({correlation:.2f}), but the guarantee assumes "
            f"independence, so false alarms may come far sooner than promised; {remedy}"
        )
    if automatic and 1 < len(x) < 20:
        cautions.append(f"a radius estimated from only {len(x)} observations is unreliable")
    return cautions
