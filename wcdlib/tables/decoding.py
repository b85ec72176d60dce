"""Turn the bytes of a text file into text."""

import codecs
import re
from pathlib import Path

import charset_normalizer

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def decode(path: Path, encoding: str | None) -> tuple[str, str]:
    """Return the file's text, with every line ending in a line feed, and its encoding."""
    data = path.read_bytes()
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _detect(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{path}, row {row}: this is not {encoding} text. Pass the file's encoding=..., "
            "or save it again as CSV or .xlsx."
        ) from None
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 2:
        raise ValueError(f"{path} is not a text file or a workbook. Save it as CSV or .xlsx.")
    # Loggers pad with NUL, DOS ends with Ctrl-Z, and some exports translate line ends twice.
    text = text.replace("\0", "").strip("\ufeff\x1a")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return text if text.endswith("\n") else text + "\n", encoding


def _detect(data: bytes) -> str:
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        line_start = data.rfind(b"\n", 0, error.start) + 1
        lines = data[line_start : error.start + 100_000].splitlines()
    else:
        return "utf-8"
    sample = b"\n".join(line for line in lines if not line.isascii())
    # A few accents among digits are too little for a statistical detector, which then picks
    # exotic code pages. Other scripts show as runs of high bytes.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    guess = charset_normalizer.from_bytes(sample).best()
    return guess.encoding if guess else "cp1252"
