"""Sharing channels among sites and trains."""
