"""The GMSK modulator, and coherent receivers that estimate the whole sequence."""
