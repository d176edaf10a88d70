"""Direct-sequence spreading of a single-carrier modem."""
