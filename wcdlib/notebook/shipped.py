"""The tutorial's notebooks: where they are, how to copy them, and how they are run."""

import os
import re
from pathlib import Path

from wcdlib.support.files import write_files
from wcdlib.support.text import counted, printable

# A letter puts a notebook between two others, as 06a is between 06 and 07.
NUMBER = r"[0-9][0-9][a-z]?"
_PACKAGE = Path(__file__).resolve().parents[1]
_PAGES = ("notebooks/*.ipynb", "docs/*.md", "grids/*.yml")
_LINKED = ("wcdlib", "figures")  # the other folders that an installation has
_LINK = re.compile(r"!?\[(?P<text>[^\[\]]*)\]\(\.\./(?P<path>\.?\w[\w./-]*)(#[^)]*)?\)")
_SLOWEST = ("08", "12", "09", "05", "07", "11", "06", "03", "04")

# The last digits of a BLAS result can depend on its thread count, and a bar's text on timing.
_THREAD_POOLS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "NUMEXPR_NUM", "VECLIB_MAXIMUM")
REPRODUCIBLE = {f"{pool}_THREADS": "1" for pool in _THREAD_POOLS} | {"TQDM_DISABLE": "1"}


def tutorial_home() -> Path:
    """The folder that holds notebooks/, docs/ and grids/: the clone, or a folder in the wheel."""
    in_wheel = _PACKAGE / "tutorial"
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent


def copy_tutorial(folder: Path) -> None:
    """Copy the notebooks, pages and grids, and what they link to. No file is ever replaced."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the tutorial.")
    copied = 0
    for name, content in _tutorial().items():
        target = folder / name
        if not os.path.lexists(target):
            write_files(folder, {str(name): content})
            copied += 1
        elif not target.is_file() or target.read_bytes() != content:
            print(f"Kept your {printable(target)}. For a fresh copy, move it and run this again.")
    print(f"Copied {counted(copied, 'file')} to {printable(folder)}.")
    print(f"Start with {printable(folder / 'notebooks' / '00_start_here.ipynb')}.")


def _tutorial() -> dict[Path, bytes]:
    """Each file by its place in a copy. A link to what only a clone has becomes plain text."""
    home = tutorial_home()
    pages = [path.relative_to(home) for pattern in _PAGES for path in sorted(home.glob(pattern))]
    files: dict[Path, bytes] = {}

    def follow(link: re.Match[str]) -> str:
        name = Path(link["path"])
        top_folder = name.parts[0]
        source = _PACKAGE.parent / name if top_folder == "wcdlib" else home / name
        # With its __init__.py, the copied source would be imported in place of the library.
        if top_folder in _LINKED and source.is_file() and source != _PACKAGE / "__init__.py":
            files[name] = source.read_bytes()
        return link[0] if name in files or name in pages else link["text"]

    for page in pages:
        files[page] = _LINK.sub(follow, (home / page).read_text("utf-8")).encode()
    return files


def numbered_notebooks(folder: Path) -> list[Path]:
    """The folder's notebooks with names such as `06_a.ipynb` and `06a_b.ipynb`, in order."""
    paths = folder.glob("*_*.ipynb")
    return sorted((path for path in paths if re.fullmatch(NUMBER, number_of(path))), key=str)


def number_of(path: Path) -> str:
    """What comes before a notebook's title, such as "06" or "06a"."""
    return path.name.partition("_")[0]


def shipped_notebook(number: str) -> Path:
    """The tutorial's notebook with this number, such as "10"."""
    folder = tutorial_home() / "notebooks"
    for path in folder.glob(f"{number}_*.ipynb"):
        return path
    raise FileNotFoundError(f"Notebook {number} is missing from {folder}. Install wcdlib again.")


def longest_first(path: Path) -> int:
    """A sort key for running side by side: a long notebook that starts last finishes alone."""
    number = number_of(path)
    return _SLOWEST.index(number) if number in _SLOWEST else len(_SLOWEST)
