import pickle
import shlex
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wcdlib.support.messages import Message, Option, Position, spelled


@pytest.mark.parametrize(
    ("option", "python", "shell"),
    [
        (Option("time_column"), "time_column=...", "--time-column"),
        (Option("header", False), "header=False", "--header false"),
        (Option("missing", -999), "missing=-999", "--missing -999"),
        (Option("sep", ";"), "sep=';'", "--sep ';'"),
        (Option("columns", ["a", "b c"]), "columns=['a', 'b c']", "--columns 'a,b c'"),
    ],
)
def test_an_option_is_spelled_for_python_and_for_a_shell(option, python, shell):
    advice = Message("Pass ", option, ".")
    assert advice == spelled(advice) == f"Pass {python}."
    assert spelled(advice, flags=True) == f"Pass {shell}."


@settings(max_examples=50, derandomize=True)
@given(st.text() | st.sampled_from(["PM (size=2.5)", "position 1", "{0}"]))
def test_a_users_text_is_never_reworded_and_advice_can_be_pasted(name):
    advice = Message(name, Position(1), Option("sheet", name))
    start = f"{name}position 9"
    text = spelled(advice, flags=True, positions=[7, 9])
    assert text.startswith(start)
    assert shlex.split(text.removeprefix(start)) == ["--sheet", name]


def test_the_parts_survive_nesting_exceptions_warnings_and_pickling():
    advice = Message("In a.csv: ", Message("pass ", Option("sep")), topic="layout")
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.warn(advice, stacklevel=1)
    copy = pickle.loads(pickle.dumps(advice))
    for carrier in (ValueError(advice), caught[0].message, copy):
        assert str(carrier) == "In a.csv: pass sep=..."
        assert spelled(carrier, flags=True) == "In a.csv: pass --sep"
    assert copy.topic == "layout"
