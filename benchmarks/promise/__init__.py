"""Promise kept against delay, for methods that set their own thresholds from the same data."""

from pathlib import Path

from wcdlib.study.figures import save_figure

from ..tabulating import merge_with_stored, parse_options
from .figure import draw
from .table import LAWS, METHODS, SIZES, measure, over_laws

NAME = "own_threshold"


def main(arguments: list[str]) -> None:
    options = parse_options("promise", __doc__, list(METHODS), arguments)
    table = merge_with_stored(
        measure(options.methods, jobs=options.jobs),
        Path(options.output, f"{NAME}.csv"),
        {"training": list(SIZES), "law": LAWS, "method": list(METHODS)},
    )
    summary = over_laws(table)
    save_figure(draw(summary), table, options.output, NAME)
    print(summary.to_string(index=False, float_format="{:.2f}".format, na_rep=""))
    print(f"The figure, and each change's figures and settings, are in {options.output}/{NAME}.*")
