"""The spreader and despreader round a modem that has none of its own."""
