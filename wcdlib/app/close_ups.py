"""Choosing the changes that need a picture of their own, as too small in that of the whole."""

from dataclasses import dataclass

import pandas as pd

from wcdlib.app.report_base import MOST_LISTED, BaseReport

MOST_CLOSE_UPS = 3
BRIEF_SHARE = 0.05  # A change is brief if it holds for less than this share of the rows.
MARGIN_LENGTHS = 3  # A brief change is shown with this many times its length on each side,
LEAST_MARGIN = 30  # and at least this many rows.
LONG_STREAM = 3_000  # With more rows, the start of the headline's change is shown even if it lasts,
LASTING_MARGIN = 300  # with this many on each side: few enough to tell apart.


@dataclass(frozen=True)
class CloseUp:
    column: str
    position: int
    rows: range


def choose_close_ups(report: BaseReport) -> list[CloseUp]:
    """Close-ups of the most important changes that need one, in time order."""
    chosen: list[CloseUp] = []
    listed = report.by_importance().head(MOST_LISTED)
    for row, change in listed.iterrows():
        column, position = change["column"], change["position"]
        is_shown = any(each.column == column and position in each.rows for each in chosen)
        if is_shown or change["back"] or column not in report.names:
            continue
        length = _length(change, report)
        if length < BRIEF_SHARE * report.rows:
            margin = max(MARGIN_LENGTHS * length, LEAST_MARGIN)
            start, stop = position - margin, position + length + margin
        elif report.rows > LONG_STREAM and row in report.leading.index[:1]:
            start, stop = position - LASTING_MARGIN, position + LASTING_MARGIN
        else:
            continue
        rows = range(max(start, 0), min(stop, report.rows))
        if len(rows) < report.rows / 2:  # Or it would be no closer.
            chosen.append(CloseUp(column, position, rows))
    return sorted(chosen[:MOST_CLOSE_UPS], key=lambda close_up: close_up.position)


def _length(change: pd.Series, report: BaseReport) -> int:
    """For how many rows a change holds: to its own end, or else to its column's next change."""
    if change["kind"] == "spike":
        return 1
    if pd.notna(change["end"]):
        return change["end"] + 1 - change["position"]
    changes = report.changes
    own = changes[(changes["column"] == change["column"]) & (changes["kind"] != "spike")]
    later = own["position"][own["position"] > change["position"]]
    stop = later.iloc[0] if len(later) else report.rows
    return int(stop - change["position"])
