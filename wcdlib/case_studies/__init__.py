"""Data and experiments for the notebooks that put the detector to the test."""
