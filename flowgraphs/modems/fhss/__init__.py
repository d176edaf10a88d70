"""The hopper and dehopper round any framed modem."""
