"""The library's speed, each figure beside a reference timed in the same run."""

import argparse
import time
import warnings
from collections.abc import Iterator
from importlib import import_module

from .timing import Row, Stopwatch

# The name of each group of rows, and the module that holds the function of that name. They are
# imported on use, so that a group needs only its own references to be installed.
GROUPS = {
    "solve": "solvers",
    "scaling": "solvers",
    "glr": "solvers",
    "fit": "detector",
    "pause": "detector",
    "plant": "detector",
    "detect": "detector",
    "update": "detector",
    "first_use": "startup",
    "imports": "startup",
}


def measure(groups: list[str], watch: Stopwatch) -> Iterator[Row]:
    for group in groups:
        yield from getattr(import_module(f"{__name__}.{GROUPS[group]}"), group)(watch)


def describe(row: Row) -> str:
    ratio = row.reference_seconds / row.seconds
    line = f"{row.work}: {row.seconds:.3g} s; {row.reference}: {row.reference_seconds:.3g} s"
    line += f"; ratio {ratio:.3g}"
    if row.target is not None:
        line += f", target {row.target:.3g} {'met' if ratio >= row.target else 'MISSED'}"
    return f"{line}; {row.note}" if row.note else line


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run_all.sh bench speed", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=GROUPS, default=list(GROUPS), help="default: every group"
    )
    parser.add_argument(
        "--cpu-time", action="store_true", help="count CPU time, as is best on a busy machine"
    )
    options = parser.parse_args(arguments)
    watch = Stopwatch(time.process_time if options.cpu_time else time.perf_counter)
    print("A ratio is the reference's time over ours, so more is better.")
    with warnings.catch_warnings(action="ignore"):
        for row in measure(options.only, watch):
            print(describe(row), flush=True)
