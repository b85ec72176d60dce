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
from wcdlib.detector.model.layout import DERIVED
from wcdlib.detector.monitoring.run import Run
from wcdlib.detector.saved_names import KINDS, Saved
from wcdlib.runlength import is_law
from wcdlib.support.files import write_atomically
from wcdlib.support.messages import Message

FORMAT, VERSION = "wcdlib detector", 4
_KIND_BY_NAME = {kind.name: kind for kind in KINDS}
_KIND_BY_CLASS = {kind.cls: kind for kind in KINDS}


def write(path: str | os.PathLike[str], saved: Saved) -> None:
    model, options = saved.model, dict(saved.options)
    if hasattr(options["view"], "fit"):
        raise ValueError(
            "cannot save this detector: its view is your own estimator, which cannot be stored "
            'without pickle. Fit with view="auto", or apply the estimator yourself and fit on its '
            "output. Nothing was written"
        )
    if is_law(options["threshold"]):
        options["threshold"] = float(model.thresholds.max())
    elif model.tuning == "tuned":
        recordings = as_recordings(options["threshold"])
        rows = [match_columns(r, "threshold", model.names, model.width) for r in recordings]
        options["threshold"] = rows if len(rows) > 1 else rows[0]
    run = saved.run
    if run and run.model is model:  # it is written once
        run = replace(run, model=None)  # type: ignore[arg-type]
    body = _encode(replace(saved, options=options, run=run))
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(body), "detector": body}
    write_atomically(path, json.dumps(document, allow_nan=False).encode() + b"\n")


def read(path: str | os.PathLike[str]) -> Saved:
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except (ValueError, RecursionError):
        raise ValueError(
            f"{path} is not complete JSON: it was cut short, or is not a saved wcdlib detector"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved wcdlib detector")
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, from a newer wcdlib than this one, which reads "
            f"up to version {VERSION}; upgrade wcdlib"
        )
    damaged = ValueError(f"{path} is damaged, or was edited after saving; restore it or fit again")
    body = document.get("detector")
    if version not in (1, 2, 3, VERSION) or document.get("sha256") != _digest(body):
        raise damaged
    try:
        saved = _decode(body) if version > 2 else _from_older(body, version)
        if version == 3 and saved.run:
            saved.run.state = replace(saved.run.state, past=_widened(saved.run.state.past))
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    if saved.run:
        saved.run.model = saved.run.model or saved.model
    return saved


def _from_older(body: Any, version: int) -> Saved:
    """Versions 1 and 2 had no level watches, times or learning, and another layout of the state."""
    fields, zeros = body["model"], np.zeros(body["model"]["filter"]["centre"]["shape"])
    plain = _encode(replace(Filter.plain(1, zeros), mends_gaps=False))
    fields["filter"] = plain | fields["filter"]
    bank = fields.get("bank") or {"kind": "bank", "channels": []}
    for channel in bank["channels"]:  # the derived columns have moved along the sheet
        channel["source"] += (DERIVED - 1) * len(zeros) * (channel["source"] >= len(zeros))
    fields["bank"] = bank | {"spans": _encode(np.zeros((len(zeros), 2)))}
    model = _decode({key: fields[key] for key in fields if key not in ("usual", "constants")})
    run = Run.start(model, np.zeros((0, 2)))
    cusums, past = _decode(body["state"]), _decode(body["past"])
    if version == 1:  # it kept the statistics alone, and the raw rows that the filter still needed
        run.state.cusums[0] = cusums
        model.filter.apply(past, run.state.past)
    else:
        if model.charts:  # each channel had twelve places, for shares of the thresholds
            counts = [1] * len(model.scenarios) + [len(c.charts) for c in model.bank.channels]
            cusums = cusums[:, (np.arange(12) < np.c_[counts]).ravel()]
            cusums[0] *= model.thresholds
        run.state.cusums[:], run.state.past[:] = cusums, _widened(past)
    return Saved(_decode(body["options"]), model, run, body["scenario"])


def _widened(past: np.ndarray) -> np.ndarray:
    """Before version 4, a filter's state had no count of wild values."""
    return np.insert(past, OUTLIER_RUN, 0, axis=1)


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _encode(value: Any) -> Any:
    if listed := _KIND_BY_CLASS.get(type(value)):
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
