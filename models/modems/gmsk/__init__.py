"""Gaussian minimum-shift keying."""
