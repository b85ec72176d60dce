"""Learning from the stream. `learner` decides, `record` keeps the rows, `moves` measures."""
