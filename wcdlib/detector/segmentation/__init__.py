"""Cut one column into segments by penalised Gaussian likelihood, and say what changed between them.

Read the modules in this order:

    outliers     winsorise the column, so that one or two rows make no segment
    cost         how well a level or a line, with its own noise, fits some rows
    search       the cuts that make the total cost least
    level_drift  the cost of a level that only drifts
    classes      whether plain steps, free segments or drifting ones explain the column best
    dispersion   how far the penalty must rise when the noise is not as the cost assumes
    segments     `segment`, which takes those steps
    changes      `change_points`, which describes the cuts
"""

from wcdlib.detector.segmentation.changes import ChangePoint, change_points
from wcdlib.detector.segmentation.segments import Outlier, Segment, segment

__all__ = ["ChangePoint", "Outlier", "Segment", "change_points", "segment"]
