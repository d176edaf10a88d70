"""Forward error correction round any framed modem."""
