"""Synchronisation that modems share: frame search, symbol timing, code tracking and hop search."""
