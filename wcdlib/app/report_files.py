"""Writing several files so that they appear together or not at all."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path


@contextlib.contextmanager
def written_together(folder: str | Path, inputs: Iterable[str | list[str]] = ()) -> Iterator[Path]:
    """Give an empty folder to write in, and move its files to `folder` if all goes well.

    After any failure `folder` is as it was. None of the `inputs`, which are paths or lists of
    them, is ever replaced.
    """
    folder = Path(folder).expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Give a folder for the results.")
    input_paths = _as_paths(inputs)
    new_folders = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Inside the folder, so on the same disk: moving a file then needs no free space.
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
            yield Path(name).absolute()
            _swap(Path(name), folder, input_paths)
    except OSError as error:
        if error.strerror is None:  # raised by us, and already in words
            raise
        message = f"Cannot write the results to {folder}: {error.strerror}. Nothing was changed."
        raise type(error)(message) from error
    finally:
        for place in new_folders:
            with contextlib.suppress(OSError):
                place.rmdir()  # only if it is still empty


def _as_paths(inputs: Iterable[str | list[str]]) -> list[Path]:
    names = []
    for entry in inputs:
        names += [entry] if isinstance(entry, str) else entry
    return [Path(name).expanduser() for name in names]


def _swap(staging: Path, folder: Path, inputs: list[Path]) -> None:
    """Move the old files aside and the new ones in. If one move fails, undo the others."""
    moves_aside = {}  # Both map a file to where it goes.
    moves_in = {}
    for new in sorted(staging.iterdir()):
        old = folder / new.name
        _check_replaceable(old, inputs)
        if old.is_file():
            shutil.copymode(old, new)
        if os.path.lexists(old):
            moves_aside[old] = Path(f"{new}.old")
        moves_in[new] = old

    with contextlib.ExitStack() as undo:
        for source, target in (moves_aside | moves_in).items():
            # Noted first, since an interrupt may come just after the move.
            undo.callback(_move_back, target, source)
            os.replace(source, target)
        undo.pop_all()  # All went well, so nothing is undone.


def _check_replaceable(old: Path, inputs: list[Path]) -> None:
    if old.is_dir():
        raise IsADirectoryError(f"{old} is a folder. Move it, or write somewhere else.")
    if old.exists() and any(path.exists() and old.samefile(path) for path in inputs):
        raise FileExistsError(
            f"The results would replace the input {old}. Write them to another folder."
        )


def _move_back(target: Path, source: Path) -> None:
    if not os.path.lexists(source):
        os.replace(target, source)
