"""Run one benchmark. Each has its own --help."""

import argparse
import os
import platform
import sys
from importlib import import_module

# name: (the module whose main(arguments) runs it, what it measures)
BENCHMARKS = {
    "speed": ("speed", "speed beside other libraries"),
    "delay": (
        "delay",
        "delay beside other libraries, with thresholds tuned on the true distribution",
    ),
    "promise": ("promise", "promise kept against delay, with thresholds set from training data"),
    "file": ("large_file", "the wcdlib command on a large file"),
    "radius": ("radius_rule", "the choice of the radius rule's constants"),
    "streams": ("streams", "false alarms and delay on streams that are not independent"),
    "nab": ("nab", "real streams with labelled events, beside a simple range rule"),
    "cloud": ("cloud", "real streams with labelled incidents, beside the same rule"),
    "segmentation": ("segmentation", "changes described and invented in one column, beside PELT"),
    "changes": ("descriptions", "known changes told rightly, and false ones in a look back"),
    "cleaning": ("cleaning", "what is left out of training rows, clean and spoiled"),
    "ablation": ("ablation", "what each of the detector's rules is worth"),
}


def main(arguments: list[str]) -> None:
    listing = "\n".join(f"  {name:14}{purpose}" for name, (_, purpose) in BENCHMARKS.items())
    parser = argparse.ArgumentParser(
        prog="./run_all.sh bench",
        usage="%(prog)s [NAME] [OPTIONS]",
        description=f"{__doc__}\n\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "name", nargs="?", choices=BENCHMARKS, metavar="NAME", help="default: speed, then delay"
    )
    if not arguments or arguments[0].startswith("--o"):  # --output, which only delay needs
        runs = {"speed": [], "delay": arguments}
    else:
        runs = {parser.parse_args(arguments[:1]).name: arguments[1:]}
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name, options in runs.items():
        import_module(f"benchmarks.{BENCHMARKS[name][0]}").main(options)


if __name__ == "__main__":
    main(sys.argv[1:])
