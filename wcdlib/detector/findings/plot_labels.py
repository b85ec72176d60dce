"""Turning a user's names into labels that fit, in fonts that can draw them."""

import unicodedata
from typing import Any

from matplotlib import font_manager, rcParams

from wcdlib.support.text import printable

_REGULAR_WEIGHT = 400


def label(name: object, stand_in: str, width: int = 44) -> dict[str, Any]:
    """The properties of a text that shows `name` in the room of `width` Latin letters.

    Where no installed font has its letters, the text is `stand_in` and not a row of boxes.
    """
    text = printable(name).strip()
    families = _families_for(text)
    if not text or families is None:
        return {"text": stand_in}
    has_wide_letters = any(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    if has_wide_letters:
        width //= 2
    if len(text) > width:  # Drop its middle, since similar names differ at an end.
        half = (width - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    return {"text": text, "fontfamily": families, "parse_math": False}


def _families_for(text: str) -> list[str] | None:
    """The default font, then others for the letters that it lacks; None if some stay missing."""
    families = list(rcParams["font.family"])
    default_font = font_manager.findfont(font_manager.FontProperties())
    missing = {ord(letter) for letter in text} - _letters_in(default_font)
    for font in _plain_fonts():
        if not missing:
            break
        found = missing & _letters_in(font.fname)
        if found:
            families.append(font.name)
            missing -= found
    return None if missing else families


def _plain_fonts() -> list[font_manager.FontEntry]:
    """The installed fonts that are neither italic nor bold, in a fixed order."""
    fonts = []
    for font in font_manager.fontManager.ttflist:
        # Last Resort has every letter, but draws each one as a box.
        is_last_resort = "lastresort" in font.name.replace(" ", "").lower()
        if font.style == "normal" and font.weight == _REGULAR_WEIGHT and not is_last_resort:
            fonts.append(font)
    return sorted(fonts, key=lambda font: font.name)


def _letters_in(font_file: str) -> set[int]:
    """The code points that a font can draw."""
    try:
        return set(font_manager.get_font(font_file).get_charmap())
    except (OSError, RuntimeError):  # It was removed after matplotlib listed it.
        return set()
