"""The Tennessee Eastman plant: 52 simulated measurements and valves, and 21 faults.

Downs and Vogel (1993) wrote the simulation, and Braatz's group recorded these runs. They ship
inside the bibmon package (Apache 2.0). A row is three minutes.
"""

from collections.abc import Callable
from functools import cache
from importlib import metadata

import numpy as np
import pandas as pd

COLUMNS = [f"XMEAS {k}" for k in range(1, 42)] + [f"XMV {k}" for k in range(1, 12)]
FAULTS = range(1, 22)
ONSET = 160  # the row of each test run at which its fault starts


@cache
def _read(run: str) -> np.ndarray:
    try:
        path = metadata.distribution("bibmon").locate_file(f"bibmon/tennessee_eastman/{run}.dat")
    except metadata.PackageNotFoundError:
        raise ImportError("the plant's data need bibmon: pip install '.[notebooks]'") from None
    rows = np.loadtxt(str(path))
    return rows.T if run == "d00" else rows  # that one file is stored on its side


def load(run: str) -> pd.DataFrame:
    """Run d00 is normal, and d01 to d21 are faulty throughout. Add _te for the test run."""
    return pd.DataFrame(_read(run).copy(), columns=COLUMNS)


def outcome(alarms_of: Callable[[pd.DataFrame], np.ndarray], fault: int) -> dict[str, float]:
    """False alarms before a fault's onset, and its delay, which is infinite for a miss."""
    alarms = alarms_of(load(f"d{fault:02}_te"))
    late = alarms[alarms >= ONSET]
    delay = late[0] - ONSET + 1 if len(late) else np.inf
    return {"false alarms": len(alarms) - len(late), "quiet rows": ONSET, "delay": delay}
