"""Which columns drove an episode, and in which direction. This is an estimate, not a diagnosis."""

import numpy as np

from wcdlib.detector.fitting.gaussian_view import GaussianView
from wcdlib.detector.inputs.sample import fences
from wcdlib.detector.model import Model
from wcdlib.detector.monitoring.bank import Watch

MOST = 3
OPENING = 40  # blocks: later on, a fault in one column spreads to the others
CLEAR = 6.0  # evidence, as a log likelihood ratio, that chance rarely gives a quiet column
MINOR = 0.15  # of the strongest column's evidence
FARTHEST = 30.0  # deviations; one wild value must not outweigh a whole run

Cause = tuple[int, str, float]  # a column, its direction, and its evidence for each row


def usual_from(values: np.ndarray) -> np.ndarray:
    """Each column's mean, deviation and mean absolute deviation, less its wild values."""
    # A sensor that is read only now and then rests most of the time, and its steps are not wild.
    (low, high), (least, most) = fences(values), np.nanquantile(values, [0.01, 0.99], axis=0)
    values = values.clip(np.minimum(low, least), np.maximum(high, most))
    mean = np.nanmean(values, axis=0)
    return np.array([mean, np.nanstd(values, axis=0), np.nanmean(np.abs(values - mean), axis=0)])


def find_causes(values: np.ndarray, usual: np.ndarray, model: Model, cusum: int) -> list[Cause]:
    """The strongest columns in an episode's opening rows, given the CUSUM that alarmed most."""
    strengths, directions, rows = _evidence(values, usual)
    alarmed = model.cusums[cusum]
    if not isinstance(alarmed, Watch):
        strengths = np.where(np.isin(np.arange(model.width), alarmed.columns), strengths, 0)
    clear = (strengths * rows > CLEAR) & (strengths >= MINOR * strengths.max())
    found = [(int(c), directions[c], float(strengths[c])) for c in np.flatnonzero(clear)]
    found.sort(key=lambda cause: -cause[2])

    # A change of shape or of a relation can leave every mean and spread as it was.
    if not isinstance(alarmed, Watch):
        columns = [] if found else _leaned_on(alarmed.view, alarmed.columns, usual[1])
        word = "out of step" if len(columns) > 1 else "changed"
        found += [(c, directions[c] if strengths[c] * rows[c] > 2 else word, 0.0) for c in columns]
    elif alarmed.detail.startswith("level") and not found:
        found = [(alarmed.column, "out of step", 0.0)]
    elif alarmed.change == "relation" and not found:
        found = [(c, "out of step", strength) for c, strength in _most_surprising(values, model)]
    elif alarmed.change != "relation" and alarmed.column not in [cause[0] for cause in found]:
        word = "changed shape" if alarmed.change == "shape" else alarmed.change
        found.append((alarmed.column, word, float(strengths[alarmed.column])))
    return found[:MOST]


def _evidence(values: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, list[str], np.ndarray]:
    """For each column: a Gaussian's KL divergence from the usual, its direction, and the rows."""
    mean, deviation, absolute = usual
    unit = np.where(deviation > 0, deviation, np.inf)
    present = ~np.isnan(values)
    rows = present.sum(axis=0).clip(1)
    z = np.nan_to_num((values - mean) / unit).clip(-FARTHEST, FARTHEST)
    shift = z.sum(axis=0) / rows
    spread = (np.abs(z - shift) * present).sum(axis=0) / np.sqrt(rows * (rows - 1).clip(1))
    ratio = np.where(deviation > 0, spread * unit.clip(max=1e300) / absolute.clip(1e-300), 1)
    # A few rows say little of a spread, so its evidence is scaled down for them.
    ratio = ratio.clip(0.1)
    of_spread = (ratio - 1 - np.log(ratio)) * (rows - 1) / (rows + 4)
    of_shift = shift**2 / 2 / np.maximum(ratio, 1)
    directions = np.where(
        2 * of_shift >= of_spread,
        np.where(shift > 0, "up", "down"),
        np.where(ratio > 1, "wider", "narrower"),
    )
    return of_shift + of_spread, directions.tolist(), rows


def _leaned_on(view: object, columns: np.ndarray, deviations: np.ndarray) -> list[int]:
    """The columns that weigh most in a scenario's view."""
    if not isinstance(view, GaussianView):
        return columns[:MOST].tolist()
    unit = deviations[columns]
    weights = unit * (np.abs(view.linear) + np.abs(view.quadratic) @ unit)
    order = np.argsort(-weights)
    return columns[order[weights[order] >= 0.4 * weights.max()]].tolist()


def _most_surprising(values: np.ndarray, model: Model) -> list[tuple[int, float]]:
    """The columns furthest from what the others predict, with their mean squared surprise."""
    assert model.bank and model.bank.relations
    relations = model.bank.relations
    surprises = np.nan_to_num(relations(values)[:, :-1])
    sizes = (surprises**2).mean(axis=0) * np.diag(relations.precision) / 2
    order = np.argsort(-sizes)
    kept = order[sizes[order] >= 0.5 * sizes.max()]
    return [(int(relations.columns[k]), float(sizes[k])) for k in kept]
