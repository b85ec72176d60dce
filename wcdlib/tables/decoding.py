"""Turn the bytes of a text file into lines."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from wcdlib.support.text import refusal

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A few names are too little for a statistical detector, but each East Asian standard keeps its
# symbols and everyday characters in one range of byte pairs. Narrower ranges come first.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x87-\x98][\x40-\xfc]",
}
_BLOCK = 1 << 20


def find_encoding(data: bytes, given: str | None) -> str:
    """A byte-order mark beats the option, which beats a guess."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if known := marked or given:
        return known
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > len(data[:4096]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder("utf-8")()
    for start in range(0, len(data), _BLOCK):
        try:
            decoder.decode(data[start : start + _BLOCK], final=start + _BLOCK >= len(data))
        except UnicodeDecodeError:
            lines = data[data.rfind(b"\n", 0, start) + 1 : start + 2 * _BLOCK].splitlines()
            return _code_page(b"\n".join([line for line in lines if not line.isascii()][:200]))
    return "utf-8"


def _code_page(sample: bytes) -> str:
    for encoding, pair in _EVERYDAY.items():
        rest, everyday = re.subn(rb"(%s)|[\x80-\xff].?" % pair, rb"\1", sample)
        mostly_everyday = len(sample) - len(rest) <= everyday / 10
        # A lone pair may be an accent and a letter, as in °C.
        has_word = re.search(rb"(?:%s){2}" % pair, sample)
        if mostly_everyday and has_word and "\ufffd" not in sample.decode(encoding, "replace"):
            return encoding
    # Accents among plain letters are taken as Western. Other scripts show as runs of high bytes.
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    guesses = (guess.encoding for guess in charset_normalizer.from_bytes(sample))
    keeps_digits = (name for name in guesses if b"0,\n".decode(name, "replace") == "0,\n")
    return next(keeps_digits, "latin-1")


def decode_lines(path: Path, data: bytes, encoding: str) -> Iterator[str]:
    """Yield the lines, each ending in a line feed, without holding all of the text at once."""
    try:
        file = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        while text := file.read(_BLOCK) + file.readline():
            if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 2:
                raise ValueError(f"{path} is not a text file, workbook or Parquet. Save it as CSV.")
            # Loggers pad with NUL, DOS ends with Ctrl-Z, and some exports double the CR.
            text = text.replace("\0", "").strip("\ufeff\x1a").replace("\r\r\n", "\n")
            yield from io.StringIO(text if text.endswith(("\r", "\n")) else text + "\n", None)
    except LookupError:
        advice = "Try {encoding:'utf-8'} or {encoding:'cp1252'}."
        raise refusal(f"The encoding {encoding!r} is unknown.", advice) from None
    except UnicodeError:
        row = data.decode(encoding, "replace").partition("\ufffd")[0].count("\n") + 1
        advice = "Pass the file's {encoding}, or save it again as CSV or .xlsx."
        raise refusal(f"{path}, row {row}: this is not {encoding} text.", advice) from None
