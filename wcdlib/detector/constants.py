"""The numbers that steer the detector's rules, each with its reason.

*Derived* ones follow from a formula, a convention or a limit of time and memory. *Tuned* ones were
chosen on the data of `./run_all.sh bench ablation`, so check a change with that command. A number
that only shapes one formula stands in it.
"""

# Samples
FEWEST_ROWS = 10  # derived: with fewer, a column's quantiles or a view say nothing
MOST_COLUMNS = 500  # derived: the work of a view or of relations grows with their cube
MOST_ROWS = 16_384  # derived: more would not improve a filter, a view or a learned record
FOLDS = 5  # derived: the custom for holding out stretches
WILD = 3.0  # tuned: central ranges (10% to 90%) past which a value is wild; nine deviations
CHANCE = 0.003  # derived: how often independent rows may pass for dependent; three deviations
LIKELY = 0.025  # derived: the same where the rows are known to be a time series; two deviations
STRETCHES = 16  # derived: with this many, the variance of their means is known to a third

# Filters
LONGEST_ORDER = 10  # tuned: lags in an autoregression
PERSISTENT = 0.88  # tuned: a lower sum of weights is no random walk, however short the sample
CAUTION = 0.5  # tuned: standard errors of persistence added, since any left in hastens alarms
REACH = 4.0  # tuned: deviations of a surprise past which a filter takes a value for wild
CYCLE_GAIN = 0.8  # tuned: over the root of the cycles seen, the share of error that one must remove
SIMPLER = 0.85  # tuned: a longer cycle must leave at most this share of a shorter one's error
MEMORY_LEFT = 1.5  # tuned: if a filter leaves more, blocks are tried; a long sample shows less too

# Scales and radii
CURVATURE = 0.45  # tuned: between the log ratio (0) and the ratio (1), where the dual fits best
TOP = 0.96  # tuned: the post-change quantile at which a scale stops rising, to blunt outliers
STEPS = 12  # tuned: points on a scale; more only let the sample's accidents back in
KNOTS = 32  # derived: points on a column, enough for its quantiles and quick to search
LARGEST_SHARE = 0.95  # derived: of the distance between the laws; a wider ball leaves no test
WIDEST_SHARE = 0.55  # tuned: dependence may widen a sample's ball this far, or it goes blind
WANDERS = (2.0, 3.4)  # tuned: deviations of a wandering level in r1, with a sample and without
EXPLAINED = (0.15, 0.5)  # tuned: of a variance, for filtered columns and levels to be related
# Tuned, as the standard errors, optimism and unseen values that `fitting.radius.Rule` explains.
# A made-up change's errors are for each e-fold of the watches beyond one column's.
SAMPLE_RULE = (0.4, 5.0, 0.3)
MADE_UP_RULE = (0.35, 14.0, 0.9)
IN_TIME = (1.5, 2.8)  # tuned: in a time series, times the margin with a sample; errors without
LEARNING_MARGIN = 0.5  # tuned: of those standard errors, for a detector that goes on to correct it
SMALL_GAMES = (24, 40)  # derived: so many watches can each play a game of so many states in 0.1 s

# Level watches
LEVEL_SHARE = 0.05  # tuned: of the false alarms allowed; their wide margins need little of it
LEVEL_RUNS = (3, 9, 33)  # tuned: rows past a fence for an alarm; three let two wild rows pass
LEVEL_MARGIN = (0.5, 0.8)  # tuned: the least and most share of the range that a fence stands off
SHARP_EDGE = (3.0, 100.0)  # tuned: top deciles that a fence stands off; more if seldom visited
WALK = 3.5  # tuned: deviations of a random walk from its slow mean at which a fence stands
GROSS = 1.25  # tuned: training ranges by which a level must move to pass even the farthest fence
GUARDED = 0.25  # tuned: deviations that a sample must move a column for its level to be guarded

# Learning
GROWTH = (1.35, 2.0)  # tuned: how the record grows between fits: of one column, and of several
LONG_RECORD = 1_000  # tuned: a fit on twice as many rows stays long, and aims at twice the ARL
SETTLE = 50  # tuned: rows in which a change opens; one that is still alarming then has lasted
CLEAR = 3.0  # derived: standard errors for a move that chance does not explain

# Findings
PATIENCE = (8, 60, 250)  # tuned: climbs of silence that end a run of alarms; least and most rows
RARE = 4.5  # derived: deviations that a Gaussian value passes once in 150,000 rows
