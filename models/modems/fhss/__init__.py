"""Frequency hopping of any framed modem."""
