"""Frequency hopping of a single-carrier modem."""
