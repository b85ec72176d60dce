"""A report as one web page that needs no other file and runs no code.

The page is built as a tree, never by joining strings, so text from a file cannot become markup.
"""

import base64
import io
from collections.abc import Iterable
from typing import Any
from xml.etree.ElementTree import Element, tostring

import matplotlib.pyplot as plt

from wcdlib.app.report import Report
from wcdlib.detector.findings.plot import plot_detection, shown_columns
from wcdlib.support.text import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 1rem/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
  max-width: 42rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { font-size: 1.35rem; line-height: 1.3 }
h2, summary { font-size: 1.1rem; font-weight: 600; margin: 1.2rem 0 .4rem }
ul { padding-left: 1.2rem; margin: .4rem 0 } li { margin: .3rem 0 }
#not-watched, #doubts { border-left: .35rem solid #D55E00; background: #fcf0e6; padding: 1px 1rem }
figure { margin: 1rem 0 } img { width: 100% } figcaption { font-size: .9rem; color: #555 }
"""
CLOSE_UP = 300  # rows on each side of a change: few enough to tell apart in a picture
WIDTH = 5.6  # inches: the labels can still be read on a phone


def as_html(report: Report, picture: bytes) -> str:
    """The page. `picture` is the PNG of the whole stream."""
    head = _tag(
        "head",
        Element("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        Element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        _tag("title", f"{report.name}: {report.headline()}"),
        _tag("style", " ".join(_STYLE.split())),
    )
    body = [_tag("h1", report.headline())]
    for title, texts in report.sections().items():
        if title == "How far to trust it":
            body += _pictures(report, picture)
        anchor = title.lower().replace(" ", "-")
        body.append(_tag("section", _tag("h2", title), _bullets(texts), id=anchor))
    notes = _bullets(map(report.say, dict.fromkeys(report.notes)))
    body.append(_tag("details", _tag("summary", "How the files were read"), notes, id="files"))
    statistic = picture_of(report, statistic=True, columns=[])
    promises = [s for s in report.detector._sections() if s[0] not in ("Warning", "Caution")]
    details = [
        _figure(statistic, "The statistic gathers evidence, and alarms at the dashed line."),
        _bullets(f"{title}: {text}" for title, text in promises),
    ]
    body.append(_tag("details", _tag("summary", "How the detector works"), *details, id="detector"))
    page = _tag("html", head, _tag("body", _tag("main", *body)), lang="en")
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"


def picture_of(report: Report, statistic: bool = False, **options: Any) -> bytes:
    """A PNG of the stream beside the normal rows. The options are those of `plot_detection`."""
    figure = plot_detection(report.detection, statistic=statistic, width=WIDTH, **options)
    plt.close(figure)  # or a notebook would show it
    return as_png(figure)


def as_png(figure: plt.Figure) -> bytes:
    """The figure as the bytes of a PNG file."""
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=200)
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


def _pictures(report: Report, picture: bytes) -> list[Element]:
    """The whole stream, and if that is too long to show it, the change in the headline."""
    # The picture may have had to shorten a name, or lacked a font for it.
    names = [report.names[c] for c in shown_columns(report.detection)]
    figures = [_figure(picture, f"The stream beside normal running: {'; '.join(names)}.")]
    if len(report.leading) and (length := len(report.detection.index)) > 10 * CLOSE_UP:
        at = report.leading["position"].iloc[0]
        close_up = picture_of(report, rows=range(length)[max(at - CLOSE_UP, 0) : at + CLOSE_UP])
        figures.append(_figure(close_up, f"A close-up of the change {report.when(at)}."))
    return figures


def _figure(png: bytes, caption: str) -> Element:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return _tag("figure", Element("img", src=source, alt=caption), _tag("figcaption", caption))
