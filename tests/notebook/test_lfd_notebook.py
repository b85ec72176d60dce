"""Notebook 02 says what is wrong when cvxpy cannot follow its parameters."""

from pathlib import Path

import pytest
from notebook_helpers import run_cells
from papermill.parameterize import parameterize_notebook

from wcdlib.notebook.execution import read_notebook
from wcdlib.notebook.parameters import ParameterError

NOTEBOOK = Path(__file__).parents[2] / "notebooks/02_lfd_convex_program.ipynb"


def run_without_figures(**parameters):
    notebook = parameterize_notebook(read_notebook(NOTEBOOK), parameters)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    run_cells(*(source for source in cells if "plt.subplots" not in source))


def test_too_many_points_for_the_printed_program_are_refused(tmp_path):
    with pytest.raises(ParameterError, match="'n' is 2000, but must be at most 200"):
        run_without_figures(n=2000, output_dir=str(tmp_path))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_radius_too_small_for_cvxpy_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"radius \(1e-06\) is tiny.*Try a larger radius"):
        run_without_figures(radius=1e-6, output_dir=str(tmp_path))
