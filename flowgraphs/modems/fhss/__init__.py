"""Hopping and dehopping."""
