"""Measure speed and detection delay beside other libraries."""

import argparse
import os
import platform

from wcdlib.study.figures import save_figure

from . import delay, delay_figure, speed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("part", nargs="?", choices=["speed", "delay"], help="default: both")
    parser.add_argument("--output", default="results", metavar="DIR", help="for the delay figure")
    options = parser.parse_args()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    if options.part != "delay":
        for n, megabytes in speed.peak_memory().items():
            print(f"peak memory of a process that solves {n:,} a side: {megabytes:.0f} MB")
        print(speed.measure().to_string(index=False, float_format="{:.3g}".format), flush=True)
    if options.part != "speed":
        table = delay.measure()
        save_figure(delay_figure.draw(table), table, options.output, "peer_delay")
        shown = table[["law", "method", "delay", "se", "arl", "arl_se", "censored"]]
        print(shown.to_string(index=False, float_format="{:.1f}".format))
        print(f"The figure and each method's settings are in {options.output}/peer_delay.*")


if __name__ == "__main__":
    main()
