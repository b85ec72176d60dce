"""The default view: the log ratio of two Gaussians, fitted with care for small samples.

With many columns, most of the differences between two samples are noise, and each one that enters
the view adds noise to every score. So each is shrunk towards none, unless it stands out.
"""

from dataclasses import replace

import numpy as np

from wcdlib.detector.constants import TINY
from wcdlib.detector.inputs.sample import joint_outlier_fences
from wcdlib.detector.model.derived import GaussianView

FENCE_RANGES = 1.5  # about five deviations, so that no outlier steers the view
LARGEST_SHIFT = 1_000  # deviations; gives a unit to a column that is constant in each sample
LEAST_CORRELATION_EIGENVALUE = 1e-9  # keeps the whitening finite for columns that repeat others
LEAST_SHIFT_SHARE = 0.05  # of the mean shift always stays, so that the view is never constant
LEAST_VARIANCE = 0.02  # of the pooled one, in any direction; keeps each covariance invertible

LEAST_NOISE = 1e-12  # the variance of an estimate from a constant column
PAST_THE_LARGEST = 0.5  # deviations beyond the largest entry that chance would bring
LONE_ENTRY_MARGIN = 2  # deviations more, in quadrature, which matter where entries are few
OUTSTANDING = 2  # critical values; a larger entry would earn credit for a group of mere noise
GROUP_MARGIN = 2.5  # deviations by which a group's sum of squares must pass its mean by chance


def fit_gaussian_view(pre: np.ndarray, post: np.ndarray) -> GaussianView:
    """The view for two complete samples, of shapes (n, d) and (m, d)."""
    low, high = joint_outlier_fences(pre, post, ranges=FENCE_RANGES)
    pre = pre.clip(low, high)
    post = post.clip(low, high)
    pre_mean = pre.mean(axis=0)
    post_mean = post.mean(axis=0)
    shift = post_mean - pre_mean

    # 1. Whiten by the pooled covariance, after which the entries' errors are nearly independent.
    residuals = np.concatenate([pre - pre_mean, post - post_mean])
    whiten = _whitening(residuals, shift)
    white_pre, white_post = np.split(residuals @ whiten, [len(pre)])

    # 2. Keep the credible part of the change in the mean.
    white_shift = shift @ whiten
    shift_noise = white_pre.var(axis=0) / len(pre) + white_post.var(axis=0) / len(post)
    believed = np.maximum(_believed_share(white_shift, shift_noise), LEAST_SHIFT_SHARE)
    credible_shift = white_shift * believed

    # 3. Split the credible change in covariance between the samples, so that they pool to I.
    changes, directions = np.linalg.eigh(_covariance_change(white_pre, white_post))
    post_share = len(post) / (len(pre) + len(post))
    pre_variances = (1 - post_share * changes).clip(LEAST_VARIANCE)
    post_variances = (1 + (1 - post_share) * changes).clip(LEAST_VARIANCE)
    pre_precision = (directions / pre_variances) @ directions.T
    post_precision = (directions / post_variances) @ directions.T

    # 4. Write the log ratio in the columns' own units, about the point between the two means.
    # For precisions P0 and P1 and a shift s, it is z (P0 + P1) s / 2 + z (P0 - P1) z / 2, but for
    # a constant.
    log_ratio = GaussianView(
        low=low,
        high=high,
        centre=(pre_mean + post_mean) / 2,
        linear=whiten @ (pre_precision + post_precision) @ credible_shift / 2,
        quadratic=whiten @ (pre_precision - post_precision) @ whiten.T / 2,
        offset=0.0,
    )
    return _standardised(log_ratio, pre, post)


def _whitening(residuals: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Shape (d, d): `residuals`, of shape (n, d), times this have about the identity covariance.

    Ledoit and Wolf's shrinkage keeps that sound when the rows are few for the columns.
    """
    from sklearn.covariance import ledoit_wolf  # slow to load, and one column does without it

    units = np.maximum(residuals.std(axis=0), np.abs(shift) / LARGEST_SHIFT)
    units[units == 0] = np.inf  # a constant column gets no weight
    correlation, _ = ledoit_wolf(residuals / units, assume_centered=True)
    eigenvalues, directions = np.linalg.eigh(correlation)
    deviations = np.sqrt(eigenvalues.clip(LEAST_CORRELATION_EIGENVALUE))
    inverse_root = (directions / deviations) @ directions.T
    return inverse_root / units[:, None]


def _standardised(view: GaussianView, pre: np.ndarray, post: np.ndarray) -> GaussianView:
    """With mean 0 on `pre` and deviation 1 on both, the views of different folds are comparable."""
    pre_mean = view(pre).mean()
    unit = view(np.concatenate([pre, post])).std() or 1.0
    return replace(
        view,
        linear=view.linear / unit,
        quadratic=view.quadratic / unit,
        offset=float(-pre_mean / unit),
    )


def _covariance_change(pre: np.ndarray, post: np.ndarray) -> np.ndarray:
    """Shape (d, d): the credible change in covariance between two centred, whitened samples.

    It has three parts, each judged alone: the overall spread, the variances, and the covariances.
    """
    width = pre.shape[1]
    change = post.T @ post / (len(post) - 1) - pre.T @ pre / (len(pre) - 1)

    # Each entry is a difference of two mean products, so its noise is their variance times this.
    noise_factor = 1 / len(pre) + 1 / len(post)
    both = np.concatenate([pre, post])
    squares = both**2
    product_variances = squares.T @ squares / len(both) - (both.T @ both / len(both)) ** 2
    noise = product_variances * noise_factor

    overall = np.diag(change).mean(keepdims=True)
    overall_noise = squares.mean(axis=1).var(keepdims=True) * noise_factor
    overall *= _believed_share(overall, overall_noise)

    variances = np.diag(change) - overall
    variances *= _believed_share(variances, np.diag(noise))

    upper = np.triu_indices(width, 1)
    covariances = np.zeros((width, width))
    covariances[upper] = change[upper] * _believed_share(change[upper], noise[upper])
    return covariances + covariances.T + np.diag(overall + variances)


def _believed_share(estimates: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """How much of each estimate to believe, from 0 to 1. `noise` has each one's variance.

    An entry earns credit by standing out alone, or with the rest by James and Stein's rule. The
    group must first beat chance by a wide margin, since a false term adds noise to every score.
    """
    z_squared = estimates**2 / noise.clip(LEAST_NOISE) + TINY
    largest_by_chance = np.sqrt(2 * np.log(len(estimates)))  # of so many standard normal values
    critical_value = (largest_by_chance + PAST_THE_LARGEST) ** 2 + LONE_ENTRY_MARGIN**2
    # Alone, an entry gets nothing until z squared passes that value, and then soon nearly all.
    alone = 1 - (critical_value / z_squared.clip(critical_value)) ** 2

    group = z_squared[z_squared <= OUTSTANDING * critical_value]
    if not len(group):
        return alone
    # By chance their sum is chi-squared, with mean k and variance 2 k for k entries.
    sum_by_chance = len(group) + GROUP_MARGIN * np.sqrt(2 * len(group))
    together = 1 - sum_by_chance / max(group.sum(), sum_by_chance)
    return np.maximum(alone, together)
