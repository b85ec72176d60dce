"""Fit a model without a detector around it, for tests of what fitting chooses."""

from wcdlib import RobustCusum
from wcdlib.detector.fitting.steps import first_model
from wcdlib.detector.fitting.training_data import read_training_data
from wcdlib.detector.inputs.options import Options


def options_with_defaults(**options):
    """These options of `RobustCusum`, and the defaults for the rest."""
    return Options(**RobustCusum(**options).get_params(deep=False))


def fitted_model(pre, post=None, change=None, **options):
    """The model for these arguments of `fit`, and these options of `RobustCusum`."""
    training, doubts = read_training_data(pre, post, change, options_with_defaults(**options))
    return first_model(training, doubts)
