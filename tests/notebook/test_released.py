"""Readers have copied the released notebooks, so their code must keep running as it is."""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from notebook_helpers import run_cells
from PIL import Image

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def read_release(path):
    """The code cells of each notebook, by its number."""
    _, *parts = path.read_text("utf-8").split("#### ")
    return {part.split("_")[0]: part.split("\n", 1)[1].split("\n# %%\n") for part in parts}


FOLDER = Path(__file__).parents[1] / "fixtures/released_notebooks"
RELEASES = {path.stem: read_release(path) for path in sorted(FOLDER.glob("*.txt"))}
FIGURE = {"draws": 3, "runs": 200, "arl": 200, "shift": [1.0], "radius": [0.3]}
SMALL = {
    "01": {"draws": 10},
    "03": {"draws": 3},
    "04": FIGURE | {"max_arl": 500},
    "05": FIGURE | {"max_arl": 500},
    "06": FIGURE | {"epsilons": [0.1, 0.3]},
    "07": {"draws": 2, "arl": 500},
    "08": {"draws": 2, "fewer_draws": 1, "arl": 500, "radii": [0.15], "other_sizes": [100]},
    "09": {"draws": 2},
    "11": {"draws": 2, "radii": [0.3], "bandwidths": [0.25]},
    "12": {"draws": 1, "n": 100, "post_sizes": [50], "tuning_runs": 2},
    "13": {"draws": 2},
    "14": {"draws": 2},
    "18": {"draws": 2},
    "22": {"draws": 2},
    "23": {"runs": 400},
    "24": {"length": 10_000},
    "26": {"length": 20_000},
}
# These passed their own assertions, and wrote no results.
RECORD_NOTHING = {"14", "15", "16", "17", "18", "19"}


@pytest.mark.parametrize(
    ("release", "number"), [(name, number) for name in RELEASES for number in RELEASES[name]]
)
def test_a_released_notebook_runs_unchanged(release, number, tmp_path, monkeypatch):
    imports, parameters, *rest = RELEASES[release][number]
    small = SMALL.get(number, {})
    injected = "# Parameters\n" + "\n".join(f"{k} = {v!r}" for k, v in small.items())
    if number in ("09", "12"):
        keep_little_real_data(monkeypatch)
    monkeypatch.setattr(plt.Figure, "savefig", save_without_drawing)
    monkeypatch.chdir(tmp_path)
    with plt.rc_context(), warnings.catch_warnings():
        run_cells(imports, parameters, injected, *rest)
    plt.close("all")
    if number not in RECORD_NOTHING:
        assert json.loads((tmp_path / "results/summary.json").read_text())


def save_without_drawing(figure, file, **options):
    """Drawing is most of a small notebook's time, and today's notebooks are tested with it."""
    Image.new("RGB", (1, 1)).save(file, format="png")  # a slider opens its pictures


def keep_little_real_data(monkeypatch):
    """The notebooks fit every fault and pair of exercises, with no parameter to ask for fewer."""
    from wcdlib.case_studies import plant, watch

    monkeypatch.setattr(plant, "FAULTS", [1])
    recordings = [r for r in watch.load_recordings() if r.exercise in ("ABD", "ROW")]
    monkeypatch.setattr(watch, "load_recordings", lambda: recordings)
