"""What GMSK shows with no bit known. Its square has two spectral lines, half the bit rate to each side of twice the
carrier, and the phase between them is the timing (de Buda, IEEE Trans. Commun. 20, 1972).
"""

import math

import numpy as np
from scipy import fft

from ....arrays import Complexes, Flags
from ....models.modems.modem import CLOCK_RANGE
from ...dsp.mixing import mixed
from ..single_carrier.detection import detection_statistic
from ..single_carrier.setup import Setup
from ..single_carrier.timing import Correction, SymbolClock

BLOCK = 16
"""Symbols over which the lines are taken to hold still."""
_HEARD = 8.0
"""A detection statistic that noise passes at most once in 3,000 tries."""


def _squared(symbols: Complexes) -> Complexes:
    """Twice the phase at the same magnitude, which leaves noise Gaussian and lets no impulse rule."""
    return symbols * (symbols / (np.abs(symbols) + np.float32(1e-30)))


def _in_blocks(values: Complexes, size: int) -> Complexes:
    count = values.shape[-1] // size
    return values[..., : count * size].reshape(*values.shape[:-1], count, size)


def holds_signal(symbols: Complexes) -> Flags:
    """Which rows are more than noise. `symbols` is by antenna, row and symbol, less j^n."""
    blocks = _in_blocks(_squared(symbols).astype(complex), BLOCK)
    explained = np.sum(np.abs(blocks.sum(axis=3)) ** 2, axis=(0, 2)) / BLOCK
    shares = explained / (np.sum(np.abs(blocks) ** 2, axis=(0, 2, 3)) + 1e-300)
    gains = len(blocks) * blocks.shape[2]
    return detection_statistic(shares, gains, gains * BLOCK) > _HEARD


def squares(setup: Setup, samples: Complexes, clock: SymbolClock, count: int) -> Complexes:
    """The filter's output, squared, twice for each of `count` symbols."""
    return _squared(setup.matched.read_evenly(samples, clock.first, clock.step / 2, 2 * count))


def beats(squared: Complexes, block: int = BLOCK) -> Complexes:
    """For each block, the lower line times the upper's conjugate. Its phase is 2 pi times how late the symbols are."""
    upper, lower = (_in_blocks(mixed(squared, -side / 4), 2 * block).sum(axis=1, dtype=complex) for side in (1, -1))
    return lower * upper.conj()


def drift_of(beat: Complexes, block: int = BLOCK) -> float:
    """The clock offset that lines the beats up best, leaning towards a small one."""
    spectrum = np.abs(fft.fft(beat, fft.next_fast_len(32 * len(beat)))) ** 2
    drifts = fft.fftfreq(len(spectrum)) / block
    log_odds = spectrum * math.log(2) / (np.median(spectrum) + 1e-300) - (3 * drifts / CLOCK_RANGE) ** 2 / 2
    return float(drifts[np.argmax(np.where(np.abs(drifts) <= 1.5 * CLOCK_RANGE, log_odds, -np.inf))])


def blind_drift(setup: Setup, samples: Complexes, clock: SymbolClock, count: int) -> Correction:
    return Correction(0.0, drift_of(beats(squares(setup, samples, clock, count))))
