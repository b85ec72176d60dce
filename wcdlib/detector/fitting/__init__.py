"""From samples to a model. `steps.fit_model` takes the steps in order."""
