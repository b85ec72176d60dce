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
from typing import Any

import numpy as np

from wcdlib.support.text import listed
from wcdlib.tables.cells import JOINT
from wcdlib.tables.table import FilePath, Table

# The largest table that is read. It is held in memory as text and then as numbers.
MAX_BYTES, MAX_CELLS = 250_000_000, 20_000_000
STANDARD_INPUT = Path("standard input")  # What messages call the file `-`.
ZIP, OLD_OFFICE, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_COMPRESSORS = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}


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
    with opening(path, "an archive"):
        for start, compressor in _COMPRESSORS.items():
            if re.match(start, data):
                data = compressor.open(io.BytesIO(data)).read(MAX_BYTES + 1)
                check_size(path, size=len(data))
        return _unzip(path, data) if data.startswith(ZIP) else data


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


@contextmanager
def opening(path: Path, kind: str) -> Iterator[None]:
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


def read_parquet(table: Table, data: bytes) -> dict[str, Any]:
    """The stored columns, with a saved index among them, in the form that `convert` takes."""
    with opening(table.path, "a Parquet file"):
        from pyarrow.parquet import ParquetFile

        file = ParquetFile(io.BytesIO(data))
        check_size(table.path, cells=file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas(ignore_metadata=True)
    if frame.empty:
        raise ValueError(f"{table.path} has no rows of data. Export it again.")
    table.header, table.row_numbers = True, np.arange(1, len(frame) + 1)
    table.encoding = table.sep = table.sheet = None
    columns = dict(frame.rename(columns={"__index_level_0__": "index"}).items())
    for name, column in columns.items():
        if column.dtype.kind not in "iufMm":  # It may hold numbers or times as text.
            cells = column.astype(object).where(column.notna(), "")
            columns[name] = JOINT.join(str(cell).replace(JOINT, "").strip() for cell in cells)
    return columns
