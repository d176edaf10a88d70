"""GNU Radio blocks that a plan describes. They connect to stock blocks, and carry a user's own bits."""

from .harness.companion.blocks import BerCounter, Channel, Demodulator, Modulator, PatternSource

__all__ = ["BerCounter", "Channel", "Demodulator", "Modulator", "PatternSource"]
