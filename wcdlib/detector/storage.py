"""The saved-detector format: one JSON object, described in docs/saved-format.md.

`saved_names` lists every kind of object and its keys. To add or change a key, raise `VERSION`,
convert older files in `read`, and add a fixture.
"""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wcdlib.detector.inputs.columns import match_columns
from wcdlib.detector.inputs.sample import as_recordings
from wcdlib.detector.model.filters import OUTLIER_RUN, Filter
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.model.layout import DERIVED
from wcdlib.detector.monitoring.run import Run
from wcdlib.detector.saved_names import KINDS, Saved
from wcdlib.runlength import is_law
from wcdlib.support.files import write_atomically
from wcdlib.support.messages import Message

FORMAT = "wcdlib detector"
VERSION = 5

_PLACES_IN_A_CHANNEL = 12  # Version 2 had room for so many CUSUMs in each, in use or not.
_KIND_BY_NAME = {kind.name: kind for kind in KINDS}
_KIND_BY_CLASS = {kind.cls: kind for kind in KINDS}


def write(path: str | os.PathLike[str], saved: Saved) -> None:
    """Save the whole detector, or leave the file as it was."""
    options = _storable_options(saved.options, saved.model)
    run = saved.run
    if run and run.model is saved.model:  # it is written once, and `read` puts it back
        run = replace(run, model=None)  # type: ignore[arg-type]
    body = _encode(replace(saved, options=options, run=run))
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(body), "detector": body}
    write_atomically(path, json.dumps(document, allow_nan=False).encode() + b"\n")


def _storable_options(options: dict[str, Any], model: Model) -> dict[str, Any]:
    """The options with numbers and arrays in place of the user's objects."""
    if hasattr(options["view"], "fit"):
        raise ValueError(
            "cannot save this detector: its view is your own estimator, which cannot be stored "
            'without pickle. Fit with view="auto", or apply the estimator yourself and fit on its '
            "output. Nothing was written"
        )
    threshold = options["threshold"]
    if is_law(threshold):  # a scipy distribution is saved as the threshold that it gave
        threshold = float(model.thresholds.max())
    elif model.tuning == "tuned":
        recordings = [
            match_columns(recording, "threshold", model.names, model.width)
            for recording in as_recordings(threshold)
        ]
        threshold = recordings if len(recordings) > 1 else recordings[0]
    return options | {"threshold": threshold}


def read(path: str | os.PathLike[str]) -> Saved:
    """Open a file of any version up to `VERSION`. Any other file raises ValueError."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError):
        raise ValueError(
            f"{path} is not complete JSON: it was cut short, or is not a saved wcdlib detector"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved wcdlib detector")
    version = document.get("version", 0)
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer wcdlib than this one, which reads "
            f"up to version {VERSION}; upgrade wcdlib"
        )
    damaged = ValueError(f"{path} is damaged, or was edited after saving; restore it or fit again")
    body = document.get("detector")
    if version not in range(1, VERSION + 1) or document.get("sha256") != _digest(body):
        raise damaged
    try:
        saved = _from_any_version(body, version)
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    if saved.run and saved.run.model is None:
        saved.run.model = saved.model
    return saved


def _from_any_version(body: Any, version: int) -> Saved:
    if version <= 2:
        model = _early_model(body["model"])
        run = _early_run(body, version, model)
        options = _decode(body["options"])
        return Saved(options=options, model=model, run=run, scenario=body["scenario"])
    saved = _decode(body)
    if version == 3 and saved.run:
        saved.run.state = replace(saved.run.state, past=_with_outlier_run(saved.run.state.past))
    return saved


def _early_model(encoded: dict[str, Any]) -> Model:
    """The model of version 1 or 2, which had no limit charts, times or learning."""
    (width,) = encoded["filter"]["centre"]["shape"]
    # Keys that the saved filter lacks come from one that does nothing. Only version 1 lacks
    # `mends_gaps`.
    idle_filter = replace(Filter.plain(1, np.zeros(width)), mends_gaps=False)
    encoded["filter"] = _encode(idle_filter) | encoded["filter"]

    bank = encoded.get("bank") or {"kind": "bank", "channels": []}
    for channel in bank["channels"]:
        if channel["source"] >= width:  # derived columns came right after the filtered ones
            channel["source"] += (DERIVED - 1) * width
    no_running_means = np.zeros((width, 2))
    encoded["bank"] = bank | {"spans": _encode(no_running_means)}

    for dropped in ("usual", "constants"):  # keys of version 2 that nothing reads any more
        encoded.pop(dropped, None)
    return _decode(encoded)


def _early_run(body: dict[str, Any], version: int, model: Model) -> Run:
    """The run of version 1 or 2, which laid out the state otherwise."""
    run = Run.start(model, clock=np.zeros((0, 2)))
    cusums = _decode(body["state"])
    past = _decode(body["past"])
    if version == 1:  # it kept the statistics alone, and the raw rows that the filter still needed
        run.state.cusums[0] = cusums
        model.filter.apply(past, run.state.past)
        return run
    if model.charts:
        # Each scenario and channel had its own places, which held shares of the thresholds.
        counts = [1] * len(model.scenarios) + [len(each.charts) for each in model.bank.channels]
        in_use = np.arange(_PLACES_IN_A_CHANNEL) < np.array(counts)[:, None]
        cusums = cusums[:, in_use.ravel()]
        cusums[0] *= model.thresholds
    run.state.cusums[:] = cusums
    run.state.past[:] = _with_outlier_run(past)
    return run


def _with_outlier_run(past: np.ndarray) -> np.ndarray:
    """Before version 4, a filter's state had no count of outliers."""
    return np.insert(past, OUTLIER_RUN, 0, axis=1)


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _encode(value: Any) -> Any:
    """Plain JSON values, in which each object that is not one names its "kind"."""
    listed = _KIND_BY_CLASS.get(type(value))
    if listed:
        return {"kind": listed.name} | _encode(listed.by_key(value))
    if isinstance(value, Message):
        return {"kind": "message", "text": str(value), "topic": value.topic}
    if isinstance(value, np.ndarray):
        kind = "integers" if value.dtype.kind in "iu" else "floats"
        values = np.where(np.isnan(value), np.array(None), value).ravel().tolist()
        return {"kind": kind, "shape": list(value.shape), "values": values}
    if isinstance(value, tuple):
        return {"kind": "pair", "values": _encode(list(value))}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any) -> Any:
    """The inverse of `_encode`."""
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    kind = value.get("kind")
    if kind in ("floats", "integers"):
        dtype = float if kind == "floats" else np.int64
        return np.array(value["values"], dtype).reshape(value["shape"])
    if kind == "message":
        return Message(value["text"], topic=value["topic"])
    if kind == "pair":
        return tuple(_decode(value["values"]))
    items = {key: _decode(item) for key, item in value.items() if key != "kind"}
    return _KIND_BY_NAME[kind].build(items) if kind else items
