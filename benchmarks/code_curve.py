"""Works out the BER of the K = 7 code in noise, for the table in models/codes/convolutional.py.

It uses nothing of railber's: this is a plain Viterbi decoder on BPSK symbols, which takes ten seconds.
"""

import numpy as np

GENERATORS, STATES = (0o171, 0o133), 64
STEPS, EDGE = 1200, 100
"""Bits this near either end of a block are not counted."""


def decoded_ber(ebn0_db: float, blocks: int, seed: int = 0) -> float:
    random = np.random.default_rng(seed)
    # The code is linear and the channel symmetric, so zeros are as good as any data.
    received = 1 + random.standard_normal((STEPS, 2, blocks), np.float32) * np.float32(10 ** (-ebn0_db / 20))
    return viterbi_ber(received, GENERATORS, EDGE)


def viterbi_ber(received: np.ndarray, generators: tuple[int, int], edge: int) -> float:
    """The share of ones decoded, from soft values by step, coded bit and block."""
    signs = np.array([[1 - 2 * ((r & g).bit_count() % 2) for g in generators] for r in range(2 * STATES)], np.float32)
    blocks = received.shape[2]
    metrics, choices = np.zeros((STATES, blocks), np.float32), []
    for pair in received:
        paths = (np.tile(metrics, (2, 1)) + signs @ pair).reshape(STATES, 2, blocks)
        choices.append(paths[:, 1] > paths[:, 0])
        metrics = np.maximum(paths[:, 0], paths[:, 1])
    state, wrong = metrics.argmax(axis=0), []
    for choice in reversed(choices):
        wrong.append(np.mean(state >= STATES // 2))
        state = (2 * state + choice[state, np.arange(blocks)]) % STATES
    return float(np.mean(wrong[edge:-edge]))


if __name__ == "__main__":
    for level_db, rounds in {-6: 1, -4: 1, -3: 1, -2: 1, -1: 1, 0: 1, 1: 2, 2: 6, 3: 30}.items():
        print(level_db, f"{np.mean([decoded_ber(level_db, 500, seed) for seed in range(rounds)]):.3g}", flush=True)
