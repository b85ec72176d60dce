"""A report as one web page that needs no other file and runs no code.

The page is built as a tree, never by joining strings, so text from a file cannot become markup.
"""

import base64
import io
from collections.abc import Iterable
from xml.etree.ElementTree import Element, tostring

import matplotlib.pyplot as plt

from wcdlib.detector.findings.plot import plot_detection, shown_columns
from wcdlib.running.report import Report
from wcdlib.support.text import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 1rem/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
  max-width: 52rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.55rem; line-height: 1.25 }
h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
ul { padding-left: 1.2rem } li { margin: .3rem 0 }
#trust { border-left: .35rem solid #0072B2; background: #eef5fa; padding: .1rem 1rem }
#trust.doubtful { border-color: #D55E00; background: #fcf0e6 }
#trust h2 { margin-top: .8rem }
table { border-collapse: collapse; width: 100%; margin: 1.5rem 0; font-size: .92rem }
th, td { text-align: left; vertical-align: top; padding: .35rem .8rem .35rem 0 }
tr { border-bottom: 1px solid #ddd; break-inside: avoid }
th, td:nth-child(-n+4) { white-space: nowrap }
figure { margin: 0 0 1.5rem } img { width: 100% }
figcaption { font-size: .9rem; color: #555 }
dt { font-weight: 600; margin-top: .6rem } dd { margin: 0 }
@media (max-width: 46rem) {
  h1 { font-size: 1.3rem }
  thead { display: none } tr { display: block; padding: .5rem 0 }
  td { display: flex; padding: 0 }
  td::before { content: attr(data-name); flex: 0 0 6rem; font-weight: 600 }
}
"""
CLOSE_UP = 300  # rows on each side of a change: few enough to tell apart in a picture


def as_html(report: Report, picture: bytes) -> str:
    """The page. `picture` is the PNG of the whole stream."""
    head = _tag(
        "head",
        Element("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", f"{report.name}: {report.headline()}"),
    )
    head.append(style := Element("style"))
    style.text = _STYLE
    trust = _section("trust", "How far to trust it", _bullets(report.trust()))
    if report.doubts or report.warnings:
        trust.set("class", "doubtful")
    promise = [
        part
        for title, text in report.detector._sections()
        if title not in ("Warning", "Caution")  # these are under trust and doubts
        for part in (_tag("dt", title), _tag("dd", text))
    ]
    doubts = _bullets(report.doubts) if report.doubts else _tag("p", "The checks found none.")
    body = _tag(
        "main",
        _tag("h1", report.headline()),
        _tag("p", report.answer()),
        trust,
        *_table(report),
        _section("picture", "The picture", *_pictures(report, picture)),
        _section("files", "How the files were read", _bullets(dict.fromkeys(report.notes))),
        _section("doubts", "Doubts", doubts),
        _section("detector", "What the detector promises", _tag("dl", *promise)),
    )
    page = _tag("html", head, _tag("body", body), lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"


def as_png(figure: plt.Figure) -> bytes:
    """The figure as the bytes of a PNG file."""
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=150)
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


def _section(anchor: str, title: str, *content: Element) -> Element:
    return _tag("section", _tag("h2", title), *content, id=anchor)


def _bullets(items: Iterable[str]) -> Element:
    return _tag("ul", *(_tag("li", item) for item in items))


def _table(report: Report) -> list[Element]:
    table = report.table()
    if table.empty:
        return []
    head = _tag("thead", _tag("tr", *(_tag("th", name) for name in table)))
    rows = [
        _tag("tr", *(_tag("td", text, **{"data-name": name}) for name, text in row.items()))
        for row in table.to_dict("records")
    ]
    note = [_tag("p", report.table_note())] if report.table_note() else []
    return [_tag("table", head, _tag("tbody", *rows), id="episodes"), *note]


def _pictures(report: Report, picture: bytes) -> list[Element]:
    """The whole stream, and if that is too long to show it, the start of the main episode."""
    length, main = len(report.detection.index), report.main_episode
    caption = "The statistic gathers evidence of a change, and raises an alarm at the dashed line."
    figures = [_figure(report, picture, range(length), caption)]
    if main is not None and length > 10 * CLOSE_UP:
        rows = range(max(main["start"] - CLOSE_UP, 0), min(main["first_alarm"] + CLOSE_UP, length))
        close_up = plot_detection(report.detection, rows=rows)
        caption = f"A close-up of the episode that began at {report.when(main['start'])}."
        figures.append(_figure(report, as_png(close_up), rows, caption))
        plt.close(close_up)
    return figures


def _figure(report: Report, png: bytes, rows: range, caption: str) -> Element:
    # The picture may have had to shorten a name, or lacked a font for it.
    names = [report.detection._column_names[c] for c in shown_columns(report.detection, rows)]
    caption += f" From the top: {'; '.join(names)}; the statistic."
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = Element("img", src=source, alt="The stream and the detector's statistic over time")
    return _tag("figure", image, _tag("figcaption", caption))
