"""What `fit` has to say against its own result."""

import numpy as np

from wcdlib.detector.fitting.dependence import FEWEST_ROWS, autocorrelated_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.inputs.sample import Sample
from wcdlib.detector.inputs.wishes import Change
from wcdlib.detector.model import Model
from wcdlib.support.text import counted, printable


def listed(names: list[str], most: int = 4) -> str:
    """`a, b and c`, or `a, b, c and 49 more`."""
    shown = [printable(name) for name in names]
    if len(shown) > most:
        shown = [*shown[: most - 1], f"{len(shown) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def against_the_promise(model: Model, posts: list[str], pre: Sample, options: Options) -> list[str]:
    """Signs that false alarms will come sooner than promised. `pre` is filtered."""
    found, checks = [], [cusum.check for cusum in model.cusums]
    unraised = not options.may_raise_threshold
    if unraised and not model.filter.order and autocorrelated_columns(pre).any():
        what = (
            "pre-change sample is" if model.filter.idle else "filtered pre-change sample is still"
        )
        found.append(
            f"the {what} autocorrelated, but the guarantee assumes independence, so false alarms "
            "may come far sooner than promised; leave autoregression=None and threshold at their "
            "defaults, and fit allows for it, or pass block=k to average k rows"
        )
    elif failed := [check for check in checks if not check.passed]:
        rows = failed[0].rows * model.filter.block
        found.append(
            f"the pre-change sample itself raises false alarms too often "
            f"({max(check.alarms for check in failed):,} in {rows:,} rows). It may hold a "
            "change, or more than one way of running"
        )
    for name, scenario in zip(posts, model.scenarios, strict=True):
        if scenario.doubtful:
            found.append(
                f"pre and {name} may be too close: two samples of one law often lie as far apart. "
                "Expect slow detection and a less reliable ARL; more data would help"
            )
        elif not scenario.check.covered:
            found.append(
                f"normal running varies from one stretch or recording to another by nearly as much "
                f"as {name} differs from it, so a new stretch may raise false alarms sooner than "
                "promised; more recordings, or a column that the change moves further, would help"
            )
    return found


def lesser(model: Model, pre: Sample, changes: list[Change]) -> list[str]:
    found = []
    if model.automatic_radius and 1 < len(pre) < FEWEST_ROWS:
        found.append(f"a radius estimated from only {len(pre)} observations is unreliable")
    # A column that cannot vary needs no word here: `detect` reports it if it ever moves.
    varying = np.nanstd(pre.rows, axis=0) > 0
    asked = {c for change in changes if change.kinds != ("relation",) for c in change.columns}
    if unwatched := [
        c for c in sorted(asked - set(model.bank.columns if model.bank else [])) if varying[c]
    ]:
        names = listed([model.column_names[c] for c in unwatched])
        found.append(
            f"{counted(len(unwatched), 'column')} ({names}) cannot be watched: each repeats "
            "another, or varies too much between stretches for a change to stand out"
        )
    return found
