"""Detection delay beside the peers, on the panel of changes, at one ARL and after one run-in."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from wcdlib.study.laws import PANEL

from ..tabulating import Row, tabulate
from .cusums import CUSUMS, cusum_row
from .plan import Plan

LAWS = tuple(PANEL)
METHODS = (*CUSUMS, "FOCuS", "NP-FOCuS", "PageHinkley", "ADWIN")
COLUMNS = [
    *("law", "method", "told", "setting", "delay", "se"),
    *("delay_q10", "delay_q90", "arl", "arl_se", "censored"),
]


def measure(
    methods: Sequence[str] = METHODS,
    laws: Sequence[str] = LAWS,
    jobs: int | None = None,
    **sizes: Any,
) -> pd.DataFrame:
    """A row for each law and method, the same for any `jobs`. `sizes` are fields of `Plan`.

    A peer's `delay` is a mean over runs, and a lower bound where `censored`. A trained method's
    is the median over training draws of the mean; only those have `delay_q10` and `delay_q90`.
    """
    if unknown := [law for law in laws if law not in PANEL]:
        raise ValueError(f"unknown laws {unknown}; choose from {list(PANEL)}")
    tasks = [(law, method, Plan(**sizes)) for law in laws for method in methods]
    return tabulate(_row, tasks, jobs).reindex(columns=COLUMNS)


def _row(law: str, method: str, plan: Plan) -> Row:
    if method in CUSUMS:
        return {"law": law, "method": method} | cusum_row(method, PANEL[law], plan)
    from .peer_trials import peer_row  # only these rows need the peer libraries

    return {"law": law, "method": method} | peer_row(method, PANEL[law], plan)
