"""A run's first clock: a line through the times of its preambles, on one path.

Each preamble is found on the echo that is strongest just then. A line through them all may lie between two echoes,
where there is no signal. So the drift comes from a consensus fit (Fischler and Bolles, Comm. ACM 24, 1981), and the
delay is that of the path with most power over the run.
"""

import math

import numpy as np

from ...arrays import Complexes, Flags, Reals
from ...models.modems.modem import CLOCK_RANGE
from .preamble_search import LONGEST_TEMPLATE, Detection
from .setup import RESOLVED_DELAY, Setup
from .timing import Correction, SymbolClock, fit_line


def coarse_clock(
    setup: Setup, samples: Complexes, nominal: SymbolClock, starts: Reals, chain: list[Detection]
) -> SymbolClock:
    """Fit a first symbol clock to the times of a chain of preambles.

    `nominal` starts at the first detection, and `starts` has the symbol at which each one's frame starts.
    """
    times, variances, _ = np.array(list(zip(*chain, strict=True)))
    errors, weights, apart = times - times[0] - starts, 1 / variances, RESOLVED_DELAY * setup.chip
    # A detection times the middle of the part of the preamble that was searched for.
    preamble = setup.frame.preamble
    middles = starts + (len(preamble) - min(len(preamble), LONGEST_TEMPLATE) / 2)
    fit = fit_line(middles, weights * errors, weights)
    if not setup.has_resolved_paths or np.max(np.abs(errors - fit.offset - fit.drift * middles)) < apart:
        return nominal.corrected(fit)
    kept = _consensus(middles, errors, apart)
    drift = fit_line(middles[kept], (weights * (errors - np.median(errors[kept])))[kept], weights[kept]).drift
    paths, searched = errors - drift * middles, np.arange(len(preamble))[-LONGEST_TEMPLATE:]
    read = setup.matched.read(samples, nominal.times(paths[:, None, None] + (1 + drift) * (starts[:, None] + searched)))
    powers = np.sum(np.abs(np.sum(read * preamble[searched].conj(), axis=2)) ** 2, axis=1)
    return nominal.corrected(Correction(float(paths[np.argmax(powers)]), drift))


def _consensus(symbols: Reals, errors: Reals, within: float) -> Flags:
    """The most errors that lie within so much of a line through one of them, whose slope a clock could have."""
    steps = math.ceil(2 * CLOCK_RANGE * np.ptp(symbols) / within)
    drifts = np.linspace(-CLOCK_RANGE, CLOCK_RANGE, 2 * steps + 1)
    left = errors - drifts[:, None] * symbols
    misses = np.abs(left[:, :, None] - left[:, None]) / within
    costs = np.minimum(misses**2, 1).sum(axis=2) + (drifts[:, None] / CLOCK_RANGE) ** 2
    return misses.reshape(-1, len(errors))[np.argmin(costs)] < 1
