"""The `wcdlib` command's arguments and help. It imports little, so that `--help` is quick."""

import argparse
import difflib
import re
from dataclasses import dataclass
from importlib import metadata
from typing import Any, NoReturn

from wcdlib.support.messages import flag


@dataclass(frozen=True)
class Flag:
    """A flag of `detect`. `value` is what the help calls its value, or None if it takes none."""

    value: str | None
    purpose: str
    repeats: bool = False
    type: type = str


# Each flag of `detect` is a parameter of notebook 10. `size` and `change_columns` go in `change`.
TRAINING = {
    "pre": Flag("FILE", "a recording of normal running; repeat it for several", repeats=True),
    "pre_rows": Flag("N", "learn normal running from the stream's own first N rows"),
    "post": Flag("FILE", "a recording of a known fault; repeat it, one file a fault", repeats=True),
    "labelled": Flag("FILE", "one file of normal and faulty rows, in place of --pre and --post"),
    "label_column": Flag("NAME", "its column of labels"),
    "pre_label": Flag("LABEL", "the label of its normal rows"),
    "detector": Flag("FILE", "the detector.json of an earlier run, in place of all these"),
}
FITTING = {
    "arl": Flag("N", "the least mean number of rows to a false alarm (default: 5000)"),
    "change": Flag(
        "WORD",
        "what to watch for: any, up, down, shift, wider, narrower, spread, shape or relation; "
        "repeat it for several (default: any, or with --post only those faults)",
        repeats=True,
    ),
    "size": Flag("X", "the smallest shift worth an alarm, in the data's units", type=float),
    "change_columns": Flag("A,B", "the columns to watch for that change (default: all)"),
    "period": Flag("N", "the length in rows of a cycle to remove (default: found)"),
    "autoregression": Flag("N", "the order of the filter, or 0 for none (default: chosen)"),
    "block": Flag("N", "rows to average (default: chosen)"),
    "radius": Flag("R", "the radius of the Wasserstein balls (default: auto)"),
    "no_learn": Flag(
        None,
        "judge every row against the training rows, and learn nothing from the stream",
    ),
}
READING = {
    "columns": Flag("A,B", "the measurements to read"),
    "time_column": Flag("NAME", "the column of times"),
    "series_column": Flag("NAME", "the column that names the sensor, if rows mix several"),
    "missing": Flag(
        "CODE", "a code for a missing value, such as -999; repeat it for several", repeats=True
    ),
    "sep": Flag("CHAR", "the character between fields"),
    "decimal": Flag("CHAR", "the decimal mark"),
    "encoding": Flag("NAME", "the text encoding, such as cp1250 or gbk"),
    "header": Flag("ROW", "the row of names, counted from 1, or false for none"),
    "dayfirst": Flag("BOOL", "whether 03/04/2024 is the 3rd of April: true or false"),
    "sheet": Flag("NAME", "a workbook's sheet, or its position from 0"),
}
OPTIONS = TRAINING | FITTING | READING

_EXAMPLES = """\
examples:
  wcdlib detect history.csv
  wcdlib detect live.csv --pre normal.csv
  wcdlib detect live.csv --pre-rows 500 --change up --size 2 --change-columns flow
  wcdlib detect tomorrow.csv --detector results/detector.json --output tomorrow

With nothing to learn from, it looks back over the whole file and lists every
change, with no ARL. The detector's options then apply only to the detector.json
that it trains on the last steady stretch.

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
        raise UsageError(
            f"Unexpected argument {unknown[0]!r}. {_hint(unknown[0], options.command)}"
        )
    given = {name: value for name, value in vars(options).items() if value is not None}
    if options.command == "detect":
        _check_training(given)
    names = [name for name, _ in given.get("parameters", [])]
    for name in names:
        if names.count(name) > 1:
            raise UsageError(f"-p gives {name!r} twice. To try several values, run a sweep.")
    return given


def _hint(argument: str, command: str) -> str:
    """The flag that an unknown argument may be a slip for, or else where to find help."""
    if command == "detect":
        known = [flag(name) for name in [*OPTIONS, "output"]]
        typed, _, _value = argument.partition("=")
        if nearest := difflib.get_close_matches(typed, known, n=1, cutoff=0.7):
            return f"Did you mean {nearest[0]}?"
    return f"See 'wcdlib {command} --help'."


def _check_training(given: dict[str, Any]) -> None:
    """Refuse flags that disagree on what to learn from."""
    ways = [flag(name) for name in ("pre", "pre_rows", "labelled", "detector") if name in given]
    fitting = [flag(name) for name in TRAINING | FITTING if name in given and name != "detector"]
    if "detector" in given and fitting:
        raise UsageError(f"--detector is already fitted, so {fitting[0]} would do nothing.")
    if len(ways) > 1:
        raise UsageError(f"{ways[0]} and {ways[1]} both give normal running. Leave one out.")
    if "labelled" in given and "post" in given:
        raise UsageError("--labelled holds the faults too. Leave out --post, or use --pre with it.")
    if "post" in given and not ways:
        raise UsageError(
            "--post needs normal rows to compare with: give --pre FILE, or --pre-rows N. To look "
            "back over the whole file, leave it out."
        )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wcdlib", description="Find when a stream of readings changed.")
    parser.add_argument("--version", action="version", version=f"wcdlib {_version()}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def add(name: str, purpose: str, **settings: Any) -> argparse.ArgumentParser:
        description = f"{purpose[0].upper()}{purpose[1:]}."
        return commands.add_parser(
            name, help=purpose, description=description, allow_abbrev=False, **settings
        )

    detect = add(
        "detect",
        "find the changes in a file, and write a report",
        usage="wcdlib detect STREAM [--pre FILE | --pre-rows N | --detector FILE] [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_detect_arguments(detect)
    copy = add("notebooks", "copy the tutorial to a folder, keeping any file that is there")
    copy.add_argument("folder", metavar="DIR")
    run = add("run", "run the tutorial in a folder, and write its figures to DIR/figures")
    _add_run_arguments(run)
    return parser


def _version() -> str:
    try:
        return metadata.version("wcdlib")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _add_run_arguments(run: argparse.ArgumentParser) -> None:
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


def _add_detect_arguments(detect: argparse.ArgumentParser) -> None:
    detect.add_argument("stream", metavar="STREAM", help="the file to search, or - for stdin")
    detect.add_argument(
        "-o", "--output", default="results", metavar="DIR", help="where to write (default: results)"
    )
    groups = {
        "what to learn from (with none, it looks back over the whole file)": TRAINING,
        "the detector": FITTING,
        "reading the files (each is found if you leave it out)": READING,
    }
    for title, options in groups.items():
        group = detect.add_argument_group(title)
        for name, option in options.items():
            if option.value is None:
                group.add_argument(
                    flag(name), help=option.purpose, action="store_const", const=True
                )
            else:
                group.add_argument(
                    flag(name),
                    help=option.purpose,
                    action="append" if option.repeats else "store",
                    metavar=option.value,
                    type=option.type,
                )
    # Or argparse would take a code such as -1e30 for a flag.
    detect._negative_number_matcher = re.compile("-[^-]")
