"""From a figure's parameters to the distributions and radii of its panels."""

import ast
import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import stats

from wcdlib.study.laws import Change, Independent

ALIASES = {"normal": "norm", "gaussian": "norm", "exponential": "expon", "lognormal": "lognorm"}
# With more columns, the kernel score and GLR take hours at the figures' default sizes.
MOST_DIMENSIONS = 100


@dataclass(frozen=True)
class Panel:
    """One panel of a figure: the true distributions, and the radii (r1, r2) of the two balls."""

    shift: float
    radii: tuple[float, float]
    pre: Any
    post: Any

    @property
    def labels(self) -> dict[str, float]:
        """The columns that tell the panels' rows apart in a table."""
        return {"shift": self.shift, "radius": self.radii[0], "post_radius": self.radii[1]}


def make_panels(
    shift: Sequence[float],
    radius: Sequence[float],
    post_radius: Sequence[float] = (),
    noise: str = "norm",
    post_scale: float = 1.0,
    dimensions: int = 1,
) -> list[Panel]:
    """A panel for each shift and its radii. A lone value in any list serves every panel."""
    lists = {"shift": shift, "radius": radius, "post_radius": post_radius or radius}
    count = max(map(len, lists.values()))
    for name, values in lists.items():
        if len(values) not in (1, count) or count == 0:
            raise ValueError(f"give one {name}, or one for each of {count} panels, not {values}")
    settings = zip(*(np.broadcast_to(v, count).tolist() for v in lists.values()), strict=True)
    panels = []
    for size, r1, r2 in dict.fromkeys(settings):
        change = make_change(noise, size, post_scale, dimensions)
        panels.append(Panel(shift=size, radii=(r1, r2), pre=change.pre, post=change.post))
    return panels


def make_change(noise: str, shift: float, post_scale: float = 1.0, dimensions: int = 1) -> Change:
    """A reading is the `noise` before the change, and shift + post_scale * noise after it.

    In several dimensions the columns are independent, and share a shift of that length equally.
    """
    if shift == 0 and post_scale == 1:
        raise ValueError("with shift 0 and post_scale 1 nothing changes; give either another value")
    if dimensions > MOST_DIMENSIONS:
        raise ValueError(f"{dimensions:,} dimensions is above the limit of {MOST_DIMENSIONS}")
    pre = parse_noise(noise)
    moved = {
        "loc": shift / np.sqrt(dimensions) + post_scale * pre.kwds.get("loc", 0),
        "scale": post_scale * pre.kwds.get("scale", 1),
    }
    post = pre.dist(**pre.kwds | moved)
    if dimensions == 1:
        return Change(pre, post)
    return Change(Independent((pre,) * dimensions), Independent((post,) * dimensions))


@cache  # so that the panels share one object, and with it GLR's simulated thresholds
def parse_noise(text: str) -> Any:
    """The continuous scipy.stats distribution that `text` names. The text is never evaluated.

    >>> parse_noise("t(3)").kwds, parse_noise("Laplace").dist.name
    ({'df': 3.0}, 'laplace')
    """
    name, positional, named = _parse_call(text)
    family = _find_family(name)
    shapes = family.shapes.replace(" ", "").split(",") if family.shapes else []
    known = [*shapes, "loc", "scale"]
    arguments = dict(zip(known, positional, strict=False)) | named
    each_given_once = len(arguments) == len(positional) + len(named)
    if not (each_given_once and set(shapes) <= set(arguments) <= set(known)):
        usage = ", ".join([*shapes, "loc=0", "scale=1"])
        raise ValueError(f"noise {text!r} has the wrong arguments; write {family.name}({usage})")
    distribution = family(**arguments)
    if not np.isfinite(distribution.median()):
        raise ValueError(f"noise {text!r} has arguments that {family.name} does not allow")
    return distribution


def _parse_call(text: str) -> tuple[str, list[float], dict[str, float]]:
    """The name and the numbers in `name` or `name(1, key=2)`."""
    try:
        node = ast.parse(text.strip(), mode="eval").body
        if isinstance(node, ast.Name):
            return node.id, [], {}
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            positional = [float(ast.literal_eval(argument)) for argument in node.args]
            named = {str(key.arg): float(ast.literal_eval(key.value)) for key in node.keywords}
            return node.func.id, positional, named
    except (SyntaxError, TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        "noise must be the name of a scipy.stats distribution, with any arguments as plain "
        f"numbers, such as laplace or t(3), not {text!r}"
    )


def _find_family(name: str) -> Any:
    name = ALIASES.get(name.lower(), name.lower())
    if isinstance(vars(stats).get(name), stats.rv_discrete):
        raise ValueError(
            f"noise must be continuous, to be shifted and scaled, and {name} is not; "
            "wcdlib.compare takes any two distributions"
        )
    families = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    if name not in families:
        nearest = difflib.get_close_matches(name, [*families, *ALIASES], n=1)
        guess = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(f"noise {name!r} is no distribution of scipy.stats{guess}")
    return families[name]
