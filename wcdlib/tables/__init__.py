"""Read the tables that people really save.

`reading` turns one file into a `table`. `containers` unpacks it, and `delimited` or `workbook`
splits it into rows of `cells`. `header` and `grid` make columns of those, which `columns` types.
`recordings` then gives each table its `roles` and its `timeline`, and after `arranging` the rows
and `matching` the columns across files, splits them by `labels`.
"""

from wcdlib.support.writing import write_csv
from wcdlib.tables.reading import read_table
from wcdlib.tables.recordings import Recordings, read_recordings

__all__ = ["Recordings", "read_recordings", "read_table", "write_csv"]
