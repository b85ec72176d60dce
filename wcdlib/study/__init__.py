"""The paper's experiments and their figures. Nothing here uses the detector."""
