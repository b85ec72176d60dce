"""Experiments and pictures for the notebooks. Nothing in the detector imports this."""
