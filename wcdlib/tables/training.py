"""Gather the training data, and find the columns that have too few values in them."""

from dataclasses import dataclass

import pandas as pd

from wcdlib.support.text import counted, listed
from wcdlib.tables.labels import split_labels
from wcdlib.tables.table import Table

_FEWEST_VALUES = 10  # The detector makes no CUSUM chart for a column with fewer.


@dataclass
class Training:
    """The frames from before and after a change. All have the same columns."""

    pre: list[pd.DataFrame]
    scenarios: dict[str, pd.DataFrame]
    # (what a sentence calls it, the frame) for each of `pre`, and then for each scenario.
    described: list[tuple[str, pd.DataFrame]]

    def untrained_columns(self) -> dict[str, str]:
        """The columns with too few pre-change values, such as a new host's, each with the reason.

        A column that has half as many values as the fullest is kept, however few those are. The
        training data are then short as a whole, which is for the detector to judge.
        """
        if not self.pre:
            return {}
        counts = pd.DataFrame([frame.count() for frame in self.pre]).sum()
        fullest = counts.max()
        reasons = {}
        for name, count in counts.items():
            if count >= _FEWEST_VALUES or count >= fullest / 2:
                continue
            if count == 0:
                reasons[name] = "it has no value in the training rows"
            else:
                values = counted(count, "value")
                reasons[name] = f"it has {values} in the training rows, and needs {_FEWEST_VALUES}"
        return reasons

    def drop_columns(self, names: list[str]) -> None:
        self.pre = [frame.drop(columns=names) for frame in self.pre]
        self.scenarios = {key: frame.drop(columns=names) for key, frame in self.scenarios.items()}
        self.described = [(what, frame.drop(columns=names)) for what, frame in self.described]


def training_by_label(
    table: Table, frame: pd.DataFrame, label: str, pre_label: object, notes: list[str]
) -> Training:
    """The training data in a labelled file. A sentence on its labels is added to `notes`."""
    normal, parts = split_labels(table, label, pre_label, frame)
    sizes = ", ".join(f"{name!r} ({counted(len(rows), 'row')})" for name, rows in parts.items())
    notes.append(f"Column {label!r} has the labels {sizes}; {normal!r} is taken as normal.")
    normal_first = {normal: parts[normal]} | parts
    return Training(
        pre=[parts[normal]],
        scenarios={name: rows for name, rows in parts.items() if name != normal},
        described=[(f"the rows labelled {name!r}", rows) for name, rows in normal_first.items()],
    )


def training_by_file(frames: dict[Table, pd.DataFrame], pre_files: int) -> Training:
    """The first `pre_files` files are pre-change data, and each of the others is a scenario."""
    tables = list(frames)
    post_tables = tables[pre_files:]
    stems = [table.path.stem for table in post_tables]
    if repeated := sorted({stem for stem in stems if stems.count(stem) > 1}):
        fact = f"Scenarios are named by file, and several post files are called {listed(repeated)}"
        raise ValueError(f"{fact}. Give each its own name.")
    return Training(
        pre=[frames[table] for table in tables[:pre_files]],
        scenarios={table.path.stem: frames[table] for table in post_tables},
        described=[(table.path.name, frame) for table, frame in frames.items()],
    )
