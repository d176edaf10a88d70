"""The transmitter and receivers of IEEE 802.11g OFDM."""
