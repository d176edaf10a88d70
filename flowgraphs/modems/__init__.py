"""Each modem's transmitter and receivers, in a folder named as it is under `models/modems`."""
