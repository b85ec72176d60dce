"""Ask what a NumPy or pandas dtype holds, without spelling out its one-letter `kind`."""

from typing import Any


def is_numeric(dtype: Any) -> bool:
    """Integers, signed or not, and floats. Booleans do not count."""
    return dtype.kind in "iuf"


def is_float(dtype: Any) -> bool:
    return dtype.kind == "f"


def is_datetime(dtype: Any) -> bool:
    """Dates and timestamps, with or without a time zone."""
    return dtype.kind == "M"


def is_timedelta(dtype: Any) -> bool:
    """Durations. A time of day is held as the duration since midnight."""
    return dtype.kind == "m"


def is_temporal(dtype: Any) -> bool:
    """Timestamps or durations."""
    return is_datetime(dtype) or is_timedelta(dtype)


def is_text(dtype: Any) -> bool:
    """Strings, bytes, or Python objects, which is how pandas may hold either."""
    return dtype.kind in "OSU"
