"""Know the column names that conventionally hold no measurement.

The patterns match a whole name in the form that `words` gives it: lower case, with single spaces.
"""

import re
import unicodedata

import pandas as pd

from wcdlib.support.text import name_key


def _any_of(*alternatives: str, then: str = "", flags: int = 0) -> re.Pattern[str]:
    return re.compile(f"(?:{'|'.join(alternatives)}){then}", flags)


# What may follow a time's name, as in `time_s` or `timestamp_utc`.
_TIME_SUFFIXES = r"(?: (?:s|sec|secs|seconds|ms|us|ns|min|h|utc|gmt|local|unix|epoch|iso))*"

TIME = _any_of(
    r"time|date|date ?time|(?:\w+ )?time ?stamp|epoch|unix ?time|utc",
    r"year|month|week|weekday|day|hour|minute",
    r"zeit|uhrzeit|datum|fecha|hora|heure",  # German, Spanish and French
    r"时间|時間|日期|日時|日付|時刻|시간|시각|일시|날짜",  # Chinese, Japanese and Korean
    then=_TIME_SUFFIXES,
)
DATE = _any_of(
    r"(?:.* )?(?:date|date ?time|datum|fecha)(?:,? .*)?",  # anywhere, as in `sample date, local`
    r"yyyymmdd\w*",
    r"日期|日時|日付|일시|날짜",
)
TIMESTAMP = _any_of(r"(?:\w+ )?time ?stamp", "ts")
# These also name durations, so they count as time only when the values keep rising.
MAYBE_TIME = _any_of(
    r"t|ts|secs?|seconds?|ms|millis|minutes|hours|days|elapsed|clock",
    r".* time|.* at",  # `start_time` and `created_at`, but `response_time` too
    then=_TIME_SUFFIXES,
)

ROW_NUMBER = _any_of(
    r"#|(?:.* )?id|idx|index|row",
    r"stn",  # a weather station's number
    r"table",  # InfluxDB numbers its series so
    r"level \d",  # pandas names the levels of an index so
    r"(?:row|sample|line|record) (?:number|num|no|nr|index)",
    r"(?:site|station|serial|batch|lot|device|sensor|scan|sequence) (?:number|num|no|nr|code)",
)
# These also name measurements, so they count as row numbers only when the values keep rising.
MAYBE_ROW_NUMBER = _any_of(
    r"i|k|n|no|nr|obs|observation|sample|step|frame|seq|tick|line|record",
    # Running numbers. Plurals such as `cycles` are left out, since they name counters.
    r"(?:batch|lot|sub ?group|run|trial|cycle|wafer|serial|build)(?: ?(?:number|num|no|nr|#))?",
)
# These are measurements even if they count up by 1, as row numbers do.
COUNTER = re.compile(r"(?:.* )?(?:totals?|count|counter)(?: .*)?")

LABEL = _any_of(
    r"(?:.* )?labels?|class|scenario|ground truth",
    r"(?:is )?(?:anomaly|change ?point)",
)
# These also name measurements, so they count as labels only when they take few whole values.
MAYBE_LABEL = _any_of(
    r"(?:is )?(?:fault|faulty|change|changed|outlier|attack)",
    r"target|state|status|condition|regime|phase|group|category|activity|type|mode|subject",
)

# In long format, the column that says which series a row belongs to.
SERIES = _any_of(
    r"(?:sensor|tags?|channel|variable|parameter|series|metric|signal|station|site|device|symbol"
    r"|host|instance|field|topic|entity)(?: ?(?:id|name|code|no))?",
    r"name",
)
METRIC = _any_of(r"field|metric|variable|parameter|quantity", then="(?: name)?")
# In long format, a name for the readings that does not say what they measure.
VALUE = _any_of(r"values?|val|v|y|reading|measurement|result|data")
# What a reader would look a row up by, besides its time.
ROW_LABEL = _any_of(
    r"(?:git )?(?:commit|sha|hash|rev|revision)",
    r"version|release|build|deploy|deployment|batch|lot|sub ?group|run",
    then=r"(?: ?(?:id|sha|hash|number|no))?",
)
SUBGROUP = _any_of(r"batch|lot|sub ?group", then=r"(?: ?(?:id|number|no))?")
REMARK = re.compile(r"(?:comment|note|remark|description|annotation|marker)s?")
UNNAMED = re.compile(r"(?:column|unnamed:) \d+")  # Our name for such a column, and that of pandas.

# What stands in a row below the names. Unlike the others, these match a cell as it is written.
UNIT = _any_of(
    r"[^\s#]{0,6}[°%µμ/²³℃]\S{0,8}",  # a short word with a unit's symbol, such as m/s
    r"[kmunchdg]?(?:s|m|g|l|v|a|w|wh|hz|pa|bar|n)",  # an SI unit and its prefix
    r"deg\w*(?: [cf])?|[cfkh]|sec|min|rpm|ppm|psi|db|rad|pcs|ft|yr|mo|dy|hr",
    r"(?:second|met(?:er|re)|volt|lit(?:er|re)|kelvin)s?|celsius|percent",
    r"[kmgt]i?b",  # bytes
    flags=re.IGNORECASE,
)
SUBHEADING = _any_of(
    UNIT.pattern,
    r"[(\[].*[)\]]",  # anything in brackets
    r"units?|utc",
    r"[ymdhs: ./-]{5,}",  # a date's pattern, such as dd.mm.yy
    r"avg|smp|max|tot|std",  # the statistic that a Campbell logger took
    r"(?:float|int)\d*|double|string",  # a type
    r"\d+[a-z]",  # a field's width and type in USGS files, such as 14n
    flags=re.IGNORECASE,
)

_UNIT_IN_NAME = re.compile(r"\(.*\)|\[.*\]|/ ?\w{1,3}$")  # time (s), time [s] or time / s
_CAMEL_CASE_JOIN = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")  # In SampleTime, but not in pH or kWh.
_WORD_JOIN = re.compile(r"[_.-]")
_POINT_ZERO = re.compile(r"(?<=\d)\.0$")
_BOOLEANS = {"false": "0", "true": "1"}


def words(name: str) -> str:
    """Reduce `SampleTime_s [UTC]` to `sample time s`, the form that the patterns expect."""
    name = unicodedata.normalize("NFKC", name)
    name = _UNIT_IN_NAME.sub(" ", name)
    name = _CAMEL_CASE_JOIN.sub(" ", name)
    name = _WORD_JOIN.sub(" ", name)
    return " ".join(name.casefold().split())


def is_named(name: str, *patterns: re.Pattern[str]) -> bool:
    """Whether `name` fits one of the patterns above."""
    reduced = words(name)
    return any(pattern.fullmatch(reduced) for pattern in patterns)


def label_key(label: object) -> str:
    """`Fault A`, `fault_a` and `fault A.` are one label, and so are 0, 0.0 and False."""
    key = name_key(str(label)).rstrip(".")
    key = _POINT_ZERO.sub("", key)
    return _BOOLEANS.get(key, key)


def in_one_spelling(labels: pd.Series) -> pd.Series:
    """Each label as text, in the commonest of its spellings. A missing one stays missing."""
    counts = labels.value_counts(sort=False)
    commonest_first = counts.sort_values(ascending=False, kind="stable").index
    spelling_of_key: dict[str, str] = {}
    spelling_of_label = {}
    for label in commonest_first:
        written = str(label)
        if isinstance(label, float):  # Whole numbers become floats beside a missing value.
            written = written.removesuffix(".0")
        spelling_of_label[label] = spelling_of_key.setdefault(label_key(label), written)
    return labels.map(spelling_of_label)
