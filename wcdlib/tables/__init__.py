"""Read the tables that people really save.

`reading.read_table` turns one file into a `table.Table`, in these steps:

    containers                  open the file, and unpack it if it is compressed
    decoding, separators,
    delimited                   split a text file into rows of cells
    workbook, parquet           do the same for the other formats
    shape, header, grid         find the column names, and collect the rows below them
    columns                     give each column its type, with the help of `decimals`, `units`,
                                `dates`, `time_zones` and `numeric_dates`

`recordings.read_recordings` goes on from such tables to training data and a stream:

    roles                       tell measurements from times, row numbers and labels
    timeline, date_parts        find the time of each row
    long_format, arranging      leave one row for each time, in time order
    matching                    find the same measurements in every file
    labels                      split a labelled file into normal rows and scenarios
    training                    gather the training data, and leave out columns that they lack
    blanks                      doubt a column that is blank more often than it was
    captions                    find what a report can call each column and each row

Throughout, `cells` says what one cell holds, and `names` what a column's name suggests.
"""

from wcdlib.support.writing import write_csv
from wcdlib.tables.reading import read_table
from wcdlib.tables.recordings import Recordings, read_recordings

__all__ = ["Recordings", "read_recordings", "read_table", "write_csv"]
