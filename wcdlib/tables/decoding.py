"""Turn the bytes of a text file into lines."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

import charset_normalizer

from wcdlib.support.text import refusal

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A few names are too little for a statistical detector, but each East Asian standard keeps its
# symbols and everyday characters in one range of byte pairs. Narrower ranges come first.
_EVERYDAY_PAIRS = {
    "cp949": rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]",  # Korean
    "gb18030": rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]",  # simplified Chinese
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",  # traditional Chinese
    "cp932": rb"[\x81-\x83\x87-\x98][\x40-\xfc]",  # Japanese
}
# Western text has accents among plain letters. Other scripts show as four high bytes in a row, or
# as one of the five bytes that cp1252 leaves undefined.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_CONTROL_CODE = re.compile(r"[\x01-\x08\x0e-\x19]")  # Text has no use for these.
_MOST_CONTROL_CODES = 2  # A logger may leave a stray one, but a binary file has many.
_UNDECODABLE = "\N{REPLACEMENT CHARACTER}"

_BLOCK_SIZE = 2**20  # So much of a file is decoded at one time.
_OPENING_SIZE = 4096  # So much of its start shows whether it is UTF-16, or no text at all.
_SAMPLE_LINES = 200  # So many lines that are not ASCII show its code page.


def find_encoding(data: bytes, given: str | None) -> str:
    """A byte-order mark beats the option, which beats a guess."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if given:
        return given
    if utf16 := _unmarked_utf16(data[:_OPENING_SIZE]):
        return utf16
    start = _first_block_not_in_utf8(data)
    if start is None:
        return "utf-8"
    line_start = data.rfind(b"\n", 0, start) + 1
    lines = data[line_start : start + 2 * _BLOCK_SIZE].splitlines()
    not_ascii = [line for line in lines if not line.isascii()]
    return _guess_code_page(b"\n".join(not_ascii[:_SAMPLE_LINES]))


def _unmarked_utf16(opening: bytes) -> str | None:
    """In UTF-16, each digit and Latin letter has a zero byte, always on the same side."""
    even_zeros = opening[0::2].count(0)
    odd_zeros = opening[1::2].count(0)
    characters = len(opening) / 2
    if abs(even_zeros - odd_zeros) <= characters / 2:
        return None
    return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"


def _first_block_not_in_utf8(data: bytes) -> int | None:
    """Where that block starts, or None if all of the data are UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    for start in range(0, len(data), _BLOCK_SIZE):
        stop = start + _BLOCK_SIZE
        try:
            decoder.decode(data[start:stop], final=stop >= len(data))
        except UnicodeDecodeError:
            return start
    return None


def _guess_code_page(sample: bytes) -> str:
    for encoding in _EVERYDAY_PAIRS:
        if _is_everyday_text(sample, encoding):
            return encoding
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    for guess in charset_normalizer.from_bytes(sample):
        # A guess such as EBCDIC would garble the numbers too.
        keeps_ascii = b"0,\n".decode(guess.encoding, "replace") == "0,\n"
        if keeps_ascii:
            return guess.encoding
    return "latin-1"  # It decodes any bytes.


def _is_everyday_text(sample: bytes, encoding: str) -> bool:
    """Whether nearly all that is not ASCII reads as common characters of an East Asian standard."""
    everyday = _EVERYDAY_PAIRS[encoding]
    # Go through the characters that are not ASCII, keeping the everyday ones and deleting the rest.
    kept, characters = re.subn(rb"(%s)|[\x80-\xff].?" % everyday, rb"\1", sample)
    deleted_bytes = len(sample) - len(kept)
    if deleted_bytes > characters / 10:
        return False
    # A lone pair may be an accent and a letter, as in °C.
    has_word = re.search(rb"(?:%s){2}" % everyday, sample) is not None
    return has_word and _UNDECODABLE not in sample.decode(encoding, "replace")


def decode_lines(path: Path, data: bytes, encoding: str) -> Iterator[str]:
    """Yield the lines, each ending in a line feed, without holding all of the text at once."""
    try:
        file = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        # Each block is read on to the end of its last line.
        while block := file.read(_BLOCK_SIZE) + file.readline():
            if len(_CONTROL_CODE.findall(block[:_OPENING_SIZE])) > _MOST_CONTROL_CODES:
                raise ValueError(f"{path} is not a text file, workbook or Parquet. Save it as CSV.")
            # With newline=None, a CR or a CRLF becomes a line feed.
            yield from io.StringIO(_cleaned(block), newline=None)
    except LookupError:
        advice = "Try {encoding:'utf-8'} or {encoding:'cp1252'}."
        raise refusal(f"The encoding {encoding!r} is unknown.", advice) from None
    except UnicodeError:
        good_start = data.decode(encoding, "replace").partition(_UNDECODABLE)[0]
        row = good_start.count("\n") + 1
        advice = "Pass the file's {encoding}, or save it again as CSV or .xlsx."
        raise refusal(f"{path}, row {row}: this is not {encoding} text.", advice) from None


def _cleaned(block: str) -> str:
    block = block.replace("\0", "")  # Loggers pad their files with NUL.
    block = block.strip("\ufeff\x1a")  # A byte-order mark, and the Ctrl-Z that ends a DOS file.
    block = block.replace("\r\r\n", "\n")  # On Windows, some exports double the CR.
    return block if block.endswith(("\r", "\n")) else block + "\n"
