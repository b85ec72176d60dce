"""From training data to a model. Begin with `steps.fit_model`, which takes the steps in order.

    training_data                    reads and checks what the user passed to `fit`
    cleaning, strays                 leave out an incident, or the rows before a step
    dependence                       measures autocorrelation and level drift
    timing_choice                    finds counters, and daily or weekly cycles
    filter_choice                    learns the filter, with `cycles` and `autoregression`
    scenario                         a CUSUM for each sample of a change
      views, gaussian_view           reduce several columns to one
      scale, scaled_score, radius    the default score: a scale, and the balls on it
      raw_radius                     the radii for balls in the data's own units
    bank                             the CUSUM charts that need no sample of the change
      alternatives, charts           hypothesised alternatives, and a chart for each
      relation_charts                the same for columns that predict each other
      limit_charts                   charts for a level that passes a control limit
    threshold                        proves a threshold, and raises it for autocorrelation
    certifying                       the whole model, if the threshold is to be certified instead
    cautions                         says what cannot be promised

Throughout, `pre` and `post` are the pre-change and post-change samples, `x` and `y` their values,
and `r1` and `r2` the radii of the Wasserstein balls around them. A *deviation* is a standard
deviation, and the *ratio* is the likelihood ratio of the least favourable distributions (LFDs).
A *scale* is a learned function of one value, on which the balls are drawn. A *replay* runs a CUSUM
over the pre-change rows in their order. In the *game*, an adversary in the first ball tries for an
early false alarm, and the best that it can do proves a threshold; see `solvers.adversary`.
"""
