"""Drive tests against path-loss models."""
