"""Open a file by what its first bytes show, because exports often carry the wrong extension."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pandas as pd

from wcdlib.tables.advice import listed

# The largest table that is read. It is held in memory as text and then as numbers.
MAX_BYTES, MAX_CELLS = 250_000_000, 20_000_000
STANDARD_INPUT = Path("standard input")  # What messages call the file `-`.
ZIP, OLD_OFFICE, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_COMPRESSORS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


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
    if path is STANDARD_INPUT:
        data = sys.stdin.buffer.read(MAX_BYTES + 1)
    elif not path.exists():
        raise FileNotFoundError(f"There is no file {path}. Check the path: {path.absolute()}")
    elif path.is_dir():
        raise ValueError(f"{path} is not a file. Give the path of a table, such as a CSV file.")
    else:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    check_size(path, size=len(data))
    try:
        for start, compressor in _COMPRESSORS.items():
            if re.match(start, data):
                data = compressor.open(io.BytesIO(data)).read(MAX_BYTES + 1)
                check_size(path, size=len(data))
        return _unzip(path, data) if data.startswith(ZIP) else data
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as e:
        raise damaged(path, e) from e


def _unzip(path: Path, data: bytes) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(path, size=sum(member.file_size for member in archive.infolist()))
    members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
    if {"[Content_Types].xml", "content.xml"} & set(members):
        return data  # A workbook.
    if len(members) != 1:
        raise ValueError(f"{path} is an archive of {listed(members)}. Unpack the one you need.")
    content = archive.read(members[0])
    return _unzip(path, content) if members[0].endswith((".xlsx", ".ods")) else content


def damaged(path: Path, cause: Exception) -> ValueError:
    """The error for a file that the library for its format cannot open."""
    return ValueError(
        f"{path} is damaged or has a password ({cause}). Copy it again, or save it as CSV."
    )


def engine(module: str, path: Path, kind: str) -> ModuleType:
    """Import the library that reads an optional format."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f"{path} is {kind}, which needs the `formats` extra: pip install 'wcdlib[formats]'. "
            "Or save it as CSV or .xlsx."
        ) from None


def read_parquet(path: Path, data: bytes) -> pd.DataFrame:
    """Return the stored columns, with a saved index among them."""
    parquet = engine("pyarrow.parquet", path, "a Parquet file")
    unreadable = (OSError, import_module("pyarrow").ArrowException)
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_size(path, cells=file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas(ignore_metadata=True)
    except unreadable as error:
        raise damaged(path, error) from error
    if frame.empty:
        raise ValueError(f"{path} has no rows of data. Export it again.")
    return frame.rename(columns={"__index_level_0__": "index"})
