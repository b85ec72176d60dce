"""Open a file by what its first bytes show, because exports often carry the wrong extension."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wcdlib.support.text import listed
from wcdlib.tables.table import FilePath

# The largest table that is read. It is held in memory as text and then as numbers.
MAX_BYTES = 250_000_000
MAX_CELLS = 20_000_000

STANDARD_INPUT = Path("standard input")  # What messages call the file `-`.

# The bytes with which a file of each format begins. Those of the compressors are patterns.
ZIP_SIGNATURE = b"PK\x03\x04"
_COMPRESSORS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
# .xlsx and .ods workbooks are zip archives too, and each holds one of these.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}


def locate(file: FilePath) -> Path:
    """The path that the user means, who may write `~` or `-`."""
    return STANDARD_INPUT if file == "-" else Path(file).expanduser()


def check_size(path: Path, *, size: int = 0, cells: int = 0) -> None:
    """Refuse a table with too many bytes or cells."""
    advice = "Split the file, or read it in pieces with pandas.read_csv(path, chunksize=...)."
    if size > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of {MAX_BYTES / 1e6:,g} MB, unpacked. {advice}")
    if cells > MAX_CELLS:
        excess = f"holds about {cells:,} cells, over the limit of {MAX_CELLS:,}"
        raise ValueError(f"{path} {excess}. {advice}")


def read_bytes(path: Path) -> bytes:
    """The content of a file or a pipe, unpacked if it is compressed or alone in a zip archive."""
    most = MAX_BYTES + 1  # One byte more shows that the limit is passed, without reading the rest.
    if path is STANDARD_INPUT:
        data = sys.stdin.buffer.read(most)
    elif not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path: {path.absolute()}")
    elif path.is_dir():
        raise ValueError(f"{path} is not a file. Give the path of a table, such as a CSV file.")
    else:
        with path.open("rb") as file:
            data = file.read(most)
    check_size(path, size=len(data))

    with explaining_failure(path, "an archive"):
        for signature, compressor in _COMPRESSORS.items():
            if re.match(signature, data):
                data = compressor.open(io.BytesIO(data)).read(most)
                check_size(path, size=len(data))
        if data.startswith(ZIP_SIGNATURE):
            data = _unzip(path, data)
    return data


def _unzip(path: Path, data: bytes) -> bytes:
    """The one file in a zip archive. A workbook is returned as it is."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(path, size=sum(member.file_size for member in archive.infolist()))
    # Folders do not count, nor does the metadata that macOS adds to an archive.
    files = [name for name in archive.namelist() if not name.endswith("/")]
    files = [name for name in files if "__MACOSX" not in name]
    if _WORKBOOK_MEMBERS.intersection(files):
        return data
    if len(files) != 1:
        raise ValueError(f"{path} is an archive of {listed(files)}. Unpack the one you need.")
    content = archive.read(files[0])
    if files[0].endswith((".xlsx", ".ods")):
        return _unzip(path, content)  # The workbook's own unpacked size is still to be checked.
    return content


@contextmanager
def explaining_failure(path: Path, kind: str) -> Iterator[None]:
    """Explain why the library for a `kind` of file cannot be imported, or fails on this one."""
    try:
        yield
    except ImportError:
        raise ValueError(
            f"{path} is {kind}, which needs the `formats` extra: pip install 'wcdlib[formats]'. "
            "Or save it as CSV or .xlsx."
        ) from None
    except Exception as error:  # Each library, and each parser below it, has errors of its own.
        is_ours = isinstance(error, ValueError) and str(error).startswith(f"{path} ")
        if is_ours or isinstance(error, MemoryError):
            raise
        fact = f"{path} is damaged or has a password ({error})."
        raise ValueError(f"{fact} Copy it again, or save it as CSV.") from error
