"""One way to ask a SciPy law for what we need, be it frozen or new-style.

`stats.norm(0, 1)` is frozen, with methods such as rvs and ppf. `stats.Normal()` is new-style, and
calls them sample and icdf.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Quantiles = Callable[[Any], np.ndarray]
# A discrete law is listed until this little is left, too little for an ARL of up to 1e9 to notice.
TAIL = 1e-15
# Values to either side of the median. More would take longer than a sample that serves as well.
MAX_REACH = 2_000_000


def is_law(x: Any) -> bool:
    """Whether x is a SciPy law, frozen or new-style, and not a sample of observations."""
    # A DataFrame may have a column of either name, but a column is not callable.
    return any(callable(getattr(x, name, None)) for name in ("rvs", "icdf"))


def is_discrete(law: Any) -> bool:
    if hasattr(law, "icdf"):  # every new-style law has a pmf, and SciPy exports no base class
        return any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__)
    return hasattr(getattr(law, "dist", law), "pmf")


def quantiles(law: Any) -> tuple[Quantiles, Quantiles]:
    """The functions from the chance of falling below a value, and above it, to that value."""
    if hasattr(law, "icdf"):
        return law.icdf, law.iccdf
    if hasattr(law, "ppf"):
        return law.ppf, law.isf
    raise ValueError("a law without quantiles must be passed as a sample: law.rvs(100_000)")


def has_quantiles(law: Any) -> bool:
    """False for a sample, and for a distribution of several columns."""
    return any(callable(getattr(law, name, None)) for name in ("ppf", "icdf"))


def cdf(law: Any, x: np.ndarray) -> np.ndarray:
    """The chance of x or less. A new-style discrete distribution interpolates between integers."""
    if hasattr(law, "icdf") and is_discrete(law):
        x = np.floor(x)
    return law.cdf(x)


def centre_and_scale(law: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation. Quartiles stand in for one that does not exist."""
    if hasattr(law, "columns"):
        centres, scales = zip(*map(centre_and_scale, law.columns), strict=True)
        return np.concatenate(centres), np.concatenate(scales)
    if not has_quantiles(law):
        sample = draw(law, 1_000_000, np.random.default_rng(0))
        return np.atleast_1d(sample.mean(axis=0)), np.atleast_1d(sample.std(axis=0))
    low, median, high = quantiles(law)[0](np.array([0.25, 0.5, 0.75]))
    mean = law.mean()
    deviation = law.standard_deviation() if hasattr(law, "icdf") else law.std()
    centre = mean if np.isfinite(mean) else median
    scale = deviation if np.isfinite(deviation) else high - low
    return np.array([centre], float), np.array([scale or 1.0], float)


def check_distribution(law: Any, name: str) -> int:
    """Refuse anything but one distribution, and return how many columns its readings have."""
    if not is_law(law):
        raise ValueError(
            f"{name} must be a scipy.stats distribution, such as stats.norm(0, 1), not a "
            f"{type(law).__name__}"
        )
    if has_quantiles(law):
        check_law(law)
    return draw(law, 2, np.random.default_rng(0))[0].size


def check_law(law: Any) -> None:
    """Refuse anything but one law of one column, with valid parameters."""
    if isinstance(law, type) or getattr(law, "numargs", 0) > 0:
        raise ValueError("law needs its parameters: call it, as in stats.t(3) or stats.Normal()")
    median = quantiles(law)[0](0.5)
    if np.size(median) != 1:
        raise ValueError(
            f"law has arrays for parameters, so it is {np.size(median)} laws; pass one"
        )
    if np.isnan(median):
        raise ValueError("law has invalid parameters: its median is NaN")


def draw(law: Any, n: int, rng: np.random.Generator) -> np.ndarray:
    """n observations from the law, as floats."""
    if not hasattr(law, "rvs"):
        return np.asarray(law.sample(n, rng=rng), float)
    if is_discrete(law):
        law, loc = _without_loc(law)
        return np.asarray(law.rvs(size=n, random_state=rng), float) + loc
    if hasattr(law, "numargs"):  # not frozen, like stats.norm, whose first argument is loc
        law = law()
    return np.asarray(law.rvs(n, random_state=rng), float)


def atoms(law: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values of a discrete law, and their probabilities."""
    law, loc = _without_loc(law)
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):  # rv_discrete(values=...) need not live on the integers
        return family.xk + loc, family.pk
    above = law.sf if hasattr(law, "sf") else law.ccdf
    median, reach = quantiles(law)[0](0.5), 16
    while law.cdf(median - reach) + above(median + reach) > TAIL:
        reach *= 2
        if reach > MAX_REACH:
            raise ValueError("law is spread over too many values; pass a large sample from it")
    values = median + np.arange(-reach, reach + 1)
    mass = law.pmf(values)
    kept = mass > 1e-5 * TAIL
    return values[kept] + loc, mass[kept]


def _without_loc(law: Any) -> tuple[Any, float]:
    """A discrete law with its `loc` taken off, and that loc.

    With a fractional loc, SciPy's rvs cuts the fraction off. Its pmf returns zero wherever
    rounding keeps value - loc from being a whole number.
    """
    if not hasattr(law, "dist"):
        return law, 0.0
    count, named = law.dist.numargs, dict(law.kwds)
    loc = law.args[count] if len(law.args) > count else named.pop("loc", 0.0)
    return (law.dist(*law.args[:count], **named) if loc else law), float(loc)
