"""How often the weighted interval, and that of `find`, hold the truth. The figures are in docs/accuracy.md.

Usage: .venv/bin/python benchmarks/rare_errors.py [weights] [find]. Exits 1 if either holds it under 93% of the time.
"""

import math
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from scipy import stats

import railber
from railber.harness.measuring.importance_sampling import StratifiedRate, Stratum
from support.plans import make_point, rayleigh
from support.symbol_level import steered_trials

FADING = {
    "standing, 8 dB of shadowing": {"channel__fading": "rayleigh", "channel__shadowing": 8, "link__ebn0": 51},
    "5 Hz": rayleigh(5) | {"link__ebn0": 44},
    "131 Hz": rayleigh(131) | {"link__ebn0": 44},
}
TRIALS, PLAIN_TRIALS = 64, 16
"""The fewest from which a weighted estimate is ever given."""


def weights_case(case):
    """The emulator's own draws and weights. Errors are drawn from each symbol's closed form, with no waveform."""
    name, loss_db = case
    held = 0
    for seed in range(400):
        point = make_point(**FADING[name], modem__receiver="ideal", channel__unmodelled_loss=loss_db, seed=seed)
        rate, random = StratifiedRate(Stratum(), Stratum()), np.random.default_rng(seed)
        for is_biased, trials in ((True, range(TRIALS)), (False, range(TRIALS, TRIALS + PLAIN_TRIALS))):
            weights, bers, bits = steered_trials(point, trials, is_biased)
            for weight, errors in zip(weights, random.binomial(bits, bers), strict=True):
                rate.add(errors / bits, weight, is_biased)
        _, low, high = rate.estimate()
        held += low <= point.curve.ber(point.ebn0_db - loss_db) <= high
    return held / 400, f"Rayleigh, {name}, {loss_db:+d} dB unmodelled: held for {held} of 400 seeds"


def find_case(_):
    """Whole searches on the simulated link."""
    truth_db, misses, held = 10 * math.log10(stats.norm.isf(1e-2) ** 2 / 2), [], 0
    for seed in range(200):
        modem = {"modulation": "qpsk", "bit_rate": "32 kbps", "receiver": "ideal"}
        plan = {"seed": seed, "link": {"frequency": "220 MHz"}, "modem": modem, "verdict": {"target_ber": 1e-2}}
        (limit,) = railber.find(plan, "link.ebn0", (0, 10), jobs=1).points
        held += limit.measured_low <= truth_db <= limit.measured_high
        misses.append(abs(limit.measured - truth_db))
    return held / 200, f"find, QPSK at 1e-2: held for {held} of 200 seeds; the worst miss is {max(misses):.2f} dB"


SUITES = {"weights": (weights_case, list(product(FADING, (0, 4, -4)))), "find": (find_case, [None])}

if __name__ == "__main__":
    shares = []
    with ProcessPoolExecutor() as pool:
        for suite in sys.argv[1:] or SUITES:
            for share, line in pool.map(*SUITES[suite]):
                shares.append(share)
                print("ok  " if share >= 0.93 else "MISS", line, flush=True)
    sys.exit(0 if min(shares) >= 0.93 else 1)
