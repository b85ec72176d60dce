"""Running a model, over a whole stream or one row at a time."""
