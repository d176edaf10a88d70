"""Handover between access points."""
