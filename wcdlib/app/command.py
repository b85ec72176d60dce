"""The `wcdlib` command. Each action imports what it needs, so that `--help` is quick."""

import gc
import io
import os
import signal
import sys
from pathlib import Path
from typing import Any

from wcdlib.app.command_line import UsageError, parse
from wcdlib.notebook.shipped import copy_tutorial
from wcdlib.support.messages import spelled
from wcdlib.support.text import printable

# Exit statuses.
BAD_INPUT = 1
BAD_ARGUMENTS = 2
INTERRUPTED = 130  # As a shell reports Ctrl-C.


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name may have letters that this terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:
        arguments = sys.argv[1:]
    # A scheduler's stop request gets the same tidying up as Ctrl-C.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _act(parse(arguments or ["--help"]))
        sys.stdout.flush()
    except BrokenPipeError:  # As after `| head`. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        print(f"wcdlib: error: {_in_one_line(error)}", file=sys.stderr)
        return BAD_ARGUMENTS if isinstance(error, UsageError) else BAD_INPUT
    except KeyboardInterrupt:
        print("wcdlib: interrupted. No file is half written.", file=sys.stderr)
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    return 0


def _in_one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}."
    elif isinstance(error, ValueError | OSError):  # These are written for the user.
        text = spelled(error, flags=True)
    else:
        text = repr(error)
    return printable(" ".join(text.splitlines()))


def _act(given: dict[str, Any]) -> None:
    command = given.pop("command")
    if command == "detect":
        # Searching the libraries for garbage, as they load and at exit, takes most of a second.
        gc.disable()
        from wcdlib.app.command_detect import detect

        gc.freeze()
        gc.enable()
        detect(**given)
        return

    folder = Path(given["folder"]).expanduser()
    if command == "notebooks":
        copy_tutorial(folder)
    elif "parameters" in given:
        from wcdlib.sweep.single import run_with_parameters

        run_with_parameters(folder, given["numbers"], dict(given["parameters"]))
    else:
        from wcdlib.notebook.regenerate import regenerate_folder

        regenerate_folder(folder, given["numbers"])
