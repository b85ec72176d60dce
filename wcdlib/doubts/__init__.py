"""Notice data that read cleanly and would mislead a detector."""

from wcdlib.doubts.finding import find_doubts
from wcdlib.doubts.times import gap_positions

__all__ = ["find_doubts", "gap_positions"]
