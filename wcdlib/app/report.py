"""What a detection means, in words: the verdict, each change, and how far to trust them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from wcdlib.app.own_data import TRAINING_TOPIC, topic_of
from wcdlib.app.report_base import SMALL_TOPICS, TRUST, BaseReport, only_brief, with_returns
from wcdlib.app.sentences import Narrator
from wcdlib.detector.estimator import RobustCusum
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.findings.evidence import FEW_ROWS
from wcdlib.detector.findings.plot import PlotData, data_of_detection
from wcdlib.support.messages import Message, Option
from wcdlib.support.text import in_words, printable
from wcdlib.tables import Recordings

NOTABLE_SHARE_UNWATCHED = 0.1  # The headline mentions the unwatched rows if they are more.


@dataclass(eq=False)
class Report(BaseReport):
    """What a fitted detector found in a stream."""

    name: str
    detector: RobustCusum
    detection: Detection
    notes: Sequence[str]
    doubts: Sequence[str]
    data: Recordings | None = None
    continues: bool = False  # Whether the normal rows are the file's own first rows.
    flags: bool = False

    def __post_init__(self) -> None:
        evidence = self.detection.evidence
        self.verdict = self.detection.verdict
        self.rows = len(self.detection.index)
        self.names = evidence.columns
        self.narrator = Narrator(self.detection, evidence.rate_units, self.data)
        self.changes = with_returns(evidence.changes)
        self.leading = self.changes.loc[evidence.leading.index]
        self.narrow = evidence.narrow
        self.unwatched_rows = evidence.unwatched_rows
        self.unwatched = dict(self.data.set_aside if self.data else {})
        for name, read in evidence.unwatched_columns.items():
            self.unwatched[name] = f"the detector read {read:,} of its values, which is too few"
        self._scenarios = self.detection.episodes()["scenario"]

        self.on_training = [doubt for doubt in self.doubts if topic_of(doubt) == TRAINING_TOPIC]
        self.grave = list(evidence.warnings)
        for doubt in self.doubts:
            if topic_of(doubt) not in (TRAINING_TOPIC, *SMALL_TOPICS):
                self.grave.append(doubt)

    def headline(self) -> str:
        if self.verdict == "unchecked":
            return printable(f"Could not check {self.name}: too little of it was watched")
        if self.verdict == "change":
            clauses = [self._first_change()]
        else:
            clauses = [self._no_change(), *self._limits_of_silence()]
        if self.on_training:
            clauses.append("some training rows were left out")
        if self.grave:
            clauses.append("but see the doubts below")
        return "; ".join(clauses)

    def _first_change(self) -> str:
        first = self.leading.iloc[0]
        if self._at_once(first):
            opening = "Already different"
        elif first["firm"]:
            opening = "Change found"
        else:
            opening = "Possible change"
        return f"{opening}: {self._told(first)}{self._and_more()}"

    def _no_change(self) -> str:
        # Spikes and pauses raise no alarm, and so belong to no episode.
        without_alarm = self.changes[self.changes["episode"].isna()]
        counts = without_alarm["kind"].value_counts().to_dict()
        return only_brief(counts | {"brief alarm": self.changes["episode"].nunique()})

    def _limits_of_silence(self) -> Iterator[str]:
        if self.narrow:
            yield "only some kinds of change were watched for"
        missed = list(self.unwatched)
        verb = "was" if len(missed) == 1 else "were"
        if self.unwatched_rows > NOTABLE_SHARE_UNWATCHED * self.rows:
            missed.append(f"{self.unwatched_rows:,} rows")
            verb = "were"
        if missed:
            yield f"{in_words(missed)} {verb} not watched"

    def _sections(self) -> dict[str, list[str]]:
        return {
            "Training rows": self.on_training,
            "Not watched": list(self._not_watched()),
            "Doubts": self.grave,
            "What changed": list(self._list_of_changes()),
            TRUST: list(self._trust()),
            "Searched": [self._searched()],
            "Small matters": self.small,
        }

    def _plot_data(self) -> PlotData:
        return data_of_detection(self.detection)

    def _at_once(self, change: pd.Series) -> bool:
        """Whether the stream was never seen to be like normal rows that came from elsewhere."""
        return change["position"] < FEW_ROWS and change["firm"] and not self.continues

    def _told(self, change: pd.Series) -> str:
        return self.narrator.tell(change, at_once=self._at_once(change))

    def _line(self, change: pd.Series) -> str:
        line = self._told(change)
        scenario = self._scenarios.get(change["episode"])
        if scenario in self.detection.evidence.sample_names and not change["back"]:
            line += f", most like {scenario}"
        if pd.notna(change["episode"]) and not change["firm"]:
            line += " (may be chance)"
        return line

    def _not_watched(self) -> Iterator[str]:
        yield from self._unwatched_columns()
        if self.unwatched_rows >= FEW_ROWS:
            yield f"{self.unwatched_rows:,} rows, which were blank or could not be judged."
        if self.narrow and self.verdict != "change":
            yield Message(
                "Other kinds of change. For those, fit with ", Option("change", "any"), "."
            )

    def _trust(self) -> Iterator[str]:
        if self.verdict == "unchecked":
            yield "Silence means nothing here. Give a longer or more complete stream."
        elif self.verdict == "none":
            yield "A slight change, or one in the last few rows, may not have shown yet."
        elif self._at_once(self.leading.iloc[0]):
            yield (
                "The stream never looked like the normal rows. Before you look for a fault, check "
                "that both come from the same machine and operating point, in the same units."
            )
        elif self.changes["firm"].any():
            yield "The change in the first line lasted too long, or was too large, to be chance."
        if (self.changes["episode"].notna() & ~self.changes["firm"]).any():
            yield Message(
                "A line marked 'may be chance' was too brief, or too recent, to confirm. Normal "
                f"running can raise such an alarm once in {self.detector.arl:,.0f} rows. Raise ",
                Option("arl"),
                " for fewer.",
            )
