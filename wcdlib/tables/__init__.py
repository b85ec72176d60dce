"""Read the tables that people really save, and write ones that are safe to open."""

from wcdlib.tables.reading import read_table
from wcdlib.tables.recordings import Recordings, read_recordings
from wcdlib.tables.writing import write_csv

__all__ = ["Recordings", "read_recordings", "read_table", "write_csv"]
