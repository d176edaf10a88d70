"""Direct-sequence spreading of any framed modem."""
