"""Copying the tutorial out, with `wcdlib notebooks DIR`."""

import json
import re
import subprocess
import sys

import pytest

import wcdlib
from wcdlib.app.command import main
from wcdlib.notebook import shipped


@pytest.fixture
def book(tmp_path):
    assert main(["notebooks", str(tmp_path / "book")]) == 0
    return tmp_path / "book"


def cells(path, kind):
    found = json.loads(path.read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in found if cell["cell_type"] == kind]


def test_every_link_in_the_copy_leads_to_a_file_in_it(book):
    pages = {path: path.read_text("utf-8") for path in book.rglob("*.md")}
    pages |= {path: "\n".join(cells(path, "markdown")) for path in book.rglob("*.ipynb")}
    targets = [
        (page.parent / link).resolve()
        for page, text in pages.items()
        for link in re.findall(r"\]\((?!\w+:)([^)#\s]*[./][^)#\s]*)", text)
    ]
    assert [path for path in targets if not (path.exists() and path.is_relative_to(book))] == []
    assert {".py", ".md", ".ipynb"} <= {path.suffix for path in targets}


def test_every_notebook_is_copied_with_its_code(book):
    originals = sorted((shipped.tutorial_home() / "notebooks").glob("*.ipynb"))
    copies = [book / "notebooks" / path.name for path in originals]
    assert [cells(p, "code") for p in copies] == [cells(p, "code") for p in originals] != []


def test_source_is_copied_for_reading_and_is_never_imported(tmp_path, monkeypatch):
    page = tmp_path / "home/docs/page.md"
    page.parent.mkdir(parents=True)
    kept = "[b](../wcdlib/cusum.py#L3) [c](../docs/page.md)"
    page.write_text(f"[a](../wcdlib/__init__.py) {kept} [`d`](../tests/d.py) [e](../wcdlib/)")
    monkeypatch.setattr(shipped, "tutorial_home", lambda: tmp_path / "home")
    shipped.copy_tutorial(book := tmp_path / "book")
    assert (book / "docs/page.md").read_text() == f"a {kept} `d` e"
    assert (book / "wcdlib/cusum.py").is_file()
    command = [sys.executable, "-c", "import wcdlib; print(wcdlib.__file__)"]
    assert subprocess.check_output(command, cwd=book, text=True).strip() == wcdlib.__file__


def test_copying_again_restores_a_lost_notebook_and_keeps_an_edited_one(book, capsys):
    edited, lost, *_ = sorted((book / "notebooks").iterdir())
    original = lost.read_bytes()
    edited.write_text("my notes")
    lost.unlink()
    capsys.readouterr()
    assert main(["notebooks", str(book)]) == 0
    assert edited.read_text() == "my notes" and lost.read_bytes() == original
    printed = capsys.readouterr().out
    assert printed.count("Kept") == 1 and edited.name in printed and "1 file " in printed
