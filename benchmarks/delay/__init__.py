"""Delay beside other libraries, with every threshold tuned on the true distribution."""

from pathlib import Path

from wcdlib.study.figures import save_figure

from ..tabulating import merge_with_stored, parse_options
from .figure import draw
from .table import LAWS, METHODS, measure

NAME = "peer_delay"


def main(arguments: list[str]) -> None:
    options = parse_options("delay", __doc__, METHODS, arguments)
    table = merge_with_stored(
        measure(options.methods, jobs=options.jobs),
        Path(options.output, f"{NAME}.csv"),
        {"law": LAWS, "method": METHODS},
    )
    save_figure(draw(table), table, options.output, NAME)
    shown = table[["law", "method", "delay", "se", "arl", "arl_se", "censored"]]
    print(shown.to_string(index=False, float_format="{:.1f}".format))
    print(f"The figure and each method's settings are in {options.output}/{NAME}.*")
