"""Run a notebook over a grid of parameters, and gather its results in one table."""

import importlib
from typing import TYPE_CHECKING, Any

from wcdlib.sweep.summary import record

if TYPE_CHECKING:
    from wcdlib.sweep.draws import load_draws, record_draws
    from wcdlib.sweep.run import run_sweep
    from wcdlib.sweep.store import load_sweep

__all__ = ["load_draws", "load_sweep", "record", "record_draws", "run_sweep"]
_MODULES = {
    "load_draws": "draws",
    "record_draws": "draws",
    "load_sweep": "store",
    "run_sweep": "run",
}


def __getattr__(name: str) -> Any:
    # Every notebook imports `record`, and should not wait for papermill to load.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
