"""Real streams: the Numenta Anomaly Benchmark (Lavin and Ahmad, 2015), labelled by Numenta."""

import argparse
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from wcdlib import RobustCusum

from . import range_rule

# The detector's constants were chosen on these streams.
TUNED_ON = """
    art_daily_no_noise art_noisy art_daily_nojump ec2_cpu_utilization_53ea38
    ec2_cpu_utilization_ac20cd ec2_disk_write_bytes_c0d644 grok_asg_anomaly exchange-2_cpc_results
    exchange-4_cpc_results ec2_request_latency_system_failure rogue_agent_key_updown
    occupancy_t4013 Twitter_volume_AAPL Twitter_volume_FB Twitter_volume_PFE
""".split()  # noqa: SIM905
# Some of its rules were chosen on these.
CHECKED_ON = """
    art_daily_small_noise art_daily_jumpsdown art_load_balancer_spikes ec2_cpu_utilization_77c1ca
    ec2_cpu_utilization_fe7f93 ec2_network_in_5abac7 rds_cpu_utilization_cc0c53
    exchange-3_cpc_results ambient_temperature_system_failure nyc_taxi TravelTime_451 speed_7578
    Twitter_volume_CRM Twitter_volume_IBM
""".split()  # noqa: SIM905
QUIET = 60  # rows before a glaring change
RAISED = 200  # rows during it
FALSE_POSITIVE_WEIGHT = 0.11  # from NAB's standard profile


@dataclass(frozen=True)
class Stream:
    """`windows` are the first and last row of each labelled event."""

    name: str
    rows: pd.DataFrame
    windows: list[tuple[int, int]]

    @property
    def trained(self) -> int:
        return training_rows(len(self.rows))


def training_rows(rows: int) -> int:
    """NAB's probationary period: the first 15% of a stream, and at most 750 rows."""
    return min(int(0.15 * rows), 750)


def read_streams(folder: Path) -> list[Stream]:
    labels = folder / "labels" / "combined_windows.json"
    if not labels.is_file():
        raise SystemExit(f"error: {folder} is not a checkout of NAB, since it lacks {labels}")
    streams = []
    for name, spans in sorted(json.loads(labels.read_text("utf-8")).items()):
        rows = pd.read_csv(folder / "data" / name, index_col=0, parse_dates=True)
        inside = [np.flatnonzero((rows.index >= a) & (rows.index <= b)) for a, b in spans]
        streams.append(Stream(Path(name).stem, rows, [(each[0], each[-1]) for each in inside]))
    return streams


def ours(rows: pd.DataFrame, trained: int, learn: bool) -> tuple[np.ndarray, np.ndarray]:
    """The detections, which are each episode's first alarm and each spike; and every alarm."""
    try:
        detector = RobustCusum(learn=learn).fit(rows[:trained])
    except ValueError:  # a refusal finds nothing
        return np.zeros(0, int), np.zeros(0, int)
    found = detector.detect(rows[trained:])
    spikes = found.changes().query("kind == 'spike'")["position"]
    return trained + np.union1d(found.episodes()["first_alarm"], spikes), trained + found.alarms


def baseline(rows: pd.DataFrame, trained: int) -> tuple[np.ndarray, np.ndarray]:
    lasting = range_rule.lasting_rows(rows.to_numpy(), trained)
    spikes = range_rule.spike_rows(rows.to_numpy(), trained)
    return range_rule.openings(np.r_[lasting, spikes]), lasting


Method = Callable[[pd.DataFrame, int], tuple[np.ndarray, np.ndarray]]
METHODS: dict[str, Method] = {
    "ours, learning": partial(ours, learn=True),
    "ours, frozen": partial(ours, learn=False),
    "range rule": baseline,
}


def points(detections: np.ndarray, windows: list[tuple[int, int]]) -> tuple[float, int, int]:
    """NAB's standard profile; the windows found; and the detections outside every window."""

    def worth(place: float) -> float:
        """From nearly 1 at a window's start (-1), through 0 at its end, down to -1."""
        return -np.tanh(2.5 * place) if place <= 3 else -1.0

    total = 0.0
    found = 0
    outside = np.ones(len(detections), bool)
    for first, last in windows:
        inside = (detections >= first) & (detections <= last)
        outside &= ~inside
        if inside.any():
            found += 1
            place = (detections[inside].min() - last - 1) / (last - first + 1)
            total += worth(place) / worth(-1)
        else:
            total -= 1
    for row in detections[outside]:
        places = [(row - last) / (last - first) for first, last in windows if last < row]
        total += FALSE_POSITIVE_WEIGHT * (worth(places[-1]) if places else -1)
    return total, found, int(outside.sum())


def glaring_delay(stream: Stream, method: Method) -> float | None:
    """Rows to an alarm once twice the training range is added, if unlabelled rows leave room."""
    start = stream.trained + QUIET
    rows = stream.rows[: start + RAISED]
    height = np.ptp(stream.rows[: stream.trained].values)
    has_event = any(first < len(rows) and last >= stream.trained for first, last in stream.windows)
    if has_event or not height:
        return None
    rows = rows.astype(float)
    rows.iloc[start:] += 2 * height
    alarms = method(rows, stream.trained)[1]
    late = alarms[alarms >= start]
    return float(late[0] - start + 1) if len(late) else np.inf


def scorecard(streams: list[Stream], method: Method) -> dict[str, float]:
    """Silence scores 0, and a detection at the start of every window 100."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        each = [points(method(s.rows, s.trained)[0], s.windows) for s in streams]
        delays = np.array([d for s in streams if (d := glaring_delay(s, method)) is not None])
    total, found, outside = np.sum(each, axis=0)
    windows = sum(len(s.windows) for s in streams)
    return {
        "score": 50 * (total + windows) / windows,
        "windows": windows,
        "found": found,
        "outside": outside,
        "glaring": len(delays),
        "within 10 rows": np.sum(delays <= 10),
        "never": np.sum(np.isinf(delays)),
    }


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="run_all.sh bench nab", description=__doc__)
    parser.add_argument("folder", type=Path, help="a checkout of NAB, with data/ and labels/")
    streams = read_streams(parser.parse_args(arguments).folder)
    parts = {
        "tuned on": [s for s in streams if s.name in TUNED_ON],
        "checked on": [s for s in streams if s.name in CHECKED_ON],
        "never seen": [s for s in streams if s.name not in TUNED_ON + CHECKED_ON],
        "all": streams,
    }
    cards = {
        (f"{part} ({len(chosen)})", name): scorecard(chosen, method)
        for part, chosen in parts.items()
        for name, method in METHODS.items()
        if any(stream.windows for stream in chosen)
    }
    print(pd.DataFrame(cards).T.round(1).convert_dtypes().to_string())
