"""Running notebooks: their parameters, their execution, and where the tutorial is kept."""
