"""Run a notebook over the grid of parameters in a YAML file, and gather one table."""

import argparse
import io
import signal
import sys
from pathlib import Path

from wcdlib.sweep.grid import read_grid
from wcdlib.sweep.run import run_sweep
from wcdlib.sweep.store import NOTEBOOK, TABLE


def main(arguments: list[str] | None = None) -> int:
    """The command line; returns the exit status."""
    parser = argparse.ArgumentParser(prog="python -m wcdlib.sweep", description=__doc__)
    parser.add_argument("grid", type=Path, metavar="GRID.yml", help="keys: notebook, grid, fixed")
    parser.add_argument("--output", type=Path, metavar="DIR", help="default: sweeps/GRID")
    parser.add_argument("--jobs", type=int, metavar="N", help="points at once; default: one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options = parser.parse_args(arguments)
    output = (options.output or Path("sweeps", options.grid.stem)).expanduser()
    try:
        table = run_sweep(*read_grid(options.grid), output, options.jobs, options.scheduler)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command runs the points that are missing.", file=sys.stderr)
        return 130
    print(table.drop(columns=["error", "point"]).to_string(index=False, max_rows=40))
    failed = table[table["status"] != "ok"]
    for key, message in zip(failed["point"], failed["error"], strict=True):
        executed = output / "points" / key / NOTEBOOK
        print(f"{executed if executed.exists() else key} failed: {message}", file=sys.stderr)
    print(f"{len(table) - len(failed)} of {len(table)} points succeeded: {output / TABLE}")
    return 1 if len(failed) else 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit the locale
    sys.exit(main())
