"""`RobustCusum`: the paper's method with what real streams need around it.

Start at `estimator`. The folders follow the way from a sample to an alarm:

    inputs       what the user passed, checked and put into a `Lesson`
    fitting      from the lesson to a `Model`: filters, views, scales, radii and thresholds
    monitoring   the model's compiled steps, for a whole stream and for one row
    learning     fitting again as the stream goes on
    findings     from alarms to changes, episodes, sentences and pictures

`model` describes what is fitted, `constants` holds its numbers, and `storage` saves.

Arguments of the same name have the same shape everywhere, for n rows of `width` columns:

    rows, levels   (n, width), with NaN for a missing value. A counter's level is its rate
    clock          (n, 2), as `inputs.clock` describes
    x, y, values   (n,) for one column, unless the function says otherwise; y is after the change
    pre, post      a `Sample`: rows, with the recording and the clock of each
    columns, gaps  positions, of columns and of rows
"""

from wcdlib.detector.estimator import RobustCusum, load

__all__ = ["RobustCusum", "load"]
