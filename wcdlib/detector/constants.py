"""The numbers that steer the detector's rules, each with its reason.

*Derived* ones follow from a formula, a convention or a limit of time and memory. *Tuned* ones were
chosen on the data of `./run_all.sh bench ablation`, so check a change with that command. A number
that only shapes one formula is named at the top of that formula's module, and counts as tuned
unless its comment derives it. A *deviation* is a standard deviation.
"""

from typing import NamedTuple

# Arithmetic
TINY = 1e-300  # derived: near the least positive float; stands in for 0 in a divisor or a logarithm
ROUNDING = 1e-9  # derived: a smaller share of a value's size may be only rounding error

# Samples
FEWEST_ROWS = 10  # derived: with fewer, a column's quantiles or a view say nothing
FEWEST_ROWS_IN_TIME = 20  # derived: with fewer, no pattern from row to row can be told
MOST_COLUMNS = 500  # derived: the work of a view or of relations grows with their cube
MOST_ROWS = 16_384  # derived: more would not improve a filter, a view or a learned record
FOLDS = 5  # derived: the custom for holding out stretches
# Tuned: central ranges (10% to 90%) past which a value is an outlier; nine deviations.
OUTLIER_RANGES = 3.0
CHANCE = 0.003  # derived: how often independent rows may pass for dependent; three deviations
LIKELY = 0.025  # derived: the same where the rows are known to be a time series; two deviations
STRETCHES = 16  # derived: with this many, the variance of their means is known to a third

# Filters
LONGEST_ORDER = 10  # tuned: lags in an autoregression
PERSISTENT = 0.88  # tuned: a lower sum of the lags' weights is never taken for a random walk
CAUTION = 0.5  # tuned: standard errors of persistence added, since any left in hastens alarms
CLIPPING_DEVIATIONS = 4.0  # tuned: a filter takes a larger residual for an outlier
OUTLIERS_FORGOTTEN = 2  # derived: in a row; one fewer than a limit chart's SHORT_RUN
# Tuned: a calendar cycle must remove this share of the error, over the root of the days seen.
CYCLE_GAIN = 0.8
SIMPLER = 0.85  # tuned: a longer cycle must leave at most this share of a shorter one's error
INFLATION_LEFT = 1.5  # tuned: if a filter leaves more variance inflation, blocks are tried

# Scales and radii
CURVATURE = 0.45  # tuned: between the log ratio (0) and the ratio (1), where the dual fits best
TOP = 0.96  # tuned: the post-change quantile at which a scale stops rising, to blunt outliers
STEPS = 12  # tuned: points on a scale; more only let the sample's accidents back in
KNOTS = 32  # derived: points on a column, enough for its quantiles and quick to search
LARGEST_SHARE = 0.95  # derived: of the distance between the samples; more leaves no test
WIDEST_SHARE = 0.55  # tuned: dependence may widen a sample's ball this far, or it goes blind
SAMPLE_DRIFT_MARGIN = 2.0  # tuned: deviations of the level's drift that r1 covers, with a sample
ALTERNATIVE_DRIFT_MARGIN = 3.4  # tuned: the same for a hypothesised alternative
RELATED_SHARE = 0.15  # tuned: of a filtered column's variance that the others must explain
LEVEL_RELATED_SHARE = 0.5  # tuned: the same for levels, which agree by chance more easily
SMALL_GAME_STATES = 40  # derived: the size of the game that proves a chart's threshold
MOST_SMALL_GAMES = 24  # derived: so many charts can each play that game in 0.1 s

# The terms of r1, which `fitting.radius.Rule` explains: first with a sample of the change
SAMPLE_ERRORS = 0.4  # tuned: standard errors of the scale's mean
SAMPLE_OPTIMISM = 5.0  # tuned: deviations over n, since the scale was fitted to the sample
SAMPLE_UNSEEN = 0.3  # tuned: values at the top of the scale that the sample may have missed
ALTERNATIVE_ERRORS = 0.35  # tuned: for each e-fold of the charts beyond one column's
ALTERNATIVE_OPTIMISM = 14.0  # tuned: as SAMPLE_OPTIMISM, for a hypothesised alternative
ALTERNATIVE_UNSEEN = 0.9  # tuned: as SAMPLE_UNSEEN, for a hypothesised alternative
LEARNING_MARGIN = 0.5  # tuned: of those standard errors, for a detector that goes on to correct it


class TimeSeriesMargin(NamedTuple):
    """A time series may drift too slowly for its sample to show, so it gets a wider ball."""

    sample_factor: float  # multiplies the margin, with a sample of the change
    alternative_errors: float  # the fewest standard errors, without one


TIME_SERIES_MARGIN = TimeSeriesMargin(sample_factor=1.5, alternative_errors=2.8)  # tuned

# Limit charts
LIMIT_SHARE = 0.05  # tuned: of the false alarms allowed; their wide margins need little of it
SHORT_RUN = 3  # tuned: rows past a control limit for an alarm; three let two outliers pass
MEDIUM_RUN = 9  # tuned: the same for a nearer limit, where autocorrelation hides a shift
LONG_RUN = 33  # tuned: the same for the nearest limit, and for a slow trend
LEAST_LIMIT_MARGIN = 0.5  # tuned: the share of the training range by which a limit stands off
MOST_LIMIT_MARGIN = 0.8  # tuned: the same for a short sample, which understates the range
EDGE_DECILES = 3.0  # tuned: widths of the top decile by which a limit stands off a sharp edge
RARE_EDGE_DECILES = 100.0  # tuned: the same over the visits to that edge, since few say little
WALK = 3.5  # tuned: deviations of a random walk from its slow mean at which a limit stands
GROSS = 1.25  # tuned: training ranges by which a level must move to pass even the farthest limit
LEAST_MOVE_FOR_LIMIT = 0.25  # tuned: deviations that a sample must move a column to get a limit

# Learning
GROWTH_OF_ONE_COLUMN = 1.35  # tuned: the factor by which the record grows between fits
GROWTH_OF_SEVERAL_COLUMNS = 2.0  # tuned: larger, since each fit costs more
FEWEST_ALARMS_OF_A_CHANGE = 3  # tuned: fewer may be only the tail of normal running
LONG_RECORD = 1_000  # tuned: a fit on twice as many rows stays long, and aims at twice the ARL
SETTLE = 50  # tuned: rows in which a change opens; one that is still alarming then has lasted
CLEAR = 3.0  # derived: standard errors for a move that chance does not explain

# Findings
SILENT_EXCURSIONS = 8  # tuned: a silence as long as so many excursions ends a run of alarms
LEAST_SILENCE = 60  # tuned: rows; a large change's excursions are too short to judge by
MOST_SILENCE = 250  # tuned: rows; a longer wait would join separate changes
RARE = 4.5  # derived: deviations that a Gaussian value passes once in 150,000 rows
