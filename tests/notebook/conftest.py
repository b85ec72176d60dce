import json

import pytest


@pytest.fixture
def broken_user_kernel(tmp_path, monkeypatch):
    """A user-level `python3` kernelspec, left by an environment that is gone."""
    spec = tmp_path / "jupyter/kernels/python3/kernel.json"
    spec.parent.mkdir(parents=True)
    spec.write_text(json.dumps({"argv": ["no-such-python"], "display_name": "Broken"}))
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path / "jupyter"))
