"""Numbers for a sentence: levels, percentages, ratios and lengths of time."""

import math

from wcdlib.support.text import counted

SECONDS_IN = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86_400,
    "month": 2_629_800,  # A twelfth of the next.
    "year": 31_557_600,  # 365.25 days.
}
LEAST_PERCENTAGE = 0.1  # A smaller one tells a reader nothing that the two levels do not.
LEAST_MULTIPLE = 3  # "4 times" is easier to read than "+300%".
WHOLE_RATIO_TOLERANCE = 0.05
DURATION_TOLERANCE = 0.05
_CURRENCIES = ("$", "€", "£", "¥", "₹")
_TIMES = {2: "twice"} | {
    ratio: f"{word} times"
    for ratio, word in enumerate(
        ["three", "four", "five", "six", "seven", "eight", "nine", "ten"], start=3
    )
}


def told_apart(before: float, after: float) -> tuple[str, str]:
    """Both numbers, rounded to the second digit of their difference.

    >>> told_apart(1000.123, 1003.456)
    ('1,000.1', '1,003.5')
    """
    difference = abs(after - before)
    if not 0 < difference < math.inf:
        return f"{before:.3g}", f"{after:.3g}"
    decimals = 1 - math.floor(math.log10(difference))
    size = max(abs(before), abs(after))
    if 1e-6 < size < 1e12:
        form = f"z,.{max(decimals, 0)}f"  # The z writes -0 as 0.
    else:  # Too many zeros to count, so use an exponent.
        exponent = math.floor(math.log10(size))
        form = f".{max(decimals + exponent, 0)}e"
    return format(before, form), format(after, form)


def rounded(number: float, digits: int = 2) -> str:
    """The number to so many significant digits, as in `0.10` and `1,200`."""
    if not 1e-6 < abs(number) < 1e12:
        return f"{number:.{digits}g}"
    number = float(f"{number:.{digits}g}")
    decimals = digits - 1 - math.floor(math.log10(abs(number)))
    return f"{number:,.{max(decimals, 0)}f}"


def with_unit(number: str, unit: str) -> str:
    if unit in _CURRENCIES:
        return f"{unit}{number}"
    if unit in ("", "%"):
        return f"{number}{unit}"
    return f"{number} {unit}"


def percentage(before: float, after: float) -> str:
    """How `after` compares with a positive `before`, or "" if that is not worth saying.

    >>> percentage(200, 220), percentage(200, 195), percentage(5, 50)
    ('+10%', '-2.5%', '10 times as much')
    """
    ratio = after / before
    if ratio >= LEAST_MULTIPLE:
        return f"{rounded(ratio)} times as much"
    percent = 100 * (ratio - 1)
    if abs(percent) < LEAST_PERCENTAGE:
        return ""
    decimals = 1 if abs(percent) < 9.95 else 0
    return f"{percent:+.{decimals}f}%"


def times_as_fast(ratio: float) -> str:
    """Compare two slopes of one sign.

    >>> times_as_fast(4.03), times_as_fast(1.5), times_as_fast(0.25)
    ('four times as fast', '1.5 times as fast', '25% as fast')
    """
    if ratio < 1:
        return f"{rounded(100 * ratio)}% as fast"
    whole = round(ratio)
    if whole in _TIMES and abs(ratio / whole - 1) < WHOLE_RATIO_TOLERANCE:
        return f"{_TIMES[whole]} as fast"
    return f"{rounded(ratio, digits=3 if ratio < 1.1 else 2)} times as fast"


def largest_unit_within(seconds: float) -> str:
    """The longest unit of time that is no longer than this, or else the second."""
    fitting = [unit for unit, length in SECONDS_IN.items() if length <= seconds]
    return fitting[-1] if fitting else "second"


def duration(seconds: float) -> str:
    """A length of time, in the largest unit that gives it closely enough.

    >>> duration(4 * 3600), duration(5400), duration(86_400), duration(0.25)
    ('4 hours', '90 minutes', '1 day', '0.25 seconds')
    """
    for unit, length in reversed(SECONDS_IN.items()):
        count = round(seconds / length)
        if count and abs(count * length - seconds) <= DURATION_TOLERANCE * seconds:
            return counted(count, unit)
    return f"{rounded(seconds)} seconds"
