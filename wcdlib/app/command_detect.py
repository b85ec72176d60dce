"""`wcdlib detect`: turn the flags into a search, write its results and print its answer."""

from pathlib import Path
from typing import Any

import matplotlib

from wcdlib.app import analysis
from wcdlib.app.report_files import written_together
from wcdlib.notebook import parameters
from wcdlib.support.messages import flag
from wcdlib.support.text import printable

# As in notebook 10. The other flags are text.
TYPES = {
    "pre_rows": parameters.Count,
    "arl": parameters.Arl,
    "change": parameters.Change,
    "period": parameters.OptionalPeriod,
    "autoregression": parameters.OptionalOrder,
    "block": parameters.OptionalCount,
    "radius": parameters.Radius,
    "columns": parameters.OptionalNames,
    "header": parameters.OptionalRow,
    "dayfirst": parameters.OptionalFlag,
    "sheet": parameters.OptionalSheet,
}


def detect(stream: str, output: str, **flags: Any) -> None:
    """Act on the flags that were given. The results are written all together, or not at all."""
    settings = settings_from(**flags)
    with written_together(output):
        pass  # A folder that cannot be written should fail now, and not after the work.

    matplotlib.use("agg")  # pictures need no window
    report = analysis.search(stream, flags=True, **settings)
    training = [flags.get(name, []) for name in ("pre", "post", "labelled")]
    analysis.write_results(report, output, inputs=[stream, *training])
    print(f"{report}\n\nThe report is {printable(Path(output) / 'report.html')}")


def settings_from(no_learn: bool = False, **settings: Any) -> dict[str, Any]:
    """The arguments of `analysis.search` for the flags that were given."""
    for name in settings.keys() & {"missing", "change"}:
        # These may be repeated, and each use may hold several words.
        settings[name] = _split(",".join(settings[name]))
    _move_details_into_change(settings)
    for name in settings.keys() & TYPES:
        settings[name] = parameters.convert(flag(name), settings[name], TYPES[name])
    return settings | {"learn": not no_learn}


def _move_details_into_change(settings: dict[str, Any]) -> None:
    """`fit` takes the size and the columns of a change inside its argument `change`."""
    details = {}
    if "size" in settings:
        details["size"] = settings.pop("size")
    if "change_columns" in settings:
        details["columns"] = _split(settings.pop("change_columns"))
    if not details:
        return
    if "change" in settings:
        settings["change"] = [{"direction": word} | details for word in settings["change"]]
    else:
        settings["change"] = details


def _split(words: str) -> list[str]:
    return [word.strip() for word in words.split(",")]
