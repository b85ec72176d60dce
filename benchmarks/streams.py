"""The default detector on streams that are not independent, and on short samples."""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import permutations, product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from wcdlib import RobustCusum
from wcdlib.case_studies import watch
from wcdlib.case_studies.processes import PROCESSES
from wcdlib.support.parallel import thread_map

from .hard_cases import CASES

ARL = 5000
ROWS = 500  # in training
QUIET_ROWS = 200_000
SEED = 31  # not one that the detector was developed on


def simulated(name: str, with_sample: bool, learn: bool, draws: int) -> dict[str, object]:
    """Over training draws: the share that keep the promise, and the spread of their mean delay."""
    process = PROCESSES[name]
    found = []
    for draw in range(draws):
        rng = np.random.default_rng([SEED, draw])
        pre, post = process.training(ROWS, rng)
        try:
            detector = RobustCusum(ARL, learn=learn).fit(pre, post if with_sample else None)
        except ValueError:
            found.append((np.nan, np.inf, np.nan))
        else:
            warned = detector.summary().startswith("Warning")
            found.append((*process.trial(detector, rng, QUIET_ROWS), warned))
    arls, delays, warned = np.transpose(found)
    fitted = ~np.isnan(arls)
    low, median, high = np.quantile(delays, [0.1, 0.5, 0.9], method="inverted_cdf")
    return {
        "process": name,
        "sample": with_sample,
        "learn": learn,
        "kept": np.mean(arls[fitted] >= ARL),
        "warned": np.nanmean(warned),
        "refused": 1 - fitted.mean(),
        "delay": median,
        "q10": low,
        "q90": high,
    }


def smartwatch() -> pd.DataFrame:
    """Every pair of exercises on unseen subjects, with no option but a five-minute ARL."""
    recordings = watch.load_recordings()
    pairs = permutations(sorted({recording.exercise for recording in recordings}), 2)

    def run(case: tuple[list[int], tuple[str, str]]) -> list[dict[str, object]]:
        subjects, pair = case
        pre, post = (
            [r.rows for r in recordings if r.exercise == name and r.subject in subjects]
            for name in pair
        )
        detector = RobustCusum(5 * 60 * watch.RATE).fit(pre, post)
        return [
            {"trained on": str(subjects), **watch.outcome(detector.detect(stream).alarms, splice)}
            for stream, splice in watch.spliced_streams(recordings, *pair, subjects)
        ]

    cases = list(product([[1, 2, 3, 4, 5], [6, 7, 8, 9, 10]], pairs))
    table = pd.DataFrame([row for rows in thread_map(run, cases, "pairs") for row in rows])
    return watch.summarise(
        pd.concat([table, table.assign(**{"trained on": "both"})]), ["trained on"]
    )


def hard_case(name: str, draws: int) -> dict[str, object]:
    """The share of draws that keep the promise, and that find the change and see it last."""
    found: dict[str, object] = {"case": name}
    for way, learn in (("frozen", False), ("learning", True)):
        kept, lasting = np.mean([CASES[name].trial([SEED, k], learn) for k in range(draws)], axis=0)
        found |= {f"kept, {way}": kept, f"found, {way}": lasting}
    return found


def short_sample(rows: int, columns: int, draws: int) -> dict[str, object]:
    """Independent Gaussian columns, one of which then shifts by three deviations."""
    rng = np.random.default_rng([SEED, rows, columns])
    quiet = rng.normal(size=(QUIET_ROWS // 4, columns))
    kept = []
    delays = []
    for _ in range(draws):
        detector = RobustCusum(ARL).fit(rng.normal(size=(rows, columns)))
        kept.append(len(detector.detect(quiet).alarms) <= len(quiet) / ARL)
        shifted = rng.normal(size=(600, columns))
        shifted[:, 0] += 3
        delays.append(np.r_[detector.detect(shifted).alarms + 1, np.inf][0])
    found = {"kept": np.mean(kept), "delay": np.median(delays), "longest": max(delays)}
    return {"rows": rows, "columns": columns, "draws": draws, **found}


def _quietly(measure: Callable[[], dict[str, object]]) -> dict[str, object]:
    with warnings.catch_warnings(action="ignore", category=UserWarning), threadpool_limits(1):
        return measure()


def main(arguments: list[str]) -> None:
    parts = ["processes", "hard", "short", "smartwatch"]
    parser = argparse.ArgumentParser(prog="run_all.sh bench streams", description=__doc__)
    parser.add_argument("--draws", type=int, default=80, help="frozen, with a sample; else fewer")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args(arguments)
    draws = options.draws
    few = max(draws // 4, 1)
    ways = [(True, False, draws), (False, False, 2 * few), (False, True, few)]
    sizes = product([20, 50, 100], [(1, draws), (10, 2 * few), (100, few)])
    tables: dict[str, list[Callable[[], dict[str, object]]]] = {
        "processes": [partial(simulated, name, *way) for way in ways for name in PROCESSES],
        "hard": [partial(hard_case, name, few) for name in CASES],
        "short": [partial(short_sample, rows, *width_and_draws) for rows, width_and_draws in sizes],
    }
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for part in options.only:
            if part in tables:
                with ProcessPoolExecutor() as pool:  # a fit holds Python's lock
                    rows = list(pool.map(_quietly, tables[part]))
                print(pd.DataFrame(rows).round(2).to_string(index=False), flush=True)
            else:
                print(smartwatch().to_string())
