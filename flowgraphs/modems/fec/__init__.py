"""The encoder and decoder round any framed modem."""
