"""Know the column names that conventionally hold no measurement."""

import re
import unicodedata

import pandas as pd

from wcdlib.support.text import name_key

_UNIT = r"(?: (?:s|sec|secs|seconds|ms|us|ns|min|h|utc|gmt|local|unix|epoch|iso))*"
TIME = re.compile(
    r"(?:time|date|date ?time|(?:\w+ )?time ?stamp|epoch|unix ?time|utc|zeit|uhrzeit|datum"
    r"|fecha|hora|heure|year|month|week|weekday|day|hour|minute"
    rf"|时间|時間|日期|日時|日付|時刻|시간|시각|일시|날짜){_UNIT}"
)
DATE = re.compile(
    r"(?:.* )?(?:date|date ?time|datum|fecha)(?:,? .*)?|yyyymmdd\w*|日期|日時|日付|일시|날짜"
)
STAMP = re.compile(r"(?:\w+ )?time ?stamp|ts")
# These also name durations, so they count as time only when the values keep rising.
MAYBE_TIME = re.compile(
    rf"(?:t|ts|secs?|seconds?|ms|millis|minutes|hours|days|elapsed|clock|.* time|.* at){_UNIT}"
)
ROW_NUMBER = re.compile(
    r"#|(?:.* )?id|stn|idx|index|row|table|level \d"
    r"|(?:row|sample|line|record) (?:number|num|no|nr|index)"
    r"|(?:site|station|serial|batch|lot|device|sensor|scan|sequence) (?:number|num|no|nr|code)"
)
COUNTER = re.compile(r"(?:.* )?(?:totals?|count|counter)(?: .*)?")
MAYBE_ROW_NUMBER = re.compile(r"i|k|n|no|nr|obs|observation|sample|step|frame|seq|tick|line|record")
LABEL = re.compile(r"(?:.* )?labels?|class|scenario|(?:is )?(?:anomaly|change ?point)|ground truth")
# These also name measurements, so they count as labels only when they take few whole values.
MAYBE_LABEL = re.compile(
    r"(?:is )?(?:fault|faulty|change|changed|outlier|attack)|target|state|status|condition"
    r"|regime|phase|group|category|activity|type|mode|subject"
)
SERIES = re.compile(
    r"(?:sensor|tags?|channel|variable|parameter|series|metric|signal|station|site|device|symbol"
    r"|host|instance|field|topic|entity)(?: ?(?:id|name|code|no))?|name"
)
REMARK = re.compile(r"(?:comment|note|remark|description|annotation|marker)s?")
UNNAMED = re.compile(r"(?:column|unnamed:) \d+")
# What stands under a name: a unit, a date's pattern, a statistic, a type or a field's format.
DETAIL = re.compile(
    r"[(\[].*[)\]]|[^\s#]{0,6}[°%µμ/²³℃]\S{0,8}|units?|deg\w*(?: [cf])?|[ymdhs: ./-]{5,}"
    r"|[kmunchdg]?(?:s|m|g|l|v|a|w|wh|hz|pa|bar|n)|[cfkh]|sec|min|rpm|ppm|psi|db|rad|pcs|utc|ft"
    r"|(?:second|met(?:er|re)|volt|lit(?:er|re)|kelvin)s?|celsius|percent|yr|mo|dy|hr"
    r"|[kmgt]i?b|avg|smp|max|tot|std|(?:float|int)\d*|double|string|\d+[a-z]",
    re.IGNORECASE,
)


def words(name: str) -> str:
    """Reduce `SampleTime_s [UTC]` to `sample time s`, the form that the patterns expect."""
    name = re.sub(r"\(.*\)|\[.*\]|/ ?\w{1,3}$", " ", unicodedata.normalize("NFKC", name))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.sub(r"[_.-]", " ", name).casefold().split())


def is_named(name: str, *patterns: re.Pattern[str]) -> bool:
    """Whether `name` fits one of the patterns above."""
    return any(pattern.fullmatch(words(name)) for pattern in patterns)


def label_key(label: object) -> str:
    """`Fault A`, `fault_a` and `fault A.` are one label, and so are 0, 0.0 and False."""
    plain = re.sub(r"(?<=\d)\.0$", "", name_key(str(label)).rstrip("."))
    return {"false": "0", "true": "1"}.get(plain, plain)


def in_one_spelling(labels: pd.Series) -> pd.Series:
    """Each label as text, in the commonest of its spellings. A missing one stays missing."""
    commonest: dict[str, str] = {}
    spellings = {}
    for label in labels.value_counts(sort=False).sort_values(ascending=False, kind="stable").index:
        written = str(label).removesuffix(".0") if isinstance(label, float) else str(label)
        spellings[label] = commonest.setdefault(label_key(label), written)
    return labels.map(spellings)
