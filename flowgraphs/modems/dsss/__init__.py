"""Spreading, code tracking and the rake."""
