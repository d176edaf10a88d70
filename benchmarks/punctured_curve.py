"""Works out the BER of 802.11g's punctured codes in noise, for the table in models/modems/ofdm/theory.py.

It uses nothing of railber's: this is a plain Viterbi decoder on BPSK symbols, which takes twenty seconds.
"""

import numpy as np
from code_curve import viterbi_ber

GENERATORS = 0o133, 0o171
PUNCTURING = {"2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
STEPS, EDGE = 1500, 150
"""Bits this near either end of a block are not counted."""


def decoded_ber(pattern: tuple[int, ...], snr_db: float, seed: int, blocks: int = 400) -> float:
    """At the Es/N0 of a bit that is sent. The code is linear and the channel symmetric, so the data are zeros."""
    noise = np.random.default_rng(seed).standard_normal((STEPS, 2, blocks), np.float32)
    received = (1 + noise * np.float32(10 ** (-snr_db / 20) / 2**0.5)) * np.resize(np.float32(pattern), (STEPS, 2, 1))
    return viterbi_ber(received, GENERATORS, EDGE)


if __name__ == "__main__":
    for name, lowest_db in (("2/3", -4.5), ("3/4", -3.5)):
        for step, rounds in {0: 1, 1: 1, 2: 1, 3: 1, 3.5: 1, 4: 2, 4.5: 2, 5: 4, 5.5: 8, 6: 20}.items():
            bers = [decoded_ber(PUNCTURING[name], lowest_db + step, seed) for seed in range(rounds)]
            print(name, lowest_db + step, f"{np.mean(bers):.3g}", flush=True)
