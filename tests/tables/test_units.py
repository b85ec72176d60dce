"""Numbers with a unit in the cell."""

import numpy as np
import pandas as pd
import pytest

from wcdlib.tables import read_recordings, read_table

VALUES = np.array([20.1, -3.25, np.nan, 19.5, 0.75, 21.0, 18.4, 22.6])
FORMS = ["{} °C", "{}°C", "{}%", "{} kWh", "${}", "{} €", "{} m³/h", "{} m3/h", "{} deg C", "{}ms"]
FORMS += ["{} m/s2", "{} mm Hg", "EUR {}"]


@pytest.fixture
def save(tmp_path):
    def save(lines, name="data.csv"):
        (tmp_path / name).write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("head", "row", "mark"),
    [
        ("time,x", "2024-03-04 00:0{i}:00,{cell}", "."),
        ("Pump test\nx;y", "{cell};{i} bar", ","),
        ("x,y", "{cell},{i} bar", "."),
        ("y\tx", "{i}\t{cell}", ","),
        ("x", "{cell}", "."),
        ("x", "{cell}", ","),
    ],
)
def test_a_quantity_is_its_number(save, form, head, row, mark):
    cells = ["NA" if np.isnan(v) else form.format(str(v).replace(".", mark)) for v in VALUES]
    lines = [row.format(i=i, cell=cell) for i, cell in enumerate(cells)]
    np.testing.assert_array_equal(read_table(save([head, *lines]))["x"], VALUES)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["850 ms", "1.2 s", "900ms", "0", "2 min"], [850, 1200, 900, 0, 120_000]),
        (["512MiB", "1.5GiB", "600MiB"], [512, 1536, 600]),
        (["2 days", "1 day", "3 days"], [2, 1, 3]),
        (["2 Mbps", "500 kbps", "3 Mbps"], [2, 0.5, 3]),
        (["1.2k", "950", "3k"], [1.2, 0.95, 3]),
        (['"$1,200.50"', "-$3.00", "$7"], [1200.5, -3, 7]),
    ],
)
def test_multiples_of_a_unit_are_converted_to_the_commonest(save, cells, expected):
    path = save(["id,x", *(f"{i},{cell}" for i, cell in enumerate(cells))])
    np.testing.assert_allclose(read_table(path)["x"], expected)


def test_quantities_without_a_header(save):
    assert read_table(save(["1.5 kg,2 m", "2.5 kg,3 m"])).to_numpy().tolist() == [
        [1.5, 2],
        [2.5, 3],
    ]


@pytest.mark.parametrize("odd", ["68.2 °F", "ERR"])
def test_a_cell_of_another_kind_is_refused(save, odd):
    path = save(["id,x", "1,20.1 °C", "2,20.3 °C", "3,20.2 °C", f"4,{odd}", "5,20.4 °C"])
    with pytest.raises(ValueError, match=f"row 5, column 'x': '{odd}' is not a number in °C"):
        read_table(path)


def test_a_stray_letter_among_plain_numbers_is_no_unit(save):
    with pytest.raises(ValueError, match="row 4, column 'x': '2.5o' is not a number"):
        read_table(save(["x", "1.5", "2.5", "2.5o", "3.5"]))


@pytest.mark.parametrize("cells", [["200 OK", "200 OK", "404 Gone"], ["1st", "2nd"], ["A1", "A2"]])
def test_labels_with_digits_stay_text(save, cells):
    assert list(read_table(save(["x,reply", *(f"1.5,{c}" for c in cells)]))["reply"]) == cells


def test_a_number_and_a_flag_are_two_columns(save):
    frame = read_table(save(["level flag", "1.5 ok", "2.5 ok", "3.5 high", "2.2 ok"]))
    assert frame.to_dict("list") == {
        "level": [1.5, 2.5, 3.5, 2.2],
        "flag": ["ok", "ok", "high", "ok"],
    }


def test_files_are_brought_to_one_unit(save):
    pre = save(["delay", "800 ms", "950 ms"], "pre.csv")
    found = read_recordings(pre, stream=save(["delay", "1.5 s", "1.25 s"]))
    pd.testing.assert_frame_equal(found.stream, pd.DataFrame({"delay": [1500.0, 1250.0]}))
    with pytest.raises(ValueError, match="data.csv: column 'delay' is in kg, but was in ms"):
        read_recordings(pre, stream=save(["delay", "1.5 kg", "1.25 kg"]))
