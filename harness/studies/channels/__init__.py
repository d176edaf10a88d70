"""Channels in a band."""
