"""Know the column names that conventionally hold no measurement."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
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
# These also name durations, so they count as time only when the values keep rising.
MAYBE_TIME = re.compile(
    rf"(?:t|ts|secs?|seconds?|ms|millis|minutes|hours|days|elapsed|clock|.* time|.* at){_UNIT}"
)
ROW_NUMBER = re.compile(
    r"#|(?:.* )?id|stn|idx|index|row|level \d|(?:row|sample|line|record) (?:number|num|no|nr|index)"
    r"|(?:site|station|serial|batch|lot|device|sensor|scan|sequence) (?:number|num|no|nr|code)"
)
MAYBE_ROW_NUMBER = re.compile(r"i|k|n|no|nr|obs|observation|sample|step|frame|seq|tick|line|record")
LABEL = re.compile(r"(?:.* )?labels?|class|scenario|(?:is )?(?:anomaly|change ?point)|ground truth")
# These also name measurements, so they count as labels only when they take few whole values.
MAYBE_LABEL = re.compile(
    r"(?:is )?(?:fault|faulty|change|changed|outlier|attack)|target|state|status|condition"
    r"|regime|phase|group|category|activity|type|mode|subject"
)
SERIES = re.compile(
    r"(?:sensor|tag|channel|variable|parameter|series|metric|signal|station|site|device|symbol)"
    r"(?: ?(?:id|name|code|no))?|name"
)
REMARK = re.compile(r"(?:comment|note|remark|description|annotation|marker)s?")
UNNAMED = re.compile(r"(?:column|unnamed:) \d+")


def words(name: str) -> str:
    """Reduce `SampleTime_s [UTC]` to `sample time s`, the form that the patterns expect."""
    name = re.sub(r"\(.*\)|\[.*\]|/ ?\w{1,3}$", " ", unicodedata.normalize("NFKC", name))
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.sub(r"[_.-]", " ", name).casefold().split())


def is_named(name: str, *patterns: re.Pattern[str]) -> bool:
    """Whether `name` fits one of the patterns above."""
    return any(pattern.fullmatch(words(name)) for pattern in patterns)


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, at most 12 of them."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:12]) + (f" and {len(quoted) - 12} more" if len(quoted) > 12 else "")


def label_key(label: object) -> str:
    """`Fault A`, `fault_a` and `fault A.` are one label, and so are 0, 0.0 and False."""
    plain = re.sub(r"(?<=\d)\.0$", "", name_key(str(label)).rstrip("."))
    return {"false": "0", "true": "1"}.get(plain, plain)


def group_labels(labels: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Number the labels, with -1 for none, and return the commonest spelling of each."""
    spellings: dict[str, str] = {}
    counts = labels.value_counts(sort=False)
    for label in counts.sort_values(ascending=False, kind="stable").index:
        written = str(label).removesuffix(".0") if isinstance(label, float) else str(label)
        spellings.setdefault(label_key(label), written)
    codes, keys = pd.factorize(labels.map({label: label_key(label) for label in counts.index}))
    return codes, [spellings[key] for key in keys]
