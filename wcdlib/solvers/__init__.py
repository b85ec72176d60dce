"""Three solvers of Theorem 1: on the line, over pairs of points, and as printed."""
