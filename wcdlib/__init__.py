"""Minimax robust quickest change detection with Wasserstein ambiguity sets."""
