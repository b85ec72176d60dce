"""The detector."""

import inspect
import os
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from wcdlib.detector import storage
from wcdlib.detector.findings.detection import Detection
from wcdlib.detector.findings.summary import Sections, as_html, as_text, describe
from wcdlib.detector.fitting.steps import first_model
from wcdlib.detector.fitting.training_data import read_training_data
from wcdlib.detector.inputs.clock import is_undated, read_clock, with_plain_times
from wcdlib.detector.inputs.columns import match_columns
from wcdlib.detector.inputs.options import Options
from wcdlib.detector.model.feature_buffer import GAIN, SHIFT
from wcdlib.detector.model.fitted import Model
from wcdlib.detector.monitoring.live import Live
from wcdlib.detector.monitoring.run import Run
from wcdlib.detector.saved_names import Saved
from wcdlib.support.messages import Message
from wcdlib.support.old_names import EARLY_PICKLE


class RobustCusum(BaseEstimator):
    """A CUSUM on the least favourable distributions of two Wasserstein balls.

    arl: the mean number of observations to a false alarm that the detector must reach.
    radius: "auto", "cv", "bootstrap", a number, or (r1, r2) in the data's or the view's units.
    threshold: "auto" (a proven one, raised if the rows are autocorrelated; log(arl) for kernel
        and bins), "log", a number, or a pre-change distribution or sample to tune on.
    method: "dual", or the paper's "kernel" (with `bandwidth`) or "bins" (with `bins`).
    metric: the distance between observations, as in `solve_lfd`.
    view: how several columns are reduced: "auto", a scikit-learn estimator, or None.
    autoregression: None lets `fit` choose each column's filter. 0 takes the rows as independent.
        An order, or "auto" for the best one, gives every column an autoregression.
    block: monitor the means of this many consecutive rows. `arl` still counts rows. None lets
        `fit` choose, and it averages only where no other filter removes the autocorrelation.
    period: the rows in a cycle to remove from every column. None lets `fit` look, and 0 does not.
    learn: go on learning from the stream's quiet rows, and take a lasting change as the new normal.
    confidence: such as 0.95, to certify the threshold on held-out rows. For independent rows from
        one distribution, the ARL is then reached with that probability. It needs one `post`.

    Of scikit-learn's conventions it keeps `get_params`, `set_params`, `clone`, pickling and fitted
    attributes that end in an underscore. It is no predictor: `post` is a sample, and not labels.

    >>> rng = np.random.default_rng(0)
    >>> detector = RobustCusum().fit(rng.normal(0, 1, 100), rng.normal(2, 1, 100))
    >>> stream = np.r_[rng.normal(0, 1, 200), rng.normal(2, 1, 20)]
    >>> bool(200 <= detector.detect(stream).alarms[0] < 215)
    True
    """

    _live: Live | None = None

    def __init__(
        self,
        arl: float = 5000,
        radius: str | float | tuple[float, float] = "auto",
        *,
        threshold: Any = "auto",
        method: str = "dual",
        bandwidth: str | float = "auto",
        bins: int = 20,
        metric: str = "euclidean",
        view: Any = "auto",
        autoregression: int | str | None = None,
        block: int | None = None,
        period: int | None = None,
        learn: bool = False,
        confidence: float | None = None,
    ) -> None:
        self.arl = arl
        self.radius = radius
        self.threshold = threshold
        self.method = method
        self.bandwidth = bandwidth
        self.bins = bins
        self.metric = metric
        self.view = view
        self.autoregression = autoregression
        self.block = block
        self.period = period
        self.learn = learn
        self.confidence = confidence

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.get("_model") is not None:  # only the first release kept its model there
            raise ValueError(EARLY_PICKLE)
        added_options = {"period": None, "learn": False, "confidence": None}  # since early pickles
        super().__setstate__(added_options | state)

    def fit(self, pre: Any, post: Any = None, *, change: Any = None) -> Self:
        """Learn from a record of normal running, and from samples of the change if there are any.

        pre: the rows before any change, or a list of frames or 2-D arrays for several recordings.
        post: the same for after the change, or a mapping of named ones.
        change: what to watch for without a sample: a word such as "up" or "any", the smallest
            shift that matters, or a dictionary of "direction", "size" and "columns", or a list of
            those. With neither `post` nor `change`, the detector watches for anything.

        Sets `radius_` and `threshold_`. They are dictionaries, unless `post` is one lone sample
        and there is no `change`.
        """
        if post is not None:
            _refuse_pipeline(self)
        options = self.get_params(deep=False)
        training, doubts = read_training_data(pre, post, change, Options(**options))
        model = first_model(training, doubts).trimmed()
        for text in model.warnings + model.cautions:
            warnings.warn(text, stacklevel=2)
        return self._set_fitted(options, Live(model))

    def _set_fitted(self, options: dict[str, Any], live: Live) -> Self:
        """Become the fitted detector that `live` holds."""
        model = live.model
        # `set_params` may change the options later, but not those that the model was fitted with.
        self._fitted_options = options
        self._live = live
        self.n_features_in_ = model.width
        if model.names:
            self.feature_names_in_ = np.array(model.names, object)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_
        return self

    def _fitted(self) -> Live:
        if self._live is None:
            raise NotFittedError(
                "this RobustCusum is not fitted yet; call fit(pre, post) or fit(pre) first"
            )
        return self._live

    @property
    def _model(self) -> Model:
        """The model as `update` has it, which is the fitted one unless it has learned since."""
        live = self._fitted()
        return live.run.model if live.run else live.model

    def _of_each_cusum(self, field: str) -> Any:
        """This field of each CUSUM by name, or of the only one."""
        model = self._model
        if model.single:
            return getattr(model.scenarios[0], field)
        pairs = zip(model.cusum_names(), [*model.scenarios, *model.charts], strict=True)
        return {name: getattr(cusum, field) for name, cusum in pairs}

    @property
    def radius_(self) -> Any:
        """(r1, r2). An automatic radius is on a learned scale, so it is no value for `radius`."""
        return self._of_each_cusum("radius")

    @property
    def threshold_(self) -> Any:
        """The value of the statistic at which each CUSUM alarms."""
        return self._of_each_cusum("threshold")

    @property
    def scenario_(self) -> str | int | None:
        """The scenario of the latest alarm that `update` raised."""
        return self._fitted().latest

    def llr(self, x: Any) -> np.ndarray:
        """The score of each row, with a column for each key of `threshold_` if it has keys.

        A missing row scores NaN. A row that leaves a block unfinished, or lacks the past that a
        filter needs, scores 0. Nothing is learned from these rows.
        """
        x = with_plain_times(x)
        rows = match_columns(x, "x", self._model.names, self._model.width)
        clock = read_clock(getattr(x, "index", None), len(rows))
        model = self._model_for(clock)
        run = Run.start(model, clock, learn=False)
        live_run = self._fitted().run
        if live_run:  # undo any change that `update` has made its reference
            run.state.tracks[:, [GAIN, SHIFT]] = live_run.state.tracks[:, [GAIN, SHIFT]]

        levels = model.timing.levels(rows, clock, run.readings)
        shown = len(model.scenarios) + len(model.charts)  # not the scenarios' own limit charts
        scores = np.empty((len(rows), shown))
        for start, chunk, _ in run.chunks(levels, clock, run.gaps(clock), add_up=False):
            scores[start : start + len(chunk)] = chunk[:, :shown]
        is_complete = ~np.isnan(rows[:, model.monitored]).any(axis=1, keepdims=True)
        scores[np.isnan(scores) & is_complete] = 0.0
        return scores[:, 0] if model.single else scores

    def _model_for(self, clock: np.ndarray) -> Model:
        """The latest model that can score rows with this clock.

        One that follows the calendar cannot score rows without dates. A learner's refits make no
        second model for those, so they go to the one that `fit` made.
        """
        latest = self._model
        if latest.timing.cycles and is_undated(clock):
            return self._fitted().model.for_clock(clock)
        return latest

    def detect(self, stream: Any) -> Detection:
        """Run over a whole stream from a fresh start. The state of `update` is left alone."""
        model = self._fitted().model
        stream = with_plain_times(stream)
        rows = match_columns(stream, "stream", model.names, model.width)
        found = Detection.run(model, stream, rows)
        if found.skipped:
            text = (
                f"skipped {found.skipped} of the stream's {len(rows)} rows for missing values "
                "(NaN); positions still count them"
            )
            if model.charts and model.width > 1:
                text += ", and their other columns were still watched"
            warnings.warn(Message(text, topic="skipped"), stacklevel=2)
        for doubt in found.doubts:
            warnings.warn(doubt, stacklevel=2)
        return found

    def update(self, x: Any, time: Any = None) -> bool:
        """Read one observation, and say whether it raises an alarm.

        `time` is the observation's, for gaps, counters and cycles that follow the calendar: a date
        and time, a period, a duration or a number, as in the index of a stream for `detect`.
        After an alarm, `scenario_` names its scenario. A refused observation changes nothing.
        """
        # `_fitted` is called only to raise its error, since a call would slow every row.
        return (self._live or self._fitted()).read(x, time)

    def reset(self) -> Self:
        """Forget what `update` has read and learned, and keep what `fit` learned."""
        self._live = Live(self._fitted().model)
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the detector and its running state as JSON, for `wcdlib.load`."""
        live = self._fitted()
        saved = Saved(
            options=self._fitted_options, model=live.model, run=live.run, scenario=live.latest
        )
        storage.write(path, saved)

    def summary(self) -> str:
        """What is promised and on which assumptions, what was checked, and what delay to expect."""
        return as_text(self._sections())

    def _sections(self) -> Sections:
        return describe(self._model, learns=self._fitted().model.training is not None)

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        if self._live is None:
            return {"text/plain": f"{self!r}, not fitted yet"}
        return {"text/plain": self.summary(), "text/html": self._repr_html_()}

    def _repr_html_(self) -> str:  # type: ignore[override]
        return as_html(self._sections() if self._live else [("RobustCusum", "Not fitted yet.")])


def _refuse_pipeline(detector: RobustCusum) -> None:
    """A Pipeline hands its last step `post` untransformed, and only the call stack shows that."""
    inner = detector
    for pipeline in _calling_pipelines():
        *earlier, last = [step for _, step in pipeline.steps]
        if last is not inner:
            continue
        if any(step not in (None, "passthrough") for step in earlier):
            raise ValueError(
                "a Pipeline transforms pre but not post, so the detector would learn the wrong "
                "change. Fit the earlier steps on pre, transform both samples and the stream "
                "with them, and call the detector directly. A scaler can simply be left out, "
                "since units do not matter"
            )
        inner = pipeline  # which may be the last step of another


def _calling_pipelines() -> Iterator[Any]:
    """The Pipelines, of scikit-learn or imbalanced-learn, on the call stack, innermost first."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").endswith("learn.pipeline"):
            caller = frame.f_locals.get("self")
            if hasattr(caller, "steps"):
                yield caller
        frame = frame.f_back


def load(path: str | os.PathLike[str]) -> RobustCusum:
    """Read a detector that `RobustCusum.save` wrote, ready to go on where it stopped."""
    saved = storage.read(path)
    live = Live(saved.model, run=saved.run, latest=saved.scenario)
    return RobustCusum(**saved.options)._set_fitted(saved.options, live)
