"""Results appear together or not at all."""

import errno
import os

import pytest

from wcdlib.app.report_files import written_together


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def write(folder, text, names="abc", inputs=()):
    with written_together(folder, inputs) as staging:
        for name in names:
            (staging / name).write_text(text)


def test_new_files_replace_the_old_and_keep_their_mode_and_their_neighbours(tmp_path):
    write(tmp_path, "old", "az")
    (tmp_path / "a").chmod(0o640)
    write(tmp_path, "new")
    assert contents(tmp_path) == {"a": "new", "b": "new", "c": "new", "z": "old"}
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o640


def test_a_full_disk_leaves_no_trace_not_even_a_folder(tmp_path):
    with (
        pytest.raises(OSError, match="Cannot write the results to .*out: No space left"),
        written_together(tmp_path / "new/out") as staging,
    ):
        (staging / "a").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("failing", range(5))
@pytest.mark.parametrize("error", [PermissionError(errno.EACCES, "In use"), KeyboardInterrupt()])
def test_a_failure_at_any_move_restores_the_old_files(tmp_path, monkeypatch, failing, error):
    # Two old files move aside and three new ones move in.
    write(tmp_path, "old", "ab")
    moves, replace = [], os.replace

    def unreliable(source, target):
        moves.append(source)
        if len(moves) == failing + 1:
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(type(error)):
        write(tmp_path, "new")
    assert contents(tmp_path) == {"a": "old", "b": "old"}


def test_an_input_or_a_folder_is_never_replaced(tmp_path):
    write(tmp_path, "mine", "b")
    with pytest.raises(FileExistsError, match="would replace the input"):
        write(tmp_path, "new", inputs=["", [str(tmp_path / "b")]])
    (tmp_path / "c").mkdir()
    with pytest.raises(IsADirectoryError, match="c is a folder"):
        write(tmp_path, "new")
    with pytest.raises(NotADirectoryError, match="b is a file"):
        write(tmp_path / "b", "new")
    assert contents(tmp_path) == {"b": "mine", "c": False}
