"""Finding 802.11b's SYNC and start frame delimiter, for either preamble and any state of the scrambler."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....arrays import Bits, Complexes, Reals
from ....models.modems.wifi.frames import LIKELY, scramble, synchronisation
from ....models.modems.wifi.psdu import low_bit_first
from ....models.signal.sequences import BARKER_11

PHASES = 2 * len(BARKER_11)
"""The search takes a sample every half chip."""
LONG, SHORT = (len(synchronisation(short)) for short in (False, True))
SEARCHED, _RIVALS = 112, 48
"""In symbols: the places that one search tries for the delimiter's end, and how far on a better one is looked for."""
BLOCK = LONG + SEARCHED + _RIVALS

_DELAY_SYMBOLS = 3
"""How far from the first match the strongest path is looked for."""
_CLEAN = 0.75
"""Of the statistic that no noise gives."""
_STANDS_OUT = 1.35
"""The best code phase's energy over the mean of them all. Over a short preamble, noise has a deviation of 0.12."""


@dataclass(frozen=True)
class Preamble:
    half_chip: int
    """Where its first chip stands in the block."""
    short: bool
    seed: int
    statistic: float
    turn: float
    """The carrier's radians a symbol."""

    @property
    def air_bits(self) -> Bits:
        return _scrambled(self.short)[self.seed]


@cache
def _scrambled(short: bool) -> Bits:
    return np.vstack([scramble(synchronisation(short)[None], low_bit_first(seed, 7)) for seed in range(128)])


@cache
def _steps(short: bool) -> Reals:
    """A column for each seed. The first symbol has none before it to step from."""
    return np.ascontiguousarray(1 - 2 * _scrambled(short)[:, 1:].T.astype(np.float32))


def find_preamble(half_chips: Complexes) -> Preamble | None:
    """Find the first preamble in a block of `BLOCK` symbols and one more, at the matched filter's output.

    Each code phase is despread, and each symbol multiplied by the conjugate of the last to give steps p. For a
    preamble's steps t the statistic is |p . t|^2 / (sum |p|^2 + |sum p^2|), whose tail is exponential both in noise and
    in a payload of DBPSK.
    """
    size = BLOCK * PHASES
    shifted = [chip * half_chips[2 * index :][:size] for index, chip in enumerate(BARKER_11)]
    symbols = sum(shifted[1:], shifted[0]).reshape(BLOCK, PHASES)
    symbols /= np.abs(symbols).max() + np.float32(1e-30)
    running = np.cumsum(np.abs(symbols) ** 2, axis=0, dtype=float)
    energies = running[LONG - 1 :] - running[LONG - 1 - SHORT : -SHORT]
    ends = np.flatnonzero(energies.max(axis=1) > _STANDS_OUT * energies.mean(axis=1) + 1e-9)
    if not len(ends):
        return None
    phases = np.argmax(energies[ends], axis=1)
    windows = sliding_window_view(symbols[1:] * symbols[:-1].conj(), LONG - 1, axis=0)
    steps = windows[ends, phases]
    statistics, seeds = np.zeros((2, 2, len(energies)))
    for short in (False, True):
        part = steps[:, -len(_steps(short)) :]
        real, imag = np.split(np.vstack([part.real, part.imag]) @ _steps(short), 2)
        # The two preambles' steps are each other's negatives, so a carrier may turn by up to 90 degrees a symbol.
        best = np.argmax((real**2 + imag**2) * (real > 0), axis=1)
        fits = real[np.arange(len(ends)), best] + 1j * imag[np.arange(len(ends)), best]
        spread = np.sum(np.abs(part) ** 2, axis=1) + np.abs(np.sum(part**2, axis=1)) + 1e-12
        # One seed leaves SYNC unscrambled, and a tone or an echo looks a little like that. It must be nearly clean.
        statistic, is_stuck = np.abs(fits) ** 2 / spread, best == (0 if short else 127)
        statistic *= ~is_stuck | (statistic > _CLEAN * part.shape[1] / 2)
        statistics[int(short), ends], seeds[int(short), ends] = statistic, best
    # SYNC alone matches some seed at any shift, so only the best match for a while is the delimiter's.
    tops = statistics.max(axis=0)
    found = np.flatnonzero(
        (tops > LIKELY) & (tops == sliding_window_view(np.pad(tops, _RIVALS), 2 * _RIVALS + 1).max(axis=1))
    )
    if not len(found) or (end := found[0]) >= SEARCHED:
        return None
    kind = int(np.argmax(statistics[:, end]))
    seed, earliest = int(seeds[kind, end]), max(end - _DELAY_SYMBOLS, 0)
    # Energy adds up paths that are whole symbols apart. The preamble, now that it is known, shows the strongest alone.
    matches = windows[earliest : end + _DELAY_SYMBOLS + 1, :, -len(_steps(bool(kind))) :] @ _steps(bool(kind))[:, seed]
    strongest = int(np.argmax(np.abs(matches)))
    first = (earliest + kind * (LONG - SHORT)) * PHASES + strongest
    return Preamble(int(first), bool(kind), seed, float(tops[end]), float(np.angle(matches.flat[strongest])))
