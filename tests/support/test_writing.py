import csv
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wcdlib.tables import read_table, write_csv

SHAPES = st.tuples(st.integers(1, 8), st.integers(1, 3))
FLOATS = arrays(float, SHAPES, elements=st.floats(allow_nan=False))
QUICK = settings(derandomize=True, max_examples=60, deadline=None, database=None)


def written(frame, folder):
    write_csv(frame, folder / "out.csv")
    with open(folder / "out.csv", encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("text", ["=cmd()", "+1", "-x", "@sum(A1)", " =1", "\t1", "\r1", "-1+2"])
def test_formulas_stay_text(tmp_path, text, dtype):
    frame = pd.DataFrame({text: pd.Series([text], dtype=dtype)})
    assert written(frame, tmp_path) == [["'" + text], ["'" + text]]
    assert frame.to_dict("list") == {text: [text]}


@QUICK
@given(text=st.text('T2=+@;\t\r\n" ,', max_size=6), sep=st.sampled_from(",;\t"))
@example(text="T;=2+2", sep=";")
@example(text="T\t=2+2", sep="\t")
@example(text="T\n=2+2", sep=";")
@example(text='T;"=2', sep=";")
def test_no_formula_appears_whatever_the_spreadsheet_splits_on(tmp_path_factory, text, sep):
    path = tmp_path_factory.getbasetemp() / "split.csv"
    write_csv(pd.DataFrame({"n": [1], text: [text]}), path)
    with open(path, encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=sep) for cell in row]
    assert not any(cell.strip().startswith(tuple("=+@")) for cell in cells)
    assert written(pd.DataFrame({"n": [text]}), path.parent)[1][0].replace("'", "") == text


def test_numbers_and_plain_text_are_untouched(tmp_path):
    frame = pd.DataFrame({"$x_": [-1.5, np.nan], "°C": [-2, "a\rb=c"]}, index=[7, 7])
    assert written(frame, tmp_path) == [["$x_", "°C"], ["-1.5", "-2"], ["", "a\rb=c"]]


def test_no_rows_leaves_the_header(tmp_path):
    assert written(pd.DataFrame(columns=["time", "scenario"]), tmp_path) == [["time", "scenario"]]


def test_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(*args):
        raise OSError(28, "disk full")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "replace", disk_full)
    with pytest.raises(OSError, match="disk full"):
        write_csv(pd.DataFrame({"x": [1]}), tmp_path / "out.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@QUICK
@given(values=FLOATS)
@pytest.mark.slow
def test_floats_round_trip_exactly(tmp_path_factory, values):
    path = tmp_path_factory.getbasetemp() / "round.csv"
    write_csv(pd.DataFrame(values).add_prefix("x"), path)
    assert read_table(path).to_numpy().tobytes() == values.tobytes()


@QUICK
@given(
    values=FLOATS,
    form=st.sampled_from([";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
)
def test_floats_survive_other_dialects(tmp_path_factory, values, form, encoding):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    frame = pd.DataFrame(np.vstack([values, np.full(values.shape[1], 0.5)])).add_prefix("é")
    frame.to_csv(path, sep=form[0], decimal=form[1], encoding=encoding, index=False)
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)
