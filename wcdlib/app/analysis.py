"""From the user's files to a report and its files. `wcdlib detect` and notebook 10 call these."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wcdlib.app import own_data, report_page
from wcdlib.app.report import Report
from wcdlib.app.report_files import written_together
from wcdlib.detector.estimator import RobustCusum, load
from wcdlib.tables import read_recordings, write_csv


def search(
    stream: str, *, detector: str = "", learn: bool = True, flags: bool = False, **options: Any
) -> Report:
    """Read the files, learn normal running or load the saved `detector`, and search the stream.

    `options` are those of `RobustCusum`, its `change`, and those of `read_recordings`. A saved
    detector keeps its own `learn`. With `flags`, advice names flags in place of arguments.
    """
    choices = {name: options.pop(name) for name in RobustCusum().get_params() if name in options}
    change = options.pop("change", None)
    if str(options.get("series_column")).lower() == "false":  # as a shell spells it
        options["series_column"] = False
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
        name="standard input" if stream == "-" else Path(stream).name,
        detector=fitted,
        detection=detection,
        notes=data.notes,
        doubts=own_data.all_doubts(data, fitted, detection, cautions),
        data=data,
        continues=options.get("pre_rows") is not None,
        flags=flags,
    )


def write_results(report: Report, folder: str | Path, inputs: Iterable[Any] = ()) -> None:
    """Write the files of a report from `search`, all or none, and never over one of `inputs`."""
    assert report.data is not None
    alarms, episodes = own_data.tables_by_file_position(report.detection, report.data)
    changes = own_data.by_file_position(report.detection.changes(), report.data, "position")
    summary = {
        "verdict": report.verdict,
        "headline": report.headline(),
        "rows": report.rows,
        "alarms": len(alarms),
        "first_alarm": int(alarms["position"].iloc[0]) if len(alarms) else float("nan"),
        "episodes": len(episodes),
        "changes": len(changes),
        "unwatched_columns": len(report.unwatched),
        "doubts": len(report.doubts),
    }
    picture = report_page.picture_of(report)
    with written_together(folder, inputs) as staging:
        for name, table in {"alarms": alarms, "episodes": episodes, "changes": changes}.items():
            write_csv(table, staging / f"{name}.csv")
        (staging / "alarms.png").write_bytes(picture)
        (staging / "report.html").write_text(report_page.as_html(report, picture), "utf-8")
        (staging / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
        report.detector.save(staging / "detector.json")
