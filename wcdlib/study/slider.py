"""A figure with a slider. Its frames are drawn beforehand, so it needs no kernel and no network."""

import base64
import html
import io
import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from wcdlib.study.figures import show

_COLOURS = 64  # enough for a plot, and it makes a frame about a fifth of the size


def slider(
    draw: Callable[[Any], tuple[Figure, str]], values: Sequence, label: str, alt: str, start: int
) -> None:
    """Show the figure for `values[start]`, above a slider called `label` that swaps in the others.

    `draw(value)` returns a figure and a caption in plain text. Where scripts do not run, as on a
    code host, the starting figure and its caption stay.
    """
    if not 0 <= start < len(values):
        raise ValueError(f"start must be a position among the {len(values)} values, not {start}")
    figures, captions = zip(*(_closed(*draw(value)) for value in values), strict=True)
    frames = {"pictures": [_encoded(figure) for figure in figures], "captions": captions}
    show(figures[start], alt)
    page = Path(__file__).with_name("slider.html").read_text("utf-8")
    fields = {"label": label, "caption": captions[start], "frames": json.dumps(frames)}
    fields = {name: html.escape(text) for name, text in fields.items()}
    display({"text/html": page % (fields | {"start": start, "last": len(values) - 1})}, raw=True)


def _closed(figure: Figure, caption: str) -> tuple[Figure, str]:
    plt.close(figure)  # or Jupyter would show every frame when the cell ends
    return figure, caption


def _encoded(figure: Figure) -> str:
    plain, small = io.BytesIO(), io.BytesIO()
    figure.savefig(plain, format="tiff", dpi="figure")
    picture = Image.open(plain).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    picture.save(small, "webp", lossless=True)
    return "data:image/webp;base64," + base64.b64encode(small.getvalue()).decode()
