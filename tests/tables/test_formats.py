import bz2
import gzip
import lzma
import re
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from wcdlib.tables import containers, read_recordings, read_table

FRAME = pd.DataFrame(
    {
        "time": pd.date_range("2025-03-14 23:00", periods=4, freq="h"),
        "level": [1.234, np.nan, 2.0, -3.5],
        "count": [1, 0, 7, 2],
    }
)
CSV = FRAME.to_csv(index=False).encode()


def assert_same(frame):
    assert list(frame) == list(FRAME)
    assert list(frame["time"]) == list(FRAME["time"])
    np.testing.assert_array_equal(frame.iloc[:, 1:], FRAME.iloc[:, 1:])


def write_zip(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def write_xls(path):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Read me")
    sheet = book.add_sheet("data")
    for i, row in enumerate([list(FRAME), *FRAME.itertuples(index=False)], start=2):
        for j, cell in enumerate(row):
            style = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm" if j == 0 else "general")
            sheet.write(i, j, None if pd.isna(cell) else cell, style)
    book.save(str(path))


def write_ods(path):
    pytest.importorskip("odf")
    with path.open("wb") as file:
        FRAME.to_excel(file, engine="odf", index=False, startrow=2)


WRITERS = {
    "gz": (None, lambda path: path.write_bytes(gzip.compress(CSV))),
    "bz2": (None, lambda path: path.write_bytes(bz2.compress(CSV, 1))),
    "xz": (None, lambda path: path.write_bytes(lzma.compress(CSV))),
    "zip": (None, lambda path: write_zip(path, data=CSV)),
    "xlsx": (None, lambda path: FRAME.to_excel(path, engine="openpyxl", index=False)),
    "parquet": ("pyarrow.parquet", lambda path: FRAME.to_parquet(path)),
    "xls": ("xlrd", write_xls),
    "ods": ("python_calamine", write_ods),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    engine, write = WRITERS[request.param]
    if engine:
        pytest.importorskip(engine)
    write(tmp_path / f"data.{request.param}")
    return (tmp_path / f"data.{request.param}").rename(tmp_path / "data.csv")


def test_formats_are_known_by_content(saved):
    assert_same(read_table(saved))


def test_a_file_that_is_cut_short(saved):
    saved.write_bytes(saved.read_bytes()[: saved.stat().st_size // 3])
    with pytest.raises(ValueError, match="data.csv is damaged"):
        read_table(saved)


def test_a_workbook_with_a_damaged_sheet(tmp_path):
    FRAME.to_excel(path := tmp_path / "book.xlsx", index=False)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    write_zip(path, **parts | {sheet: parts[sheet][:-200]})
    with pytest.raises(ValueError, match="book.xlsx is damaged"):
        read_table(path)


def test_the_limit_on_cells(saved, monkeypatch):
    monkeypatch.setattr(containers, "MAX_CELLS", 10)
    with pytest.raises(ValueError, match="cells, over the limit of 10"):
        read_table(saved)


def test_the_limit_on_bytes_counts_them_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(containers, "MAX_BYTES", 2000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(CSV * 100))
    write_zip(tmp_path / "a.zip", data=CSV * 100)
    for name in ("a.gz", "a.zip"):
        with pytest.raises(ValueError, match="over the limit of 0.002 MB"):
            read_table(tmp_path / name)


@pytest.mark.parametrize("kind", ["parquet", "xls", "ods"])
def test_a_missing_engine_names_the_extra(tmp_path, monkeypatch, kind):
    engine, write = WRITERS[kind]
    pytest.importorskip(engine)
    write(tmp_path / "data")
    monkeypatch.setitem(sys.modules, engine, None)
    with pytest.raises(ValueError, match=rf"(?i){kind}.*wcdlib\[formats\]"):
        read_table(tmp_path / "data")


def test_an_archive_of_several_files(tmp_path):
    write_zip(tmp_path / "both.zip", a=CSV, b=CSV)
    with pytest.raises(ValueError, match="archive of 'a' and 'b'"):
        read_table(tmp_path / "both.zip")


def test_parquet_with_an_index_text_dates_and_single_precision(tmp_path):
    pytest.importorskip("pyarrow")
    path = tmp_path / "data.parquet"
    level = FRAME["level"].fillna(-999.9).astype("float32")
    stored = FRAME.assign(time=FRAME["time"].astype(str), level=level).astype({"count": "Int64"})
    stored.assign(site=pd.Categorical(["a"] * 4)).set_index("time").to_parquet(path)
    found = read_recordings(path, stream=path, missing=-999.9)
    np.testing.assert_allclose(found.stream, FRAME.set_index("time"), rtol=1e-6)
    assert list(found.stream.index) == list(FRAME["time"])
    assert found.notes[0] == "Read 4 rows from data.parquet (Parquet)."


def test_formulas_without_results(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in [["x", "double"], [1.5, 3], [2.5, "=2*A3"], [None, "=2*A4"]]:
        book.active.append(row)
    book.save(path)
    with pytest.raises(ValueError, match="row 3, column 'double' holds a formula with no stored"):
        read_recordings(path, stream=path)
    stream = read_recordings(path, stream=path, columns="x").stream
    np.testing.assert_array_equal(stream["x"], [1.5, 2.5, np.nan])


def test_an_error_cell_in_xls_is_refused_and_not_available_is_missing(tmp_path):
    pytest.importorskip("xlrd")
    book, path = pytest.importorskip("xlwt").Workbook(), tmp_path / "book.xls"
    sheet = book.add_sheet("data")
    for row, value in [(0, "x"), (1, 1.5), (4, 2.5), (5, 3.5)]:
        sheet.write(row, 0, value)
    sheet.row(2).set_cell_error(0, 0x2A)  # The format's code for #N/A.
    sheet.row(3).set_cell_error(0, "#DIV/0!")
    book.save(str(path))
    with pytest.raises(ValueError, match="row 4, column 'x': '#DIV/0!'"):
        read_table(path)
    found = read_table(path, missing="#DIV/0!")["x"]
    np.testing.assert_array_equal(found, [1.5, np.nan, np.nan, 2.5, 3.5])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
            'office:string-value="" calcext:value-type="error"><text:p>#DIV/0!</text:p>'
            "</table:table-cell>",
            "row 6, column 'count': '#DIV/0!'",
        ),
        ('<table:table-cell table:formula="of:=1+1"/>', "row 6, column 'count' holds a formula"),
    ],
)
def test_errors_and_formulas_without_results_in_ods(tmp_path, cell, message):
    pytest.importorskip("python_calamine")
    write_ods(path := tmp_path / "book.ods")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    seven = rb'<table:table-cell[^>]*office:value="7".*?</table:table-cell>'
    write_zip(path, **parts | {"content.xml": re.sub(seven, cell.encode(), parts["content.xml"])})
    with pytest.raises(ValueError, match=message):
        read_table(path)
