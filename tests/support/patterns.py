"""The patterns of ITU-T O.150, from SciPy's shift register and none of railber's code."""

import numpy as np
from scipy import signal

REGISTERS = {
    "prbs9": (9, 5, 0),
    "prbs11": (11, 9, 0),
    "prbs15": (15, 14, 1),
    "prbs23": (23, 18, 1),
    "prbs31": (31, 28, 1),
}


def pattern(name, count, random):
    """From a random place."""
    degree, tap, inverted = REGISTERS[name]
    state = np.append(random.integers(2, size=degree - 1), 1)
    return (signal.max_len_seq(degree, state, count, [degree - tap])[0] ^ inverted).astype(np.uint8)
