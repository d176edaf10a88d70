"""Works out the BER of the K = 7 code in noise, for the table in models/codes/convolutional.py.

It uses nothing of railber's: this is a plain Viterbi decoder on BPSK symbols, which takes ten seconds.
"""

import numpy as np

GENERATORS, STATES = (0o171, 0o133), 64
STEPS, EDGE = 1200, 100
"""Bits this near either end of a block are not counted."""


def decoded_ber(ebn0_db: float, blocks: int, seed: int = 0) -> float:
    random = np.random.default_rng(seed)
    registers = np.arange(2 * STATES)
    signs = np.array([[1 - 2 * ((int(r) & g).bit_count() % 2) for g in GENERATORS] for r in registers], np.float32)
    # The code is linear and the channel symmetric, so zeros are as good as any data.
    received = 1 + random.standard_normal((STEPS, 2, blocks), np.float32) * np.float32(10 ** (-ebn0_db / 20))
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
    for level_db, rounds in {-6: 1, -4: 1, -3: 1, -2: 1, -1: 1, 0: 1, 1: 2, 2: 6, 3: 30}.items():
        print(level_db, f"{np.mean([decoded_ber(level_db, 500, seed) for seed in range(rounds)]):.3g}", flush=True)
