"""A transmitter, a receiver or both that are the user's own."""
