"""Finding an OFDM preamble in samples at 20 MS/s, at any carrier offset in range."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ....arrays import Complexes, Reals
from ....models.modems.ofdm.frames import CARRIERS, CERTAIN, FFT, PREAMBLE, SAMPLE_RATE_HZ, waveform
from ....models.modems.ofdm.modem import CAPTURE_RANGE_HZ

BLOCK = 1024
"""The samples that one search is given."""
_SIDELOBES = 200
"""The preamble repeats, so it also matches in part up to this many samples early."""
SEARCHED = BLOCK - PREAMBLE - _SIDELOBES
LONG_START = 192

_OFFSETS = np.arange(-2, 3) / (2 * FFT)
"""Half a subcarrier apart, so that the nearest loses under 1 dB."""
_LIKELY = 10.0
"""What the long training alone must give, to be worth a closer look."""
_MAX_CANDIDATES = 24


@cache
def _templates() -> tuple[Complexes, Complexes, Reals]:
    """The preamble's conjugate; the spectra of the long symbol's matched filters; and the offsets that are tried."""
    preamble = waveform(np.zeros((1, 1, len(CARRIERS)), np.complex64))[0, 1 : PREAMBLE + 1]
    shifted = preamble[LONG_START:][:FFT] * np.exp(2j * np.pi * _OFFSETS[:, None] * np.arange(FFT))
    steps = np.arange(-36, 37) / 36 * 1.05 * CAPTURE_RANGE_HZ / SAMPLE_RATE_HZ
    bank = preamble.conj()[:, None] * np.exp(-2j * np.pi * np.arange(PREAMBLE)[:, None] * steps)
    return bank.astype(np.complex64), fft.fft(shifted, BLOCK).conj().astype(np.complex64), steps


def find_preamble(block: Complexes) -> tuple[int, float] | None:
    """Where the first frame starts, by its strongest path, and its carrier offset in cycles per sample.

    The two long training symbols pick candidates. The statistic is then |r . p|^2 / |r|^2 at the best offset, for the
    whole preamble p, which is exponential with a mean of 1 in AWGN.
    """
    bank, filters, steps = _templates()
    count, energy = BLOCK - PREAMBLE, np.append(0, np.cumsum(np.abs(block) ** 2, dtype=float))
    floor = 1e-7 * energy[-1] + 1e-300
    match = np.abs(fft.ifft(fft.fft(block) * filters))[:, LONG_START:]
    pairs = np.max(match[:, :count] + match[:, FFT : FFT + count], axis=0).astype(float) ** 2
    likeness = pairs / (energy[PREAMBLE:][:count] - energy[LONG_START:][:count] + floor)
    starts = np.argsort(-likeness)[:_MAX_CANDIDATES]
    starts = np.sort(starts[likeness[starts] > _LIKELY])
    fits = np.abs(sliding_window_view(block, PREAMBLE)[starts] @ bank).astype(float)
    statistics = fits.max(axis=1) ** 2 / (energy[starts + PREAMBLE] - energy[starts] + floor)
    passed = starts[statistics > CERTAIN]
    if not len(passed) or passed[0] >= SEARCHED:
        return None
    best = int(np.argmax(statistics * (starts < passed[0] + _SIDELOBES)))
    return int(starts[best]), float(steps[np.argmax(fits[best])])
