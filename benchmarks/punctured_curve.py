"""Works out the BER of 802.11g's punctured codes in noise, for the table in models/modems/ofdm/theory.py.

It uses nothing of railber's: this is a plain Viterbi decoder on BPSK symbols, which takes twenty seconds.
"""

import numpy as np

GENERATORS, STATES = (0o133, 0o171), 64
PUNCTURING = {"2/3": (1, 1, 1, 0), "3/4": (1, 1, 1, 0, 0, 1)}
STEPS, EDGE = 1500, 150
"""Bits this near either end of a block are not counted."""


def decoded_ber(pattern: tuple[int, ...], snr_db: float, seed: int, blocks: int = 400) -> float:
    """At the Es/N0 of a bit that is sent. The code is linear and the channel symmetric, so the data are zeros."""
    signs = np.array([[1 - 2 * ((r & g).bit_count() % 2) for g in GENERATORS] for r in range(2 * STATES)], np.float32)
    noise = np.random.default_rng(seed).standard_normal((STEPS, 2, blocks), np.float32)
    received = (1 + noise * np.float32(10 ** (-snr_db / 20) / 2**0.5)) * np.resize(np.float32(pattern), (STEPS, 2, 1))
    metrics, choices = np.zeros((STATES, blocks), np.float32), []
    for pair in received:
        paths = (np.tile(metrics, (2, 1)) + signs @ pair).reshape(STATES, 2, blocks)
        choices.append(paths[:, 1] > paths[:, 0])
        metrics = np.maximum(paths[:, 0], paths[:, 1])
    state, wrong = metrics.argmax(axis=0), []
    for choice in reversed(choices):
        wrong.append(np.mean(state >= STATES // 2))
        state = (2 * state + choice[state, np.arange(blocks)]) % STATES
    return float(np.mean(wrong[EDGE:-EDGE]))


if __name__ == "__main__":
    for name, lowest_db in (("2/3", -4.5), ("3/4", -3.5)):
        for step, rounds in {0: 1, 1: 1, 2: 1, 3: 1, 3.5: 1, 4: 2, 4.5: 2, 5: 4, 5.5: 8, 6: 20}.items():
            bers = [decoded_ber(PUNCTURING[name], lowest_db + step, seed) for seed in range(rounds)]
            print(name, lowest_db + step, f"{np.mean(bers):.3g}", flush=True)
