"""Recordings and files of bits: writing, correcting and scoring them."""
