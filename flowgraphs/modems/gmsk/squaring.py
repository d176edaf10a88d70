"""What GMSK shows with no bit known. Its square has two spectral lines, half the bit rate to each side of twice the
carrier, and the phase between them is the timing (de Buda, IEEE Trans. Commun. 20, 1972).
"""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ....arrays import Complexes, Flags, Reals
from ....models.modems.linear import CAPTURE_RANGE
from ....models.modems.modem import CLOCK_RANGE
from ...dsp.mixing import mixed
from ...dsp.sections import Arrays, in_sections
from ...streams import BUFFER_ITEMS
from ...sync.detection import detection_statistic
from ...sync.setup import Setup
from ...sync.timing import Correction, SymbolClock, likeliest_drift

BLOCK = 16
"""Symbols over which the lines are taken to hold still."""
_HEARD = 8.0
"""A detection statistic that noise passes at most once in 3,000 tries."""
_CLEAR_BEAT = 25
"""The beats' sum, squared, over the sum of their squares. At this, its phase times symbols to about 0.02."""
_CARRIER_RANGE = 1.1 * CAPTURE_RANGE
_TIMING_BLOCKS, _STRAIGHTNESS = 129, 0.1
"""Timing is averaged over so many blocks, to which this share of the whole window's mean is added."""


def _squared(symbols: Complexes) -> Complexes:
    """The symbols with twice the phase at the same magnitude, which leaves noise Gaussian and lets no impulse rule."""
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
    step = clock.step / 2

    def work(part: slice) -> Arrays:
        return [
            _squared(setup.matched.read_evenly(samples, clock.first + step * part.start, step, part.stop - part.start))
        ]

    return in_sections(2 * count, BUFFER_ITEMS, 0, work)[0]


def beats(squared: Complexes) -> Complexes:
    """The lower line times the upper's conjugate, for each block. Its phase is 2 pi times how late the symbols are."""
    upper, lower = (_in_blocks(mixed(squared, -side / 4), 2 * BLOCK).sum(axis=1, dtype=complex) for side in (1, -1))
    return lower * upper.conj()


def blind_correction(setup: Setup, samples: Complexes, clock: SymbolClock, count: int, anchor: float) -> Correction:
    """The timing of `count` symbols, if they show it, for a clock that is within half a symbol at symbol `anchor`."""
    if count < _CLEAR_BEAT * BLOCK:
        return Correction(0.0, 0.0)
    beat = beats(squares(setup, samples, clock, count))
    drift = likeliest_drift(beat, BLOCK)
    total = complex(beat @ np.exp(-2j * np.pi * drift * (BLOCK * (np.arange(len(beat)) + 0.5) - anchor)))
    if abs(total) ** 2 <= _CLEAR_BEAT * np.sum(np.abs(beat) ** 2):
        return Correction(0.0, 0.0)
    return Correction(float(np.angle(total)) / (2 * np.pi) - drift * anchor, drift)


def carrier_steps(symbols: Complexes) -> tuple[Reals, Reals]:
    """Each row's carrier offset in cycles a symbol, up to 1/64, and one over its variance. Axes are as above."""
    sums = _in_blocks(_squared(symbols), BLOCK).sum(axis=3, dtype=complex)
    steps = np.sum(sums[..., 1:] * sums[..., :-1].conj(), axis=(0, 2))
    energies = np.sum(np.abs(_in_blocks(symbols, BLOCK)) ** 2, axis=(0, 2, 3), dtype=float) * BLOCK + 1e-300
    radians = 4 * np.pi * BLOCK
    return np.angle(steps) / radians, np.abs(steps) / energies * (radians * (sums.shape[2] - 1)) ** 2


def blind_carrier(setup: Setup, samples: Complexes) -> float:
    """The carrier offset in cycles a symbol, to within the Doppler. A lone line counts for little."""
    squared = squares(setup, samples, SymbolClock(0.0, setup.step), int(len(samples) / setup.step))
    size = 4 * fft.next_fast_len(len(squared) // 2)
    power = np.abs(fft.fft(squared / np.float32(np.abs(squared).max() + 1e-30), size)).astype(float) ** 2
    # Fading spreads both lines, and a clock offset moves them apart.
    power = uniform_filter1d(power, 1 + 2 * math.ceil((setup.doppler + CLOCK_RANGE / 4) * size), mode="wrap")
    bins = np.arange(-math.ceil(_CARRIER_RANGE * size), math.ceil(_CARRIER_RANGE * size) + 1)
    return float(bins[np.argmax(power[bins - size // 4] * power[bins + size // 4])] / size)


def blind_times(setup: Setup, samples: Complexes) -> Reals:
    """The sample at which each symbol stands. They keep to a straight line wherever the signal is too weak to say."""
    count = int(len(samples) / setup.step)
    beat = beats(squares(setup, samples, SymbolClock(0.0, setup.step), count))
    middles, drift = BLOCK * (np.arange(len(beat)) + 0.5), likeliest_drift(beat, BLOCK)
    beat *= np.exp(-2j * np.pi * drift * middles)
    near = uniform_filter1d(beat, _TIMING_BLOCKS, mode="constant") + _STRAIGHTNESS * beat.mean()
    places = np.arange(-1, count + 2 + math.ceil(2 * CLOCK_RANGE * count))
    lateness = drift * places + np.interp(places, middles, np.unwrap(np.angle(near))) / (2 * np.pi)
    times = setup.step * (places + lateness)
    return times[(times >= 0) & (times < len(samples))]
