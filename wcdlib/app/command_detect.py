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
        settings[name] = [word.strip() for words in settings[name] for word in words.split(",")]
    details = {"size": settings.pop("size")} if "size" in settings else {}
    if "change_columns" in settings:
        details["columns"] = [name.strip() for name in settings.pop("change_columns").split(",")]
    if details:
        words = settings.get("change", [])
        settings["change"] = [{"direction": word} | details for word in words] or details
    for name in settings.keys() & TYPES:
        settings[name] = parameters.convert(flag(name), settings[name], TYPES[name])
    return settings | {"learn": not no_learn}
