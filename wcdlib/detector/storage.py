"""The saved-detector format: one JSON object, described in docs/saved-format.md.

The field names of the classes in `_KINDS` are part of the format. To change one, raise `VERSION`,
convert older files in `read`, and add a fixture.
"""

import hashlib
import json
import os
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from wcdlib.detector.fitting.gaussian_view import GaussianView
from wcdlib.detector.fitting.replay import Check
from wcdlib.detector.fitting.scenario import Scenario
from wcdlib.detector.inputs.columns import match_columns
from wcdlib.detector.inputs.sample import as_recordings
from wcdlib.detector.model import Model
from wcdlib.detector.monitoring.bank import Bank, Channel, Watch
from wcdlib.detector.monitoring.filters import Filter
from wcdlib.detector.monitoring.relations import Relations
from wcdlib.dual_score import ConeScore, LineScore
from wcdlib.runlength import is_law
from wcdlib.scores import BinnedScore, KernelScore
from wcdlib.support.files import write_atomically

FORMAT, VERSION = "wcdlib detector", 2


@dataclass(frozen=True)
class Saved:
    options: dict[str, Any]
    model: Model
    state: np.ndarray
    past: np.ndarray
    scenario: str | int | None


_KINDS: dict[str, Any] = {
    "detector": Saved,
    "model": Model,
    "filter": Filter,
    "scenario": Scenario,
    "gaussian view": GaussianView,
    "line score": LineScore,
    "cone score": ConeScore,
    "kernel score": KernelScore,
    "binned score": BinnedScore,
    "check": Check,
    "bank": Bank,
    "channel": Channel,
    "watch": Watch,
    "relations": Relations,
}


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
    body = _encode(replace(saved, options=options))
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
    if version not in (1, VERSION) or document.get("sha256") != _digest(document.get("detector")):
        raise damaged
    try:
        body = document["detector"]
        return _from_version_1(body) if version == 1 else _decode(body)
    except (KeyError, TypeError, ValueError):
        raise damaged from None


def _from_version_1(body: dict[str, Any]) -> Saved:
    """Version 1 had a plainer filter, whose state was the raw rows that it still needed."""
    zeros = np.zeros(body["model"]["filter"]["centre"]["shape"])
    added = {"periods": zeros.astype(np.int64), "swings": zeros, "reaches": zeros}
    body["model"]["filter"] |= _encode(added) | {"mends_gaps": False}
    saved = _decode(body)
    past = saved.model.filter.no_past()
    saved.model.filter.apply(saved.past, past)
    return replace(saved, past=past, state=np.array([saved.state, np.zeros(len(saved.state))]))


def _digest(body: Any) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _encode(value: Any) -> Any:
    for kind, cls in _KINDS.items():
        if isinstance(value, cls):
            return {"kind": kind} | {f.name: _encode(getattr(value, f.name)) for f in fields(value)}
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
    if kind == "pair":
        return tuple(value["values"])
    items = {key: _decode(item) for key, item in value.items() if key != "kind"}
    return _KINDS[kind](**items) if kind else items
