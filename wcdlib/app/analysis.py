"""From the user's files to a report and its files. `wcdlib detect` and notebook 10 call these."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from wcdlib.app import own_data, report_page
from wcdlib.app.history_report import HistoryReport
from wcdlib.app.next_detector import train_next_detector
from wcdlib.app.report import Report
from wcdlib.app.report_files import written_together
from wcdlib.detector.estimator import RobustCusum, load
from wcdlib.detector.findings.history import look_back
from wcdlib.support.text import refusal
from wcdlib.tables import read_recordings, write_csv

# A look back raises no alarm, but a script that reads these tables should find their columns.
_ALARM_COLUMNS = ["position", "time", "scenario", "statistic", "start", "start_time"]
_EPISODE_COLUMNS = [
    "start",
    "start_time",
    "first_alarm",
    "first_alarm_time",
    "end",
    "end_time",
    "still_going",
    "scenario",
    "alarms",
    "columns",
]


def search(
    stream: str, *, detector: str = "", learn: bool = True, flags: bool = False, **options: Any
) -> Report | HistoryReport:
    """Read the files, learn normal running or load the saved `detector`, and search the stream.

    With nothing to learn from, look back over the whole stream instead.

    `options` are those of `RobustCusum`, its `change`, and those of `read_recordings`. A saved
    detector keeps its own `learn`. With `flags`, advice names flags in place of arguments.
    """
    choices = {name: options.pop(name) for name in RobustCusum().get_params() if name in options}
    change = options.pop("change", None)
    if str(options.get("series_column")).lower() == "false":  # As a shell spells it.
        options["series_column"] = False
    continues = options.get("pre_rows") is not None
    if not (detector or continues or options.get("pre") or options.get("labelled")):
        given = own_data.not_at_default(change=change, **choices)
        if not learn:
            given["learn"] = False
        return _search_history(stream, options, given, flags)

    saved = load(detector) if detector else None
    if saved:
        own_data.refuse_choices(change=change, **choices)
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as cautions:
        data = read_recordings(stream=stream, fitted=own_data.fitted_columns(saved), **options)
        if saved:
            fitted = saved
        else:
            fitted = RobustCusum(**choices, learn=learn).fit(data.pre, data.post, change=change)
        detection = fitted.detect(data.stream)
    return Report(
        name=_name_of(stream),
        detector=fitted,
        detection=detection,
        notes=data.notes,
        doubts=own_data.all_doubts(data, fitted, detection, cautions),
        data=data,
        continues=continues,
        flags=flags,
    )


def _search_history(
    stream: str, read_options: dict[str, Any], fit_options: dict[str, Any], flags: bool
) -> HistoryReport:
    if read_options.get("post"):
        raise refusal(
            "A recording of a fault can only be compared with normal rows.",
            "Give {pre} or {pre_rows} too, or leave out {post} to look back over the whole file.",
        )
    data = read_recordings(stream=stream, **read_options)
    history = look_back(data.stream)
    stretch = history.last_steady_stretch()
    return HistoryReport(
        name=_name_of(stream),
        history=history,
        next_detector=train_next_detector(data.stream, stretch, fit_options, flags),
        notes=data.notes,
        doubts=own_data.in_files_terms(data.doubts, data),
        data=data,
        flags=flags,
    )


def _name_of(stream: str) -> str:
    return "standard input" if stream == "-" else Path(stream).name


def write_results(
    report: Report | HistoryReport, folder: str | Path, inputs: Iterable[Any] = ()
) -> None:
    """Write the files of a report from `search`, all or none, and never over one of `inputs`."""
    tables = _tables(report)
    alarms = tables["alarms"]
    summary = {
        "verdict": report.verdict,
        "headline": report.headline(),
        "rows": report.rows,
        "alarms": len(alarms),
        "first_alarm": int(alarms["position"].iloc[0]) if len(alarms) else float("nan"),
        "episodes": len(tables["episodes"]),
        "changes": len(tables["changes"]),
        "unwatched_columns": len(report.unwatched),
        "doubts": len(report.doubts),
        "look_back": isinstance(report, HistoryReport),
    }
    picture = report_page.picture_of(report)
    with written_together(folder, inputs) as staging:
        for name, table in tables.items():
            write_csv(table, staging / f"{name}.csv")
        (staging / "alarms.png").write_bytes(picture)
        (staging / "report.html").write_text(report_page.as_html(report, picture), "utf-8")
        (staging / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
        if report.detector is not None:
            report.detector.save(staging / "detector.json")


def _tables(report: Report | HistoryReport) -> dict[str, pd.DataFrame]:
    """The alarms, the episodes and the changes, with positions in the file."""
    assert report.data is not None
    if isinstance(report, HistoryReport):
        alarms = pd.DataFrame(columns=_ALARM_COLUMNS)
        episodes = pd.DataFrame(columns=_EPISODE_COLUMNS)
        changes = report.table
    else:
        alarms, episodes = own_data.tables_by_file_position(report.detection, report.data)
        changes = report.detection.changes()
    changes = own_data.by_file_position(changes, report.data, "position", "end")
    return {"alarms": alarms, "episodes": episodes, "changes": changes}
