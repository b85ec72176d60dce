import io
import os
import re
import subprocess
import sys
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from wcdlib.support.messages import spelled
from wcdlib.tables import containers, read_table

NAN = np.nan
CLEAN = "température,flow\n1.5,1200.25\n-2.25,980.5\n3.0,1000.0\n"
EXPECTED = pd.DataFrame({"température": [1.5, -2.25, 3.0], "flow": [1200.25, 980.5, 1000.0]})
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    frame = read(CLEAN.encode(encoding))
    assert_frame_equal(frame, EXPECTED)
    assert frame.attrs["encoding"] == encoding


def test_other_code_pages(read):
    names = ["Температура воздуха в помещении", "Давление воды на входе"]
    with pytest.warns(UserWarning, match="read as cp1251.*encoding="):
        assert list(read(f"{';'.join(names)}\n1,5;2\n".encode("cp1251"))) == names
    assert list(read("łoże,x\n1,2\n".encode("cp1250"), encoding="cp1250")) == ["łoże", "x"]


SAME_AS_CLEAN = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Pump test, second run\n\n" + CLEAN,
    "adjacent title": "Pump test\n" + CLEAN,
    "padded title": "Pump test,\n,\n" + CLEAN,
    "export details": "Device,P7\nRate,50\nExported,2024-01-05\n" + CLEAN,
    "group names": "Inlet,Inlet\n" + CLEAN,
    "units": f"{HEADER}\n°C,l/min\n{BODY}",
    "dashes for units": f"{HEADER}\n-,-\n{BODY}",
    "commented header": "# made by a logger\n# " + CLEAN,
    "commented header and spaces": "# " + CLEAN.replace(",", " "),
    "comment": CLEAN.replace("3.0", "# restarted\n3.0"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n") + ",\n,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("3.0", f"{HEADER}\n3.0"),
    "totals": CLEAN + "Total,3180.75\n",
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"').replace("1000.0", '"1,000"'),
    "thousands points": "température;flow\n1,5;1.200,25\n-2,25;980,5\n3;1.000\n",
    "thousands spaces": "température;flow\n1,5;1\u00a0200,25\n-2,25;980,5\n3;1 000\n",
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "accounting minus": CLEAN.replace("-2.25", "(2.25)"),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_same_as_the_clean_file(read, form):
    assert_frame_equal(read(SAME_AS_CLEAN[form]), EXPECTED, check_exact=True)


def test_attrs_say_what_was_detected(read):
    assert read("Pump test\n\n" + SAME_AS_CLEAN["decimal commas"]).attrs == {
        "encoding": "utf-8",
        "sep": ";",
        "decimal": ",",
        "header": 3,
        "sheet": None,
        "skipped_rows": [1],
    }


@pytest.mark.parametrize("title", ["", "Pump test\n", "# pump test\n", "Pump test,\n"])
def test_no_header(read, title):
    frame = read(title + BODY)
    assert_frame_equal(frame, EXPECTED.set_axis(["column 1", "column 2"], axis=1))
    assert frame.attrs["header"] is False


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("0,1\n0.5,1.5\n", {}, {"0": [0.5], "1": [1.5]}),
        ("0;1\n1;1\n0;0\n", {}, {"column 1": [0, 1, 0], "column 2": [1, 1, 0]}),
        ("time,400\n1,0.5\n2,0.7\n", {}, {"time": [1, 2], "400": [0.5, 0.7]}),
        ("400,500\n0.5,1.5\n", {"header": 1}, {"400": [0.5], "500": [1.5]}),
        ('"x"\n"1" 0.5\n"2" 0.7\n', {"header": 1}, {"column 1": [1, 2], "x": [0.5, 0.7]}),
        ('"x" "y"\n"1" 5 6\n"2" 7 8\n', {}, {"column 1": [1, 2], "x": [5, 7], "y": [6, 8]}),
        ("air temp  flow rate\n1.5       2\n", {}, {"air temp": [1.5], "flow rate": [2]}),
        ("x,note\n1,a;b\n2,c;d\n", {}, {"x": [1, 2], "note": ["a;b", "c;d"]}),
        ("t,x\n,-\n2024-04-03,1\n", {}, {"t": [datetime(2024, 4, 3)], "x": [1]}),
        ("2024-04-03 08:00:00,1\n", {}, {"column 1": [datetime(2024, 4, 3, 8)], "column 2": [1]}),
        ('a, b, x\np,"q,r", 1\n', {}, {"a": ["p"], "b": ["q,r"], "x": [1]}),
        ("x,x\n1,2\n", {}, {"x": [1], "x.1": [2]}),
        ('x,note\n1,"a, ""b""\nc"\n2,None\n', {}, {"x": [1, 2], "note": ['a, "b"\nc', "None"]}),
        ("x,label\n1,0\n2,0\n3,leak\n", {}, {"x": [1, 2, 3], "label": ["0", "0", "leak"]}),
        ("x,on\n1,TRUE\n2,FALSE\n", {}, {"x": [1, 2], "on": [True, False]}),
        ("n\n1700000000000000001\n", {}, {"n": [1700000000000000001]}),
    ],
)
def test_names_and_types(read, text, options, expected):
    assert read(text, **options).to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("x\n1.5\n2\n", [1.5, 2]),
        ("1.5\n2\n", [1.5, 2]),
        ("flow rate\n1,5\n2,25\n", [1.5, 2.25]),
        ("1,5\n2\n2,25\n3,5\n", [1.5, 2, 2.25, 3.5]),
        ("1,5\n2,05\n", [1.5, 2.05]),
        ("x\n1,234.5\n2,000.25\n", [1234.5, 2000.25]),
        ("Pump test, second run\n\nx\n1.5\n2\n", [1.5, 2]),
        ("x\n1.5\n\n2\n3\n\n\n", [1.5, NAN, 2, 3]),
        ('x\n""\n1,5\n""\n2,5\n""\n', [NAN, 1.5, NAN, 2.5, NAN]),
        ("NaN\n1.5\n2\n", [NAN, 1.5, 2]),
        ("x\n\n1\n\n2\n\n3\n", [1, 2, 3]),
    ],
)
def test_one_column(read, text, values):
    np.testing.assert_array_equal(read(text), np.c_[values])


@pytest.mark.parametrize("missing", ["", "NA", "n/a", "NaN", "null", "None", "#N/A", "-", "?"])
def test_missing_values_keep_their_place(read, missing):
    frame = read(f"x,y\n{missing},1\n2,3\n{missing},{missing}\n4,5\n")
    np.testing.assert_array_equal(frame, [[NAN, 1], [2, 3], [NAN, NAN], [4, 5]])


@pytest.mark.parametrize(
    ("text", "option", "settings"),
    [
        ('x,y\n"1,234",5\n', "decimal", {".": [1234, 5], ",": [1.234, 5]}),
        ("x;y\n1.234;5\n", "decimal", {".": [1.234, 5], ",": [1234, 5]}),
        ("x\n1,234\n", "decimal", {".": [1234], ",": [1.234]}),
        ("1,5\n2,7\n", "decimal", {",": [1.5]}),
        ("Level, m\n1,5\n2,7\n", "decimal", {",": [1.5]}),
        ("1,5\n2,7\n", "sep", {",": [1, 5]}),
        (
            "t,x\n03/04/2024,1\n",
            "dayfirst",
            {True: [datetime(2024, 4, 3), 1], False: [datetime(2024, 3, 4), 1]},
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, text, option, settings):
    with pytest.raises(ValueError, match=f"data.csv.*{option}=") as refused:
        read(text)
    assert f"--{option} " in spelled(refused.value, flags=True)
    for setting, first_row in settings.items():
        assert read(text, **{option: setting}).iloc[0].tolist() == first_row


@pytest.mark.parametrize("sep", [";", " "])
@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-04-03", "2024-04-13T08:30"], ["2024-04-03", "2024-04-13 08:30"]),
        (["03/04/2024", "13/04/2024 8:30"], ["2024-04-03", "2024-04-13 08:30"]),
        (["4/3/24 12:05 AM", "4/13/24 1:00:07 PM"], ["2024-04-03 00:05", "2024-04-13 13:00:07"]),
        (["03.04.2024 08:00:00,5", "04.04.2024"], ["2024-04-03 08:00:00.5", "2024-04-04"]),
        (["3-Apr-2024", "2024/04/04"], ["2024-04-03", "2024-04-04"]),
        (["2024-04-03T08:00Z", "2024-04-03T09:00Z"], ["2024-04-03 08:00Z", "2024-04-03 09:00Z"]),
        (["2024-04-03 08:00-05:30"], ["2024-04-03 08:00-05:30"]),
        (
            ["2024-03-31 01:30+01:00", "2024-03-31 03:30+02:00"],
            ["2024-03-31 01:30+01:00", "2024-03-31 03:30+02:00"],
        ),
        (
            ["2024-06-03 01:30+01:00", "2024-06-03 09:30+07:00"],  # No zone does that.
            ["2024-06-03 00:30Z", "2024-06-03 02:30Z"],
        ),
    ],
)
def test_dates(read, cells, expected, sep):
    frame = read(f"when{sep}x\n" + "".join(f"{cell}{sep}1\n" for cell in cells))
    assert [t.isoformat() for t in frame["when"]] == [pd.Timestamp(t).isoformat() for t in expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nx,y\n1,2\n\n3,oops\n5,6\n", "row 6, column 'y': 'oops' is not a number"),
        ('x,note\n1,"a\nb"\n2,c\n1_0,d\n', "row 5, column 'x': '1_0'"),
        ("x,y\n#DIV/0!,2\n3,4\n5,6\n", "row 2, column 'x': '#DIV/0!'"),
        ("x\n#DIV/0!\n2\n3\n", "row 2, column 'x': '#DIV/0!'"),
        ("air temp in C\nabout 1.5\n2\n3\n", "row 2, column 'air temp in C': 'about 1.5'"),
        ("x,y,z\n1,2\n3,4\n", "row 1: 3 names stand above 2 columns"),
        ("x\nabout 1.5\n2\n3\n", "row 2, column 'x': 'about 1.5'"),
        ("x\nabout 1,5\n2,5\n3,5\n4,5\n", "row 2, column 'x': 'about 1,5'"),
        ("1.5,oops\n2.5,3\n4.5,5\n", "row 1, column 'column 2': 'oops'"),
        ("x,y\nERR,ERR\n1,2\n3,4\n", "row 2, column 'x': 'ERR'"),
        ("x,y\n1,2\n3,4\n\na,b\n5,6\n7,8\n", "row 5: a second table begins"),
        ("x,y\n" + "1,2\n" * 9 + "\na,b,c\n5,6,7\n", "row 12: a second table begins"),
        ("x;y\n1,5;1\n2.5;1\n3,5;1\n", "row 3, column 'x': '2.5'.*decimal="),
        ("x,y\n1,2\n3\n5,6\n7,8\n", "row 3: expected 2 fields but found 1"),
        ("x,y\n1,2,3\n4,5\n6,7\n8,9\n", "row 2: expected 2 fields but found 3"),
        ("x,y\n1.5,2\n3.5", "row 3: expected 2 fields but found 1"),
        ("1.5\n2.5,3\n4.5,5\n", "row 1: expected 2 fields but found 1"),
        ("x,y,z\n1.5,2\n3.5,4\n", "row 1: 3 names stand above 2 columns"),
        ('x,note\n1,a\n2,"b\n3,c\n', "row 3: a field never ends"),
        ("t,x\n2024-02-28,1\n2024-02-30,2\n", "row 3, column 't': '2024-02-30'"),
        ("t,x\n13/01/2024,1\n01/14/2024,2\n", "row 3, column 't': '01/14/2024'"),
        ("t,x\n2024-01-01 08:00Z,1\n2024-01-01 09:00,2\n", "row 3.*no time zone"),
        ('"\t13/01/2024', "row 1: a field never ends"),
        ("", "is empty"),
        ("x,y\n", "no rows of data"),
        (bytes(range(128)), "not a text file"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_errors_name_the_place(read, content, message):
    with pytest.raises(ValueError, match=f"data.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    "option",
    [
        {"sep": "::"},
        {"decimal": ";"},
        {"header": 0},
        {"header": 9},
        {"dayfirst": "false"},
        {"encoding": "klingon"},
        {"encoding": "ascii"},
    ],
)
def test_bad_options_are_named(read, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(CLEAN, **option)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="not a file"):
        read_table(tmp_path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert_frame_equal(read_table("-"), EXPECTED)
    with pytest.raises(ValueError, match="standard input is empty"):
        read_table("-")


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs paths for pipes")
def test_a_pipe():
    out, into = os.pipe()
    with open(out), open(into, "wb") as writer:
        writer.write(CLEAN.encode())
        writer.close()
        assert_frame_equal(read_table(f"/dev/fd/{out}"), EXPECTED)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS"])
def test_size_limits(read, monkeypatch, limit):
    monkeypatch.setattr(containers, limit, 5)
    with pytest.raises(ValueError, match="over the limit.*chunksize"):
        read(CLEAN)


def test_trouble_far_below_the_sampled_rows(read):
    text = "x;y\n" + "1;2\n" * 5000
    assert read(text + "1,5;2\n")["x"].iloc[-1] == 1.5
    with pytest.raises(ValueError, match="row 5002, column 'y': 'off'"):
        read(text + "1;off\n")


def test_workbook_with_notes_title_and_margin(workbook):
    rows = [[None, *row] for row in [list(EXPECTED), *EXPECTED.to_numpy().tolist()]]
    path = workbook(notes=[["Read me"]], data=[["Pump test"], [], *rows[:2], [], *rows[2:]])
    frame = read_table(path)
    assert_frame_equal(frame, EXPECTED)
    assert (frame.attrs["sheet"], frame.attrs["header"]) == ("data", 3)


def test_workbook_mixes_stored_and_typed_values(workbook):
    days = [datetime(2024, 4, 3), datetime(2024, 4, 4, 8, 30)]
    path = workbook(data=[["day", "x"], [days[0], 1.234], [days[1], "2,5"]])
    assert read_table(path).to_dict("list") == {"day": days, "x": [1.234, 2.5]}


def test_workbook_rows_are_counted_as_shown(workbook):
    np.testing.assert_array_equal(read_table(workbook(a=[["x"], [1], [], [2]]))["x"], [1, NAN, 2])
    with pytest.raises(ValueError, match="book.xlsx, row 5, column 'x': 'off'"):
        read_table(workbook(a=[[], ["x"], [1], [], ["off"], [2]]))


def test_choice_of_sheet(workbook):
    path = workbook(one=[["x"], [1], [2]], two=[["x"], [3], [4]])
    for sheet in (None, "three", 2, [0, 1]):
        with pytest.raises(ValueError, match="'one' and 'two'. Set sheet=... to one of them.$"):
            read_table(path, sheet=sheet)
    for sheet in (1, "Two"):
        assert read_table(path, sheet=sheet)["x"].tolist() == [3, 4]


def test_a_hidden_sheet_is_read_only_when_asked_for_and_to_its_end(workbook):
    path = workbook(old=[["x"], *([i] for i in range(500))], new=[["x"], [3], [4]])
    book = openpyxl.load_workbook(path)
    book["old"].sheet_state = "hidden"
    book.save(path)
    assert read_table(path)["x"].tolist() == [3, 4]
    assert read_table(path, sheet="old")["x"].tolist() == list(range(500))


def test_booleans_with_gaps(read):
    found = read("x,on\n1,true\n2,\n3,NA\n4,False\n")["on"]
    assert found.equals(pd.Series([True, None, None, False], dtype="boolean"))


def test_attrs_leave_out_options_that_did_not_apply(read, workbook):
    assert read(CLEAN, sheet="data").attrs["sheet"] is None
    attrs = read_table(workbook(data=[["x"], [1], [2]]), sep=";", encoding="cp1252").attrs
    assert attrs["sep"] is attrs["encoding"] is None


@pytest.mark.slow
def test_import_is_light():
    code = "import sys, wcdlib.tables; print({'matplotlib', 'cvxpy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "America/Denver", "Australia/Adelaide"])
def test_changes_of_the_clock_keep_local_time(read, zone):
    times = pd.date_range("2023-01-01", "2024-12-01", freq="11h", tz=zone)
    found = read(pd.DataFrame({"t": times, "x": 1}).to_csv(index=False))["t"]
    assert list(map(str, found)) == list(map(str, times))
