"""The transmitter and receivers of PSK and QAM."""
