"""Turning a user's names into labels that fit, in fonts that can draw them."""

import contextlib
import unicodedata
from typing import Any

from matplotlib import font_manager, rcParams

from wcdlib.support.text import printable


def label(name: object, stand_in: str, width: int = 44) -> dict[str, Any]:
    """The properties of a text that shows `name` in the room of `width` Latin letters.

    Where no installed font has its letters, the text is `stand_in` and not a row of boxes.
    """
    text = printable(name).strip()
    families = _families_for(text)
    if not text or families is None:
        return {"text": stand_in}
    if any(unicodedata.east_asian_width(letter) in "WF" for letter in text):
        width //= 2
    if len(text) > width:  # drop its middle, since similar names differ at an end
        half = (width - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    return {"text": text, "fontfamily": families, "parse_math": False}


def _families_for(text: str) -> list[str] | None:
    """The default font, then others for the letters that it lacks; None if some stay missing."""
    families = list(rcParams["font.family"])
    default = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    missing = set(map(ord, text)).difference(default.get_charmap())
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        # Last Resort has every letter, but draws each one as a box.
        plain = font.style == "normal" and font.weight == 400
        if missing and plain and "lastresort" not in font.name.replace(" ", "").lower():
            with contextlib.suppress(OSError, RuntimeError):  # removed since matplotlib listed it
                if found := missing.intersection(font_manager.get_font(font.fname).get_charmap()):
                    families.append(font.name)
                    missing -= found
    return None if missing else families
