"""The paper's figures on other distributions, spreads, sample sizes, radii and dimensions."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from notebook_helpers import run_cells
from papermill.parameterize import parameterize_notebook

from wcdlib.notebook.execution import read_notebook

pytestmark = pytest.mark.slow
FOLDER = Path(__file__).parents[2] / "notebooks"
SMALL = {"draws": 3, "arl": 200, "shift": 1, "radius": 0.1, "n": 60}
RACE = SMALL | {"runs": 400}
SIZES = {
    "03": SMALL | {"other_bandwidths": [], "other_bins": []},
    "04": RACE | {"max_arl": 200},
    "05": RACE | {"max_arl": 200, "bins": 6},
    "06": RACE | {"epsilons": [0.0]},
}
SPREAD = {"noise": "laplace", "shift": 0, "post_scale": 2, "n_post": 80, "post_radius": 0.05}


def run(number, **parameters):
    (path,) = FOLDER.glob(f"{number}_*.ipynb")
    notebook = parameterize_notebook(read_notebook(path), SIZES[number] | parameters)
    with plt.rc_context():
        return run_cells(*(cell.source for cell in notebook.cells if cell.cell_type == "code"))


@pytest.fixture(autouse=True)
def in_a_folder_without_drawing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wcdlib.study.figures.show", lambda figure, alt: plt.close(figure))
    monkeypatch.setattr("wcdlib.study.figures.save_figure", lambda *arguments: None)


@pytest.mark.parametrize(
    ("number", "parameters"),
    [
        ("04", {"noise": "t(3)"}),
        ("04", {"dimensions": 2, "draws": 1}),
        ("04", SPREAD),
        ("05", SPREAD),
        ("06", SPREAD),
    ],
)
def test_every_rival_is_calibrated_on_the_distribution_in_use(number, parameters):
    """A rival that kept its Gaussian threshold would beat the optimal detector."""
    run(number, **parameters)
    draws = pd.read_csv("results/draws.csv").query("arl == 200")
    exact = draws["method"] == "exact CUSUM"
    assert draws.loc[~exact, "delay"].min() > draws.loc[exact, "delay"].max()
    summary = json.loads(Path("results/summary.json").read_text())
    assert summary["exact CUSUM"] == pytest.approx(draws.loc[exact, "delay"].max())


def test_the_smoothing_notebook_uses_each_new_parameter():
    names = run("03", **SPREAD)
    assert (len(names["pre"]), len(names["post"]), names["radii"]) == (60, 80, (0.1, 0.05))
    assert names["change"].post.var() == 8
    assert pd.read_csv("results/draws.csv")["delay"].min() > names["exact"]
