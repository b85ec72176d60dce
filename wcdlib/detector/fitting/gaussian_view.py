"""The default view: the log ratio of two Gaussians, fitted with care for small samples."""

import numpy as np

from wcdlib.detector.inputs.sample import joint_outlier_fences
from wcdlib.detector.model.derived import GaussianView


def fit_gaussian_view(pre: np.ndarray, post: np.ndarray) -> GaussianView:
    """The log ratio of two Gaussians, whose differences are shrunk towards none.

    The samples are complete, of shapes (n, d) and (m, d).
    """
    from sklearn.covariance import ledoit_wolf  # slow to load, and one column does without it

    # Clip at five deviations, so that no outlier steers the view.
    low, high = joint_outlier_fences(pre, post, ranges=1.5)
    pre, post = pre.clip(low, high), post.clip(low, high)
    centre, shift = (pre.mean(0) + post.mean(0)) / 2, post.mean(0) - pre.mean(0)
    spread = np.concatenate([pre - pre.mean(0), post - post.mean(0)])
    scale = np.maximum(spread.std(0), 1e-3 * np.abs(shift))
    scale[scale == 0] = np.inf
    values, vectors = np.linalg.eigh(ledoit_wolf(spread / scale, assume_centered=True)[0])
    whiten = (vectors / np.sqrt(values.clip(1e-9)) @ vectors.T) / scale[:, None]
    z0, z1 = np.split(spread @ whiten, [len(pre)])

    noise = z0.var(0) / len(z0) + z1.var(0) / len(z1)
    # A little of the mean shift always stays, so that the view is never constant.
    mean = shift @ whiten * np.maximum(_believed_share(shift @ whiten, noise), 0.05)
    values, vectors = np.linalg.eigh(_covariance_change(z0, z1))
    share = len(z1) / (len(z0) + len(z1))
    before, after = (
        vectors / (1 + part * values).clip(0.02) @ vectors.T for part in (-share, 1 - share)
    )
    linear = whiten @ (before + after) @ mean / 2
    quadratic = whiten @ (before - after) @ whiten.T / 2
    # Standard units make the views of different folds comparable.
    raw = GaussianView(low, high, centre, linear, quadratic, 0.0)
    middle, unit = raw(pre).mean(), raw(np.concatenate([pre, post])).std() or 1.0
    return GaussianView(low, high, centre, linear / unit, quadratic / unit, float(-middle / unit))


def _covariance_change(z0: np.ndarray, z1: np.ndarray) -> np.ndarray:
    """The credible part of the change: in overall spread, in each variance, in each covariance."""
    d = z0.shape[1]
    first, second = (z.T @ z / (len(z) - 1) for z in (z0, z1))
    both, per_row = np.concatenate([z0, z1]), 1 / len(z0) + 1 / len(z1)
    noise = ((both**2).T @ both**2 / len(both) - (both.T @ both / len(both)) ** 2) * per_row
    change, upper = second - first, np.triu_indices(d, 1)
    overall = np.diag(change).mean(keepdims=True)
    overall *= _believed_share(overall, (both**2).mean(1).var(keepdims=True) * per_row)
    own = np.diag(change) - overall
    result = np.zeros((d, d))
    result[upper] = change[upper] * _believed_share(change[upper], noise[upper])
    return result + result.T + np.diag(overall + own * _believed_share(own, np.diag(noise)))


def _believed_share(estimate: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """How much of each estimate to believe, from 0 to 1.

    An entry earns credit by standing out alone, or with the rest by James and Stein's rule. The
    group must first beat chance by a wide margin, since a false term adds noise to every score.
    """
    z2 = estimate**2 / noise.clip(1e-12) + 1e-300
    largest_by_chance = np.sqrt(2 * np.log(len(z2)))  # of this many standard normal values
    # Half a deviation more, and two for a lone entry, let few chance entries through.
    critical_value = (largest_by_chance + 0.5) ** 2 + 2**2
    alone = (1 - (critical_value / z2.clip(critical_value)) ** 2).clip(0)
    rest = z2[z2 <= 2 * critical_value]
    chance = len(rest) + 2.5 * np.sqrt(2 * len(rest))
    return np.maximum(alone, 1 - chance / max(rest.sum(), chance) if len(rest) else 0.0)
