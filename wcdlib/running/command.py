"""The `wcdlib` command. Each action imports what it needs, so that `--help` is quick."""

import io
import os
import re
import signal
import sys
from pathlib import Path

from wcdlib.running import command_line
from wcdlib.running.shipped import copy_tutorial
from wcdlib.support.text import printable


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name may have letters that this terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A scheduler's stop request gets the same tidying up as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _act((sys.argv[1:] if arguments is None else arguments) or ["--help"])
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError) as error:
        print(f"wcdlib: error: {printable(' '.join(str(error).splitlines()))}", file=sys.stderr)
        return 2 if isinstance(error, command_line.UsageError) else 1
    except KeyboardInterrupt:
        print("wcdlib: interrupted. No file is half written.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _act(arguments: list[str]) -> None:
    options = command_line.parse(arguments)
    if options.command == "detect":
        from wcdlib.running.command_detect import detect

        detect(options)
    elif options.command == "notebooks":
        copy_tutorial(Path(options.folder).expanduser())
    else:
        run_tutorial(Path(options.folder).expanduser(), options.numbers)


def run_tutorial(folder: Path, numbers: list[str]) -> None:
    """Run a copy of the tutorial, refreshing its stored outputs and its figures."""
    if not folder.is_dir():
        raise FileNotFoundError(f"There is no folder {folder}. Run 'wcdlib notebooks {folder}'.")
    from wcdlib.running.regenerate import regenerate_folder

    try:
        regenerate_folder(folder, numbers)
    except ValueError as error:
        if not re.search(r"(ModuleNotFound|Import)Error", str(error)):
            raise
        remedy = "Install wcdlib with its notebooks extra, as in: pip install '.[notebooks]'"
        raise ValueError(f"{error}. {remedy}") from None
