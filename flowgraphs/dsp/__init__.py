"""Filters, mixers and estimators that know of no modem."""
