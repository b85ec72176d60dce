"""The notebooks' folded solutions run, and their links and equation numbers lead somewhere.

A solution brings its own imports and data, so it runs without its notebook's experiments.
"""

import ast
import re
from pathlib import Path

import nbformat
import pytest

from wcdlib.notebook.shipped import NUMBER, numbered_notebooks

NOTEBOOKS = numbered_notebooks(Path(__file__).parents[2] / "notebooks")
EXERCISE = re.compile(
    r"\*\*Exercise (?P<number>\d)\.\*\* .+\n\n"
    r"<details>\n<summary>Solution</summary>\n\n(?P<solution>.+)\n\n</details>\s*",
    re.DOTALL,
)


def prose(path):
    return [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown"]


def exercises(path):
    return [text for text in prose(path) if text.startswith("**Exercise")]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_lesson_has_two_or_three_exercises_with_folded_solutions(path):
    found = [EXERCISE.fullmatch(text) for text in exercises(path)]
    assert [match and match["number"] for match in found] in (["1", "2"], ["1", "2", "3"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "solution",
    [
        pytest.param(match["solution"], id=f"{path.stem}-{match['number']}")
        for path in NOTEBOOKS
        for match in map(EXERCISE.fullmatch, exercises(path))
        if match
    ],
)
def test_a_solution_runs_by_itself_and_checks_its_answer(solution, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(re.findall(r"```python\n(.*?)```", solution, re.DOTALL))
    assert any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(code)))
    exec(compile(code, "<solution>", "exec"), {"__name__": "solution"})


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_link_leads_to_a_file_that_has_what_it_names(path):
    links = re.findall(r"\[([^\]\n]+)\]\((?!https?:)([^)#\s]+)[^)\s]*\)", "\n".join(prose(path)))
    for words, target in links:
        file = path.parent / target
        assert file.exists(), target
        if file.suffix == ".py" and (name := re.fullmatch(r"`(?:\w+\.)*(\w+)`", words)):
            defined = rf"^\s*(def |class )?{name[1]}( =|[(:])"
            source = file.read_text(encoding="utf-8")
            assert name[1] == file.stem or re.search(defined, source, re.MULTILINE), (words, target)


def test_the_first_notebooks_map_links_to_every_other():
    (overview,) = [text for text in prose(NOTEBOOKS[0]) if "## The map" in text]
    assert [path.name for path in NOTEBOOKS[1:] if f"]({path.name})" not in overview] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_equations_are_numbered_in_order_and_each_one_referred_to_exists(path):
    def numbers(notebook):
        return [int(tag) for tag in re.findall(r"\\tag\{(\d+)\}", "\n".join(prose(notebook)))]

    assert numbers(path) == list(range(1, len(numbers(path)) + 1))
    mention = rf"(?:[Ee]quation|[Ii]nequality) \((\d+)\)(?: of \[?notebook ({NUMBER}))?"
    for number, other in re.findall(mention, "\n".join(prose(path))):
        (home,) = path.parent.glob(f"{other}_*.ipynb") if other else [path]
        assert int(number) in numbers(home), (number, home.name)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_figure_has_alt_text(path):
    for cell in nbformat.read(path, 4).cells:
        pictures = [out for out in cell.get("outputs", []) if "image/png" in out.get("data", {})]
        assert len(pictures) <= 1, "the site gives a cell one alt text"
        assert all(out.metadata.get("image/png", {}).get("alt") for out in pictures), cell.source


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_each_citation_leads_to_its_entry(path):
    # The site's build checks that the anchors exist.
    unanchored = re.findall(r"\[([^\]]+)\]\(\.\./docs/references\.md\)", "\n".join(prose(path)))
    assert set(unanchored) <= {"references"}
