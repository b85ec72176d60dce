"""The report's verdict, words and page, on streams whose changes are known."""

import base64
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wcdlib import RobustCusum
from wcdlib.app.quantities import told_apart
from wcdlib.app.report import Report
from wcdlib.app.report_base import MOST_LISTED
from wcdlib.app.report_page import as_html
from wcdlib.support.messages import Message, Option

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOSTILE = '<script>alert("x")</script>{0}\x1b[2J\u202e温度'
NAMES = ["flow", HOSTILE]
PRE = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 2)), columns=NAMES)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


@pytest.fixture(scope="module")
def fitted():
    return RobustCusum(1e6).fit(PRE)


def report_on(fitted, length, *changes, index=None, doubts=(), name="live.csv", **options):
    """Each change is (first row, row after the last, column, shift)."""
    rows = np.random.default_rng(1).normal(size=(length, 2))
    for start, stop, column, shift in changes:
        rows[start:stop, column] += shift
    detection = fitted.detect(pd.DataFrame(rows, index, NAMES))
    return Report(name, fitted, detection, [f"Read {name}."], doubts, **options)


def test_each_change_has_a_line_and_the_first_leads(fitted):
    days = pd.date_range("2024-01-01", periods=600)
    report = report_on(fitted, 600, (100, 300, 0, 50), index=days)
    assert report.sections()["What changed"] == [
        "flow rose from 0 to 50 on 2024-04-10, for 200 days.",
        "flow fell from 50 to 0 on 2024-10-27, back to normal.",
    ]
    assert report.headline().startswith("Change found: flow rose from 0 to 50 on 2024-04-10")
    assert report.verdict == "change" and "%" not in str(report)


def test_a_lasting_change_is_firm_though_learning_quiets_its_alarms():
    report = report_on(RobustCusum(learn=True).fit(PRE), 2000, (500, 2000, 0, 0.8))
    assert report.headline().startswith("Change found: flow rose")
    assert len(report.detection.alarms) < 10


def test_a_lone_alarm_at_the_end_is_only_a_possible_change(fitted):
    first = report_on(fitted, 300, (200, 300, 0, 2)).detection.alarms[0]
    report = report_on(fitted, first + 1, (200, 300, 0, 2))
    assert report.verdict == "change" and report.headline().startswith("Possible change")
    assert "may be chance" in str(report) and "lasted too long" not in str(report)


def test_false_alarms_at_the_promised_rate_are_no_verdict_of_change():
    report = report_on(RobustCusum(2000).fit(PRE), 60_000, flags=True)
    assert len(report.detection.alarms) > 1 and report.verdict == "none"
    assert report.headline().startswith("No lasting change") and "Raise --arl" in str(report)


def test_a_spike_is_named_but_is_no_lasting_change(fitted):
    report = report_on(fitted, 300, (150, 151, 0, 80))
    assert (report.verdict, report.headline()) == ("none", "No lasting change, only 1 spike")
    (line,) = report.sections()["What changed"]
    assert line.startswith("flow spiked from") and line.endswith("at position 150.")


def test_a_sensor_that_falls_silent_has_changed_only_if_it_stays_so(fitted):
    assert report_on(fitted, 300, (100, 300, 0, np.nan)).verdict == "change"
    report = report_on(fitted, 300, (100, 140, 0, np.nan))
    assert (report.verdict, report.headline()) == ("none", "No lasting change, only 1 pause")


def test_a_stream_that_differs_at_once_changed_only_if_it_follows_its_normal_rows(fitted):
    apart = report_on(fitted, 300, (0, 300, 0, 50))
    assert apart.headline().startswith("Already different: flow rose from 0 to 50")
    assert apart.verdict == "change" and "same units" in " ".join(str(apart).split())
    following = report_on(fitted, 300, (0, 300, 0, 50), continues=True)
    assert following.headline() == "Change found: flow rose from 0 to 50 at position 0"


def test_silence_covers_only_the_columns_and_the_kinds_that_were_watched():
    one_column = RobustCusum(1e6).fit(PRE, change={"columns": [HOSTILE]})
    report = report_on(one_column, 300, (100, 300, 0, 5))
    assert (report.verdict, report.headline()) == ("none", "No change found; flow was not watched")
    rises = RobustCusum(1e6).fit(PRE, PRE[::-1].reset_index(drop=True) + 2)
    report = report_on(rises, 300, (100, 300, 0, -3), flags=True)
    assert "only some kinds" in report.headline() and "--change any" in str(report)


@pytest.mark.parametrize("length", [0, 3])
def test_a_handful_of_quiet_rows_cannot_be_checked(fitted, length):
    report = report_on(fitted, length)
    assert report.verdict == "unchecked" and "No change" not in Page(as_html(report, b"")).text


def test_a_grave_doubt_stands_beside_the_verdict_and_a_small_one_at_the_end(fitted):
    gap, code = Message("A gap.", topic="gap"), Message("Pass ", Option("missing", -9), ".")
    assert report_on(fitted, 200, doubts=[gap]).headline() == "No change found"
    report = report_on(fitted, 200, doubts=[gap, code], flags=True)
    first, *_, last = report.sections().values()
    assert (first, last) == (["Pass --missing -9."], ["A gap."])
    assert "doubts" in report.headline()


def test_a_warning_on_the_training_rows_comes_first_and_leaves_the_verdict_alone(fitted):
    report = report_on(fitted, 200, doubts=[Message("rows were left out", topic="training rows")])
    assert report.verdict == "none" and not report.grave
    assert report.headline() == "No change found; some training rows were left out"
    assert next(iter(report.sections().items())) == ("Training rows", ["Rows were left out."])
    assert Page(as_html(report, b"")).values("id")[0] == "training-rows"


@pytest.mark.slow
def test_of_many_changes_a_screenful_is_listed_and_the_first_gets_a_close_up(fitted):
    report = report_on(fitted, 32_000, *[(1000 * k, 1000 * k + 50, 0, 9) for k in range(1, 30)])
    *lines, rest = report.sections()["What changed"]
    assert len(lines) == MOST_LISTED and rest.startswith(f"And {58 - MOST_LISTED} more")
    close_up = Page(as_html(report, b"")).values("src")[1]
    assert base64.b64decode(close_up.partition(",")[2]).startswith(b"\x89PNG")


def test_the_page_has_its_parts_in_order_and_needs_nothing_else(fitted):
    page = Page(as_html(report_on(fitted, 300, (200, 300, 0, 5), doubts=["Stuck."]), b"picture"))
    order = "doubts what-changed how-far-to-trust-it searched files detector"
    assert page.values("id") == order.split()
    picture, statistic = page.values("src")
    assert picture == f"data:image/png;base64,{base64.b64encode(b'picture').decode()}"
    assert statistic.startswith("data:") and [tag for tag, _ in page.tags].count("details") == 2
    assert page.values("href") == [] and "url(" not in page.text


def test_it_names_the_known_fault_that_the_change_is_most_like(rng):
    pre, rise = rng.normal(0, 1, 200), rng.normal(3, 1, 200)
    fitted = RobustCusum().fit(pre, {"leak": -rise, "blockage": rise})
    report = Report("live.csv", fitted, fitted.detect(np.r_[pre[:50], rise[:50]]), [], [])
    assert report.sections()["What changed"][0].endswith("most like blockage.")


@settings(max_examples=200, derandomize=True)
@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.integers(-30, 30))
def test_before_and_after_show_the_size_of_the_step_in_any_units(level, step, power):
    before, after = level * 10.0**power, (level + step) * 10.0**power
    low, high = (float(text.replace(",", "")) for text in told_apart(before, after))
    assert high - low == pytest.approx(after - before, rel=0.11, abs=0)


def test_text_from_the_files_stays_text(fitted):
    labels = [f"{HOSTILE}{row}" for row in range(300)]
    report = report_on(fitted, 300, (200, 300, 1, 5), index=labels, doubts=[HOSTILE], name=HOSTILE)
    page = Page(as_html(report, b""))
    assert "script" not in [tag for tag, _ in page.tags]
    for text in (page.text, str(report)):
        assert r'<script>alert("x")</script>{0}\x1b[2J\u202e温度' in text
        assert "\x1b" not in text and "\u202e" not in text
