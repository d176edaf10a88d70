"""Measuring through radios."""
