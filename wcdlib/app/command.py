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


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name may have letters that this terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    # A scheduler's stop request gets the same tidying up as Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _act(parse((sys.argv[1:] if arguments is None else arguments) or ["--help"]))
        sys.stdout.flush()
    except BrokenPipeError:  # as after `| head`; Python would complain again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        expected = isinstance(error, ValueError | OSError)
        text = spelled(error, flags=True) if expected else repr(error)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}."
        print(f"wcdlib: error: {printable(' '.join(text.splitlines()))}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    except KeyboardInterrupt:
        print("wcdlib: interrupted. No file is half written.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _act(given: dict[str, Any]) -> None:
    command = given.pop("command")
    if command == "detect":
        # Searching the libraries for garbage, as they load and at exit, takes most of a second.
        gc.disable()
        from wcdlib.app.command_detect import detect

        gc.freeze()
        gc.enable()
        detect(**given)
    elif command == "notebooks":
        copy_tutorial(Path(given["folder"]).expanduser())
    elif "parameters" in given:
        from wcdlib.sweep.single import run_with_parameters

        folder = Path(given["folder"]).expanduser()
        run_with_parameters(folder, given["numbers"], dict(given["parameters"]))
    else:
        from wcdlib.notebook.regenerate import regenerate_folder

        regenerate_folder(Path(given["folder"]).expanduser(), given["numbers"])
