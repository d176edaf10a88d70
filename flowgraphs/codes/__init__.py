"""Each code's decoder, in a module named as it is under `models/codes`."""
