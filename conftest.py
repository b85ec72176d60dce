"""What the unit tests and the notebooks' checks share; kernels and subprocesses inherit it."""

import os
import signal
from pathlib import Path

from wcdlib.notebook.shipped import REPRODUCIBLE, longest_first

os.environ.update(REPRODUCIBLE)
# Bare papermill must find this environment's `python3` kernel before one of the user's own.
os.environ["JUPYTER_PREFER_ENV_PATH"] = "1"

# JupyterLab brings rfc3987_syntax, which nbformat then loads through jsonschema and never uses.
# It takes two seconds in each subprocess, so they go without it, as a plain install does.
ABSENT = str(Path(__file__).parent / "tests/fixtures/absent")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), ABSENT]))

# A shell starts a background job with Ctrl-C ignored, and every child would inherit that.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """Hand out the long files first, so that the workers finish together."""
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: (longest_first(item.path), item.path not in slow_files))


def pytest_collectstart(collector):
    """nbval checks a slider's captions, and skips its frames as it skips every picture."""
    if hasattr(collector, "sanitize_patterns"):
        collector.sanitize_patterns[r"data:image/webp;base64,[\w+/=]+"] = "FRAME"
