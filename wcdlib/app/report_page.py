"""A report as one web page that needs no other file and runs no code.

The page is built as a tree, never by joining strings, so text from a file cannot become markup.
"""

import base64
import io
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, tostring

import matplotlib.pyplot as plt

from wcdlib.app.close_ups import choose_close_ups
from wcdlib.app.history_report import HistoryReport
from wcdlib.app.report_base import TRUST, BaseReport
from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.plot import draw, shown_columns
from wcdlib.support.text import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 1rem/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
  max-width: 42rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.35rem; line-height: 1.3 }
h2, summary { font-size: 1.1rem; font-weight: 600; margin: 1.2rem 0 .4rem }
ul { padding-left: 1.2rem; margin: .4rem 0 } li { margin: .3rem 0 }
#training-rows, #not-watched, #doubts {
  border-left: .35rem solid #D55E00; background: #fcf0e6; padding: 1px 1rem }
figure { margin: 1rem 0 } img { width: 100% } figcaption { font-size: .9rem; color: #555 }
"""
WIDTH = 5.6  # In inches. The labels can still be read on a phone.


def as_html(report: BaseReport, picture: bytes) -> str:
    """The page. `picture` is the PNG of the whole stream."""
    body = [_tag("h1", report.headline())]
    if isinstance(report, HistoryReport):
        body.append(_tag("p", "A look back over the whole file, with no ARL."))
    for title, texts in report.sections().items():
        if title == TRUST:
            body += _pictures(report, picture)
        anchor = title.lower().replace(" ", "-")
        body.append(_tag("section", _tag("h2", title), _bullets(texts), id=anchor))
    body.append(_how_files_were_read(report))
    if report.detector is not None:
        body.append(_how_detector_works(report, report.detector))
    page = _tag("html", _head(report), _tag("body", _tag("main", *body)), lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _head(report: BaseReport) -> Element:
    return _tag(
        "head",
        Element("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", f"{report.name}: {report.headline()}"),
        _tag("style", " ".join(_STYLE.split())),
    )


def _how_files_were_read(report: BaseReport) -> Element:
    notes_once_each = dict.fromkeys(report.notes)
    notes = _bullets(report.say(note) for note in notes_once_each)
    return _tag("details", _tag("summary", "How the files were read"), notes, id="files")


def _how_detector_works(report: BaseReport, detector: RobustCusum) -> Element:
    # The warnings and cautions already stand higher up.
    summary = _bullets(
        f"{title}: {text}"
        for title, text in detector._sections()
        if title not in ("Warning", "Caution")
    )
    if isinstance(report, HistoryReport):
        title = _tag("summary", "How detector.json will watch the rows to come")
        return _tag("details", title, summary, id="detector")
    statistic = _figure(
        picture_of(report, statistic=True, columns=[]),
        caption="The statistic gathers evidence, and alarms at the dashed line.",
    )
    title = _tag("summary", "How the detector works")
    return _tag("details", title, statistic, summary, id="detector")


def picture_of(report: BaseReport, statistic: bool = False, **options: Any) -> bytes:
    """A PNG of the stream's columns. The options are those of `plot.draw`."""
    figure = draw(report.plot_data, statistic=statistic, width=WIDTH, **options)
    plt.close(figure)  # Or a notebook would show it.
    return as_png(figure)


def as_png(figure: plt.Figure) -> bytes:
    """The figure as the bytes of a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=200)
    return buffer.getvalue()


def _tag(name: str, *content: Element | str, **attributes: str) -> Element:
    """An element that holds one text, or other elements."""
    element = Element(name, {key: printable(value) for key, value in attributes.items()})
    for part in content:
        if isinstance(part, str):
            element.text = printable(part)
        else:
            element.append(part)
            part.tail = "\n"
    return element


def _bullets(items: Iterable[str]) -> Element:
    return _tag("ul", *(_tag("li", item) for item in items))


def _pictures(report: BaseReport, picture: bytes) -> list[Element]:
    """The whole stream, and the changes that are too small in it to see."""
    # The picture may have had to shorten a name, or lacked a font for it.
    data = report.plot_data
    titles = "; ".join(data.titles[column] for column in shown_columns(data))
    if isinstance(report, HistoryReport):
        caption = f"The whole file: {titles}. The expected curve carries on as the file began."
    else:
        caption = (
            f"The stream, with the normal rows on its left: {titles}. The segments describe the "
            "stream whether or not it raised an alarm. Only a marked change is claimed."
        )
    figures = [_figure(picture, caption)]
    for close_up in choose_close_ups(report):
        png = picture_of(report, rows=close_up.rows, columns=[report.names.index(close_up.column)])
        title = report.narrator.title(close_up.column)
        figures.append(_figure(png, f"A close-up of {title} {report.when(close_up.position)}."))
    return figures


def _figure(png: bytes, caption: str) -> Element:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = Element("img", src=source, alt=caption)
    return _tag("figure", image, _tag("figcaption", caption))
