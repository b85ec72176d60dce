"""Time and memory of `wcdlib detect`, from the command to its report, as the file grows."""

import argparse
import contextlib
import itertools
import os
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

WIDTH = 10
TRAINING_ROWS = 5_000
FAULT_ROWS = 2_000
MOST_DISTINCT_ROWS = 1_000_000  # formatting numbers is slow, so longer files reuse their lines


def readings(rows: int, rng: np.random.Generator, shift: float = 0.0) -> list[str]:
    """Lines of ten readings with four decimals. `shift` raises the fourth, in deviations."""
    values = rng.normal(100, 5, (rows, WIDTH))
    values[:, 3] += 5 * shift
    pattern = ",".join(["%.4f"] * WIDTH)
    return [pattern % tuple(row) for row in values.tolist()]


def write_log(path: Path, normal_rows: int, fault_rows: int, seed: int) -> None:
    """A row a second of normal running, and then of a fault."""
    rng = np.random.default_rng(seed)
    normal = itertools.cycle(readings(min(normal_rows, MOST_DISTINCT_ROWS), rng))
    lines = itertools.chain(itertools.islice(normal, normal_rows), readings(fault_rows, rng, 2))
    times = np.datetime64("2024-01-01T00:00:00") + np.arange(normal_rows + fault_rows)
    with open(path, "w", encoding="utf-8") as file:
        print("time", *(f"sensor {number}" for number in range(WIDTH)), sep=",", file=file)
        file.writelines(f"{at},{line}\n" for at, line in zip(times, lines, strict=True))


def run_command(folder: Path) -> dict[str, Any]:
    """Run it as a user would. Its memory is read every 20 ms."""
    command = [sys.executable, "-m", "wcdlib", "detect", "live.csv", "--pre", "normal.csv"]
    started = time.perf_counter()
    before = os.times()
    peak = 0
    with tempfile.TemporaryFile("w+") as printed:
        process = psutil.Popen(command, cwd=folder, stdout=printed, stderr=printed)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):  # it may end while it is being measured
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
        printed.seek(0)
        outcome = printed.readline().strip()
    seconds = time.perf_counter() - started
    after = os.times()
    cpu = after.children_user + after.children_system
    cpu -= before.children_user + before.children_system
    return {"seconds": seconds, "CPU seconds": cpu, "peak MB": peak / 1e6, "outcome": outcome}


def measure(sizes: list[int]) -> pd.DataFrame:
    """A row for each size of stream, after a first run that compiles and is not counted."""
    results = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_log(folder / "normal.csv", TRAINING_ROWS, 0, seed=0)
        for rows in [2 * FAULT_ROWS, *sizes]:
            fault_rows = min(FAULT_ROWS, rows // 2)
            write_log(folder / "live.csv", rows - fault_rows, fault_rows, seed=1)
            megabytes = (folder / "live.csv").stat().st_size / 1e6
            results.append({"rows": rows, "file MB": megabytes} | run_command(folder))
    return pd.DataFrame(results[1:])


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="./run_all.sh bench file", description=__doc__)
    sizes = [4_000, 10**5, 10**6, 10**7]
    parser.add_argument("--rows", type=int, nargs="+", default=sizes, metavar="N")
    table = measure(parser.parse_args(arguments).rows)
    print(table.drop(columns="outcome").to_string(index=False, float_format="{:,.1f}".format))
    for rows, outcome in zip(table["rows"], table["outcome"], strict=True):
        print(f"{rows:,} rows: {outcome}")
