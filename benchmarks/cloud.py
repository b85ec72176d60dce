"""Real streams: Microsoft's Cloud Monitoring Dataset, whose experts labelled the incidents."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wcdlib import RobustCusum

from . import nab

LEEWAY = 5  # rows by which a listed change may miss an incident; nearer ones count as one


@dataclass(frozen=True)
class Stream:
    """`in_incident` marks the labelled rows."""

    rows: pd.DataFrame
    in_incident: np.ndarray

    @property
    def trained(self) -> int:
        return nab.training_rows(len(self.rows))

    @property
    def incidents(self) -> list[range]:
        edges = np.flatnonzero(np.diff(self.in_incident, prepend=False, append=False))
        return [range(start, stop) for start, stop in edges.reshape(-1, 2)]

    def is_gross(self, incident: range) -> bool:
        """Whether it leaves the range of all earlier unlabelled rows by more than that range."""
        values = self.rows.iloc[:, 0]
        normal = values.iloc[: incident.start][~self.in_incident[: incident.start]]
        during = values.iloc[incident.start : incident.stop]
        excess = max(during.max() - normal.max(), normal.min() - during.min())
        return bool(excess > normal.max() - normal.min())


def read_streams(folder: Path) -> list[Stream]:
    streams = []
    for path in sorted(folder.rglob("*.csv")):
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        if not {"Value", "Label"} <= set(table):
            raise SystemExit(f"error: {path} lacks the data set's columns, Value and Label")
        streams.append(Stream(table[["Value"]], table["Label"].to_numpy() > 0))
    if not streams:
        raise SystemExit(f"error: {folder} is not the Cloud Monitoring Dataset: it has no CSV file")
    return streams


def ours(rows: pd.DataFrame, trained: int, learn: bool) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `changes()`, and every alarm."""
    found = RobustCusum(learn=learn).fit(rows[:trained]).detect(rows[trained:])
    return trained + found.changes()["position"].to_numpy(), trained + found.alarms


Method = Callable[[pd.DataFrame, int], tuple[np.ndarray, np.ndarray]]
METHODS: dict[str, Method] = {
    "ours, learning": partial(ours, learn=True),
    "ours, frozen": partial(ours, learn=False),
    "range rule": nab.baseline,
}


def tally(stream: Stream, listed: np.ndarray, alarms: np.ndarray) -> dict[str, int]:
    """The incidents after the training rows, those that are listed, and the rows outside any."""
    listed = np.unique(listed)
    listed = listed[np.diff(listed, prepend=-np.inf) > LEEWAY]
    is_outside = np.ones(len(listed), bool)
    is_found = []
    is_gross = []
    for incident in stream.incidents:
        is_near = (incident.start - LEEWAY <= listed) & (listed < incident.stop + LEEWAY)
        is_outside &= ~is_near
        if incident.start >= stream.trained:
            is_found.append(bool(is_near.any()))
            is_gross.append(stream.is_gross(incident))
    is_quiet = not stream.incidents
    return {
        "incidents": len(is_found),
        "listed": sum(is_found),
        "gross": sum(is_gross),
        "gross listed": int(np.logical_and(is_found, is_gross).sum()),
        "outside": int(is_outside.sum()),
        "quiet rows": len(stream.rows) - stream.trained if is_quiet else 0,
        "quiet alarms": len(alarms) if is_quiet else 0,
    }


def scorecard(streams: list[Stream], method: Method) -> pd.Series:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        tallies = [tally(stream, *method(stream.rows, stream.trained)) for stream in streams]
    return pd.DataFrame(tallies).sum()


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run_all.sh bench cloud", description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder that holds the data set's CSV files")
    streams = read_streams(parser.parse_args(arguments).folder)
    cards = {name: scorecard(streams, method) for name, method in METHODS.items()}
    print(f"{len(streams)} series. Quiet rows are those of the series that have no incident.")
    print(pd.DataFrame(cards).T.to_string())
