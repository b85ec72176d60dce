"""Run a notebook over a grid of parameters, and gather its results in one table."""

from wcdlib.sweep.summary import record

__all__ = ["record"]
