"""Minimax robust quickest change detection with Wasserstein ambiguity sets.

The names below are the stable interface. The other modules serve the notebooks.
"""

from .detector import RobustCusum, load
from .lfd import solve_lfd
from .runlength import average_run_length, calibrate_threshold
from .tables import read_table

__all__ = [
    "RobustCusum",
    "average_run_length",
    "calibrate_threshold",
    "load",
    "read_table",
    "solve_lfd",
]
