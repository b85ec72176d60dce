"""The same readings in the layouts of many loggers, agencies and instruments."""

import numpy as np
import pandas as pd
import pytest

from wcdlib.tables import read_recordings, read_table

N = 48
TIMES = pd.date_range("2025-03-14 18:00", periods=N, freq="h")
VALUES = np.random.default_rng(0).normal([20, 5], [1, 0.3], (N, 2)).round(2)
ROW = "{t},{a},{b}"


def body(row):
    """Fill a template for each reading: time t, values a and b, and position i."""
    return "".join(
        row.format(t=t.to_pydatetime(), a=a, b=b, i=i, x=i / 4, n=900 + i + 9 * (i > 20)) + "\n"
        for i, (t, (a, b)) in enumerate(zip(TIMES, VALUES, strict=True))
    )


def commas(text):
    return text.replace(".", ",")


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "data.txt").write_bytes(text.encode(encoding))
        return tmp_path / "data.txt"

    return save


def read_all(path, **options):
    found = read_recordings(path, stream=path, **options)
    np.testing.assert_array_equal(found.stream, VALUES)
    assert found.doubts == []
    return found


TIMED = {
    "title, units and statistics": '"LOG","Hut 4","v2","a","b"\n"TIMESTAMP","RECORD","level",'
    '"flow"\n"TS","RN","m","m3/s"\n"","","Smp","Avg"\n' + body('"{t}",{n},{a},{b}'),
    "title as wide as the table": "LOG,Hut 4,Hourly\ntime,level,flow\nTS,m,cumecs\n" + body(ROW),
    "descriptions": "time,level,flow\nWhen read,Stage at the weir,Discharge\n" + body(ROW),
    "units in words": "when,level,flow\nUTC,metres,m³/s\n" + body(ROW),
    "limits under the names": "time,level,flow\nMaximum,30,9\nMinimum,0,0\n" + body(ROW),
    "types": "stamp,level,flow\ndatetime,float64,float64\n" + body(ROW),
    "formats and flags": "# Provisional\n#\nbody\tstation_no\tdatetime\tlevel\tlevel_q\tflow\n"
    "4s\t9s\t19d\t12n\t3s\t12n\n" + body("WB\t0042\t{t:%Y-%m-%d %H:%M}\t{a}\tP\t{b}"),
    "long preamble": "# a remark\n" * 600 + "time,level,flow\n" + body(ROW),
    "settings": "[Setup]\nRate,1,Hz\nOwner,Lab,B\n[Data]\ntime,level,flow\n" + body(ROW),
    "last name without values": "time\tlevel\tflow\tAlarm text\n" + body("{t}\t{a}\t{b}"),
    "source line": "time,level,flow\n" + body(ROW) + "\nSource: water board,,\nEnd of file\n",
    "dotted clock": "Date;Time;level;flow;;\n" + body("{t:%d/%m/%Y;%H.%M.%S};{a};{b};;"),
    "dotted stamp": "when;level;flow\n" + body("{t:%d.%m.%Y %H.%M.%S};{a};{b}"),
    "dotted stamp, no seconds": "when;level;flow\n" + body("{t:%d.%m.%Y %H.%M};{a};{b}"),
    "dotted date and clock": "Datum;Zeit;level;flow\n" + body("{t:%d.%m.%y;%H.%M.%S};{a};{b}"),
    "split date": "year,month,day,hour,level,flow\n" + body("{t:%Y,%m,%d,%H},{a},{b}"),
    "split date, short names": "#YY MM DD hh mm level flow\n#yr mo dy hr mn m m/s\n"
    + body("{t:%Y %m %d %H %M} {a} {b}"),
    "split date, day first": "Day,Month,Year,Time,level,flow\n"
    + body("{t:%d,%m,%y,%H:%M},{a},{b}"),
    "split date, month by name": "Year,Month,Day,Hour,level,flow\n"
    + body("{t:%Y,%b,%d,%H},{a},{b}"),
    "day of the year": "Year,DOY,HHMM,level,flow\n" + body("{t:%Y,%j,%H%M},{a},{b}"),
    "date and hour": "date,hour,level,flow\n" + body("{t:%Y-%m-%d,%H},{a},{b}"),
    "packed date and time": "DATE,TIME,level,flow\n" + body("{t:%Y%m%d,%H%M},{a},{b}"),
    "packed stamp": "obs_date,level,flow\n" + body("{t:%Y%m%d%H%M},{a},{b}"),
    "export date first": "exported,logged,level,flow\n" + body("2025-04-01," + ROW),
    "export time last": "Date,Time,level,flow,printed\n"
    + body("{t:%Y-%m-%d,%H:%M},{a},{b},2025-04-01 09:30"),
    "export clock first": "printed,Date,Time,level,flow\n"
    + body("09:30,{t:%Y-%m-%d,%H:%M},{a},{b}"),
    "East Asian date": "日時,level,flow\n" + body("{t:%Y年%m月%d日 %H:%M},{a},{b}"),
    "numbered rows and events": '"Plot 4"\n"#","Date Time, GMT","level","flow","Stopped","End"\n'
    + body("{i},{t:%m/%d/%y %I:%M %p},{a},{b}"),
    "commented names, packed date": "# STN,YYYYMMDD,HH,level,flow\n\n"
    + body("260,{t:%Y%m%d,%H},{a},{b}"),
    "underlined names": "time,level,flow\n===============\n" + body(ROW),
    "weekday and month in words": "time,level,flow\n" + body("{t:%a %b %d %H:%M:%S %Y},{a},{b}"),
    "name of a zone": "time,level,flow\n" + body("{t} CET,{a},{b}"),
    "compact stamp": "time,level,flow\n" + body("{t:%Y%m%dT%H%M%S},{a},{b}"),
    "milliseconds after a colon": "time,level,flow\n" + body("{t}:000,{a},{b}"),
    "counter": "time,scan,level,flow\n" + body("{t},{n},{a},{b}"),
}


@pytest.mark.parametrize("form", TIMED)
def test_same_as_the_clean_file(save, form):
    stream = read_all(save(TIMED[form])).stream
    assert list(stream) == ["level", "flow"]
    assert list(stream.index) == list(TIMES)


def test_a_split_date_without_names(save):
    assert list(read_all(save(body("{t:%Y %m %d %H} {a} {b}"))).stream.index) == list(TIMES)


def test_seconds_are_no_count_of_days(save):
    assert list(read_table(save("time,x\n45730.1,1\n45730.2,2\n"))["time"]) == [45730.1, 45730.2]


def test_blocks_of_settings_above_an_axis(save):
    settings = "Bench log\t\nVersion\t2\n***End***\t\n\t\nSamples\t48\t48\t\nStep\t0.25\t0.25\t\n"
    text = settings + "X_Axis\tlevel\tflow\tComment\n" + body("{x}\t{a}\t{b}")
    stream = read_all(save(commas(text))).stream
    assert (list(stream), list(stream.index)) == (["level", "flow"], list(np.arange(N) / 4))


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("# Ask the office", ["column 2", "column 3"]),
        ("# Hourly weir readings", ["column 2", "column 3"]),
        ("# Units: SI throughout", ["column 2", "column 3"]),
        ("# time level flow", ["level", "flow"]),
        ("# Time level flow", ["level", "flow"]),
        ("# t level flow\n# s cm l/s", ["level", "flow"]),
        ("# t level flow\n# Ask the office", ["level", "flow"]),
    ],
)
def test_a_comment_is_a_header_unless_it_is_prose(save, comment, names):
    assert list(read_all(save(f"{comment}\n" + body("{x} {a} {b}"))).stream) == names


@pytest.mark.parametrize("sign", [":", ": ", "***", "---", ".."])
def test_signs_for_a_missing_value(save, sign):
    frame = read_table(save(f"x\ty\n{sign}\t1\n2\t{sign}\n3\t4\n"))
    np.testing.assert_array_equal(frame, [[np.nan, 1], [2, np.nan], [3, 4]])


def test_own_codes_for_a_missing_value(save):
    path = save("x;y\n-999,0;1\n2;ERR\n3,5;-200\n4;5\n")
    with pytest.raises(ValueError, match="row 3, column 'y'.*missing='ERR'"):
        read_table(path)
    frame = read_table(path, missing=[-999, "-200", "ERR"])
    np.testing.assert_array_equal(frame.T, [[np.nan, 2, 3.5, 4], [1, np.nan, np.nan, 5]])


@pytest.mark.parametrize("first", [["1"] * 8, ["warm-up"] * 8])
def test_stages_in_numbers_and_words_are_set_aside(tmp_path, first):
    frame = pd.DataFrame(VALUES, columns=["level", "flow"])
    stages = first + ["2"] * 16 + ["3"] * 16
    frame.assign(step_of_test=stages + ["rest"] * 8).to_csv(tmp_path / "a.csv", index=False)
    frame.assign(step_of_test=stages + ["4"] * 8).to_csv(tmp_path / "b.csv", index=False)
    found = read_recordings(tmp_path / "a.csv", stream=tmp_path / "b.csv")
    assert list(found.stream) == ["level", "flow"]
    assert "Set aside column 'step_of_test' of a.csv because it holds text." in found.notes


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", "온도,압력"),
        ("cp949", "온도(℃),x"),
        ("gbk", "温度,压力"),
        ("gbk", "电压,电流"),
        ("big5", "溫度,壓力"),
        ("big5", "電壓,電流"),
        ("shift_jis", "温度,圧力"),
        ("shift_jis", "センサー,x"),
    ],
)
def test_east_asian_names(save, encoding, names):
    found = read_all(save(f"{names}\n" + body("{a},{b}"), encoding))
    assert ",".join(found.stream) == names
    assert any("Pass encoding=" in note for note in found.notes)


@pytest.mark.parametrize(("encoding", "names"), [("euc_jp", "おんど,あつりょく"), ("gbk", "风,光")])
def test_names_that_settle_no_encoding_keep_their_numbers(save, encoding, names):
    path = save(f"{names}\n" + body("{a},{b}"), encoding)
    assert any("Pass encoding=" in note for note in read_all(path).notes)
    assert ",".join(read_all(path, encoding=encoding).stream) == names


@pytest.mark.parametrize("names", ["°C,µS", "Größe,Höhe", "°C°F,m³/h", "ação,été", "ÅÄÖ,±é"])
def test_western_accents_are_not_east_asian(save, names):
    assert ",".join(read_all(save(f"{names}\n" + body("{a},{b}"), "cp1252")).stream) == names


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("when", ["13-Apr-70", "13-Apr-58", "13APR24"], ["1970-04-13", "1958-04-13", "2024-04-13"]),
        ("Date", ["45730", "45730.79167"], ["2025-03-14", "2025-03-14 19:00"]),
        ("time", ["45730.75", "45730.791667"], ["2025-03-14 18:00", "2025-03-14 19:00"]),
        ("sample_date", ["25569", "", "25570"], ["1970-01-01", "NaT", "1970-01-02"]),
    ],
)
def test_old_years_and_counts_of_days(save, name, cells, expected):
    frame = read_table(save(f"{name},x\n" + "".join(f"{cell},45730\n" for cell in cells)))
    assert list(frame[name]) == [pd.Timestamp(moment) for moment in expected]
    assert set(frame["x"]) == {45730}


def test_floats_are_read_exactly(save):
    rng = np.random.default_rng(0)
    values = rng.normal(size=5000) * 10.0 ** rng.integers(-30, 30, 5000)
    text = "x;y\n" + "".join(f"{value!r};1\n" for value in values.tolist())
    for written in (text, commas(text)):
        np.testing.assert_array_equal(read_table(save(written))["x"], values)
