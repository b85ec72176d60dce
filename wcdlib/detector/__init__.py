"""`RobustCusum`: the paper's method with what real streams need around it.

Start at `estimator`. The folders follow the way from a sample to an alarm:

    inputs        what the user passed, checked and put into one form
    segmentation  where one column changes, by penalised likelihood
    model         what is fitted, and the compiled steps by which it scores a row
    fitting       from `TrainingData` to a `Model`: filters, views, scales, radii and thresholds
    learning      fitting again as the stream goes on
    monitoring    running a model, over a whole stream or one row at a time
    findings      from alarms to changes, episodes, sentences and pictures

Each imports only those above it. `constants` holds their numbers, and `storage` saves a detector
under the keys in `saved_names`.

docs/glossary.md has all the terms. These are in nearly every file:

    score          the evidence for a change in one row, which a CUSUM adds up
    scenario       the CUSUM for a change that the user has a sample of
    chart, bank    a CUSUM that needs no such sample, and all of those together
    filter         what takes out of each column the part that its own past predicts
    recording      one unbroken run of rows

Arguments of the same name have the same shape everywhere, for n rows of `width` columns:

    rows, levels   (n, width), with NaN for a missing value. A counter's level is its rate
    clock          (n, 2), as `inputs.clock` describes
    x, y, values   (n,) for one column, unless the function says otherwise; y is after the change
    pre, post      a `Sample`: rows, with the recording and the clock of each
    columns, gaps  positions, of columns and of rows
"""

from wcdlib.detector.estimator import RobustCusum, load

__all__ = ["RobustCusum", "load"]
