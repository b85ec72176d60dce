import math
from pathlib import Path
from typing import Annotated, Literal

import nbformat
import notebook_helpers
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from notebook_helpers import run_module, write_notebook

from wcdlib.notebook.parameters import (
    Arl,
    Count,
    Fraction,
    NonNegative,
    OptionalOrder,
    OptionalPeriod,
    OptionalRow,
    ParameterError,
    Positive,
    Range,
    Seed,
    check_parameters,
    convert,
)

AUTO = Positive | Literal["auto"]
CELL = "seed: Seed = 0  # help\nradius: Positive = 0.1\nradii: list[Positive] = [0.1]"
CHECK = "check_parameters(globals())"


@pytest.mark.parametrize(
    ("hint", "given", "meant"),
    [
        (list[Positive], "[0.1,0.2]", [0.1, 0.2]),
        (list[Positive], "0.1, 1e-3", [0.1, 0.001]),
        (list[Positive], 2, [2.0]),
        (list[Count], np.arange(1, 3), [1, 2]),
        (list[list[int]], "[[1, 2], [3]]", [[1, 2], [3]]),
        (bool, "false", False),
        (bool, 1, True),
        (Count, 1e3, 1000),
        (Count, "1e3", 1000),
        (Seed, str(2**70 + 1), 2**70 + 1),
        (Positive, "1e-3", 0.001),
        (NonNegative, 0, 0.0),
        (Fraction, np.float32(0.5), 0.5),
        (Arl, 1e9, 1e9),
        (OptionalOrder, "None", None),
        (OptionalOrder, 0, 0),
        (OptionalOrder, "auto", "auto"),
        (OptionalPeriod, "24", 24),
        (OptionalPeriod, "365.25", 365.25),
        (OptionalRow, "true", True),
        (OptionalRow, "1", 1),
        (AUTO, "auto", "auto"),
        (AUTO, "0.3", 0.3),
        (Literal[1, 2], "2", 2),
        (int | float, 2.0, 2.0),
        (str, 0, "0"),
        (str, Path("a.csv"), "a.csv"),
        (str, "[my data], 2.csv", "[my data], 2.csv"),
        (list[str] | None, "a,b", ["a", "b"]),
        (list[str] | None, "None", None),
        (list[str], "[007, no, 'a,b']", ["007", "no", "a,b"]),
        (list[str], 2024, ["2024"]),
        (list[str] | str, "a, b.csv", "a, b.csv"),
        (str | list[str], "[a, b]", ["a", "b"]),
    ],
)
def test_values_are_read_as_meant_and_stay_so(hint, given, meant):
    assert repr(convert("x", given, hint)) == repr(meant)
    assert repr(convert("x", meant, hint)) == repr(meant)


@pytest.mark.parametrize(
    ("hint", "given", "advice"),
    [
        (Seed, -1, "0 or more"),
        (Count, 2.5, "whole number"),
        (Count, True, "whole number"),
        (Count, math.inf, "whole number"),
        (Positive, 0, "above 0"),
        (Positive, math.inf, "finite"),
        (NonNegative, math.nan, "finite"),
        (Fraction, 1.1, "0 to 1"),
        (Arl, 1, "2 to 1e9"),
        (bool, "maybe", "true or false"),
        (AUTO, "atuo", "above 0, or 'auto'"),
        (list[Positive], "[0.1, -1]", "each a finite"),
        (list[str], "[a, b", "a list"),
        (str, ["a"], "text"),
        (str, None, "text"),
    ],
)
def test_a_bad_value_names_the_parameter_and_what_fits(hint, given, advice):
    with pytest.raises(ParameterError, match=f"'x' is .* must be .*{advice}"):
        convert("x", given, hint)


def run_cells(*cells):
    return notebook_helpers.run_cells(*cells, namespace=globals())


def test_a_notebook_can_set_its_own_limits():
    hint = Annotated[int, Range(2, 1e3, "from 2 to 1000")]
    assert convert("x", "1e3", hint) == 1000
    with pytest.raises(ParameterError, match="from 2 to 1000"):
        convert("x", 1001, hint)


@given(st.lists(st.floats(0, exclude_min=True, allow_infinity=False), min_size=1), st.integers(0))
def test_numbers_survive_being_written_as_text(radii, seed):
    assert convert("x", str(radii), list[Positive]) == radii
    assert convert("x", str(seed), Seed) == seed


def test_a_readers_own_variables_and_reruns_pass():
    own = "# Parameters\nraduis = 3\nmine: int = 'text'"
    namespace = run_cells(own, CELL, "extra = 1", CHECK, own, CHECK, CELL, "radii = 2", CHECK)
    assert (namespace["radii"], namespace["mine"]) == ([2.0], "text")


def test_an_edited_parameters_cell_takes_over():
    edited = CELL.replace("radius: Positive = 0.1", "radius: NonNegative = 0")
    assert run_cells(CELL, CHECK, edited, CHECK)["radius"] == 0
    with pytest.raises(ParameterError, match="'seed'"):
        run_cells(CELL, CHECK, CELL.replace("= 0 ", "= -1 "), CHECK)


def test_a_script_is_checked_by_its_annotations():
    namespace = {"__annotations__": {"n": Count}, "n": "1e3"}
    check_parameters(namespace)
    assert namespace["n"] == 1000


@pytest.mark.slow
def test_bare_papermill_converts_values_and_suggests_names(tmp_path, broken_user_kernel):
    write_notebook(tmp_path / "in.ipynb", CELL, "print(seed, radii)")
    command = ["papermill", "in.ipynb", "out.ipynb", "-p"]
    assert run_module(tmp_path, *command, "radii", "[1,2]", "-p", "seed", "1e3").returncode == 0
    assert nbformat.read(tmp_path / "out.ipynb", 4).cells[-1].outputs[0].text == "1000 [1.0, 2.0]\n"
    typo = run_module(tmp_path, *command, "raduis", "0.3")
    assert typo.returncode != 0
    assert "Did you mean 'radius'?" in typo.stderr
