"""Run a notebook over the grid of parameters in a YAML file, and gather one table."""

import argparse
import io
import signal
import sys
from pathlib import Path

from wcdlib.sweep.grid import read_grid
from wcdlib.sweep.run import run_sweep
from wcdlib.sweep.store import NOTEBOOK, TABLE, point_folder


def main(arguments: list[str] | None = None) -> int:
    """The command line; returns the exit status."""
    parser = argparse.ArgumentParser(prog="python -m wcdlib.sweep", description=__doc__)
    parser.add_argument("grid", type=Path, metavar="GRID.yml", help="keys: notebook, grid, fixed")
    parser.add_argument("--output", type=Path, metavar="DIR", help="default: sweeps/GRID")
    parser.add_argument("--jobs", type=int, metavar="N", help="points at once; default: one a core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--timeout", metavar="SECONDS", help="fail a point that takes longer")
    options = parser.parse_args(arguments)
    output = (options.output or Path("sweeps", options.grid.stem)).expanduser()
    try:
        notebook, grid, fixed = read_grid(options.grid)
        table = run_sweep(
            notebook,
            grid,
            fixed,
            output=output,
            jobs=options.jobs,
            scheduler=options.scheduler,
            timeout=options.timeout,
        )
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. The same command runs the points that are missing.", file=sys.stderr)
        return 130
    shown = table.drop(columns=["error", "point"])
    print(shown.to_string(index=False, max_rows=40))
    failed = table[table["status"] != "ok"]
    for key, message in zip(failed["point"], failed["error"], strict=True):
        executed = point_folder(output, key) / NOTEBOOK
        print(f"{executed if executed.exists() else key} failed: {message}", file=sys.stderr)
    print(f"{len(table) - len(failed)} of {len(table)} points succeeded: {output / TABLE}")
    return 1 if len(failed) else 0


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit the locale
    sys.exit(main())
