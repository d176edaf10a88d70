"""Rail planning: tracks, spectrum, channel reuse, handover and fits to field data."""
