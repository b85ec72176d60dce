"""The `wcdlib` command's arguments and help. It imports little, so that `--help` is quick."""

import argparse
import difflib
import re
from importlib import metadata
from typing import Any, NoReturn

from wcdlib.support.messages import flag

# Each flag of `detect` is a parameter of notebook 10. `size` and `change_columns` go in `change`.
TRAINING = {
    "pre": ("FILE", "a recording of normal running; repeat it for several"),
    "pre_rows": ("N", "learn normal running from the stream's own first N rows"),
    "post": ("FILE", "a recording of a known fault; repeat it, one file a fault"),
    "labelled": ("FILE", "one file of normal and faulty rows, in place of --pre and --post"),
    "label_column": ("NAME", "its column of labels"),
    "pre_label": ("LABEL", "the label of its normal rows"),
    "detector": ("FILE", "the detector.json of an earlier run, in place of all these"),
}
FITTING = {
    "arl": ("N", "the least mean number of rows to a false alarm (default: 5000)"),
    "change": (
        "WORD",
        "what to watch for: any, up, down, shift, wider, narrower, spread, shape or relation; "
        "repeat it for several (default: any, or with --post only those faults)",
    ),
    "size": ("X", "the smallest shift worth an alarm, in the data's units"),
    "change_columns": ("A,B", "the columns to watch for that change (default: all)"),
    "period": ("N", "the length in rows of a cycle to remove (default: found)"),
    "autoregression": ("N", "the order of the filter, or 0 for none (default: chosen)"),
    "block": ("N", "rows to average (default: chosen)"),
    "radius": ("R", "the radius of the Wasserstein balls (default: auto)"),
    "no_learn": (
        "",
        "judge every row against the training rows, and learn nothing from the stream",
    ),
}
READING = {
    "columns": ("A,B", "the measurements to read"),
    "time_column": ("NAME", "the column of times"),
    "series_column": ("NAME", "the column that names the sensor, if rows mix several"),
    "missing": ("CODE", "a code for a missing value, such as -999; repeat it for several"),
    "sep": ("CHAR", "the character between fields"),
    "decimal": ("CHAR", "the decimal mark"),
    "encoding": ("NAME", "the text encoding, such as cp1250 or gbk"),
    "header": ("ROW", "the row of names, counted from 1, or false for none"),
    "dayfirst": ("BOOL", "whether 03/04/2024 is the 3rd of April: true or false"),
    "sheet": ("NAME", "a workbook's sheet, or its position from 0"),
}
OPTIONS = TRAINING | FITTING | READING
_REPEATABLE = ("pre", "post", "change", "missing")

_EXAMPLES = """\
examples:
  wcdlib detect live.csv --pre normal.csv
  wcdlib detect live.csv --pre-rows 500 --change up --size 2 --change-columns flow
  wcdlib detect tomorrow.csv --detector results/detector.json --output tomorrow

It exits with 0 whether or not it finds a change."""


class UsageError(ValueError):
    """The arguments do not make sense together."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def parse(arguments: list[str]) -> dict[str, Any]:
    """The arguments that were given, by name. Raises UsageError for bad ones."""
    options, unknown = _parser().parse_known_args(arguments)
    if unknown:
        known = map(flag, [*OPTIONS, "output"]) if options.command == "detect" else []
        near = difflib.get_close_matches(unknown[0].partition("=")[0], list(known), n=1, cutoff=0.7)
        hint = f"Did you mean {near[0]}?" if near else f"See 'wcdlib {options.command} --help'."
        raise UsageError(f"Unexpected argument {unknown[0]!r}. {hint}")
    given = {name: value for name, value in vars(options).items() if value is not None}
    if options.command == "detect":
        _check_training(given)
    names = [name for name, _ in given.get("parameters", [])]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise UsageError(f"-p gives {repeated[0]!r} twice. To try several values, run a sweep.")
    return given


def _check_training(given: dict[str, Any]) -> None:
    ways = [flag(name) for name in ("pre", "pre_rows", "labelled", "detector") if name in given]
    fitting = [flag(name) for name in TRAINING | FITTING if name in given and name != "detector"]
    if "detector" in given and fitting:
        raise UsageError(f"--detector is already fitted, so {fitting[0]} would do nothing.")
    if len(ways) > 1:
        raise UsageError(f"{ways[0]} and {ways[1]} both give normal running. Leave one out.")
    if "labelled" in given and "post" in given:
        raise UsageError("--labelled holds the faults too. Leave out --post, or use --pre with it.")
    if not ways:
        raise UsageError(
            "Say what normal running looks like: give --pre FILE, or --pre-rows N to learn it "
            "from the stream's first rows, or --detector FILE from an earlier run."
        )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wcdlib", description="Find when a stream of readings changed.")
    version = next((d.version for d in metadata.distributions(name="wcdlib")), "(not installed)")
    parser.add_argument("--version", action="version", version=f"wcdlib {version}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def add(name: str, purpose: str, **settings: Any) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(
            name, help=purpose, description=description, allow_abbrev=False, **settings
        )

    detect = add(
        "detect",
        "find the changes in a file, and write a report",
        usage="wcdlib detect STREAM (--pre FILE | --pre-rows N | --detector FILE) [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_detect_arguments(detect)
    copy = add("notebooks", "copy the tutorial to a folder, keeping any file that is there")
    copy.add_argument("folder", metavar="DIR")
    run = add("run", "run the tutorial in a folder, and write its figures to DIR/figures")
    run.add_argument("folder", metavar="DIR", help="made by 'wcdlib notebooks DIR'")
    run.add_argument(
        "numbers", nargs="*", default=[], metavar="NN", help="such as 04; default: all"
    )
    run.add_argument(
        "-p",
        "--parameter",
        dest="parameters",
        nargs=2,
        action="append",
        metavar=("NAME", "VALUE"),
        help="run with another value, and write only under DIR/results; repeat it for several",
    )
    # Or argparse would take a value such as -1e3 for a flag.
    run._negative_number_matcher = re.compile(r"-[\d.]")
    return parser


def _add_detect_arguments(detect: argparse.ArgumentParser) -> None:
    detect.add_argument("stream", metavar="STREAM", help="the file to search, or - for stdin")
    detect.add_argument(
        "-o", "--output", default="results", metavar="DIR", help="where to write (default: results)"
    )
    for title, options in (
        ("what to learn from", TRAINING),
        ("the detector", FITTING),
        ("reading the files (each is found if you leave it out)", READING),
    ):
        group = detect.add_argument_group(title)
        for name, (metavar, purpose) in options.items():
            action = "append" if name in _REPEATABLE else "store"
            takes: dict[str, Any] = {"metavar": metavar, "type": float if name == "size" else str}
            if not metavar:
                action, takes = "store_const", {"const": True}
            group.add_argument(flag(name), help=purpose, action=action, **takes)
    # Or argparse would take a code such as -1e30 for a flag.
    detect._negative_number_matcher = re.compile("-[^-]")
