"""The blocks of GMSK with no frames. Its receiver knows no bit beforehand."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Reals
from ....models.modems.gmsk.frame import as_signs
from ....models.modems.gmsk.modem import ContinuousGmsk
from ....models.modems.gmsk.waveform import TRELLIS_HALF_LENGTH, turns_at
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ...dsp.mixing import mixed
from ..bit_stream import Decisions, StreamTransceiver
from ..framer import Framer
from .diagnostics import BLOCK, noise_powers
from .filtering import read_at, retimed, setup_for
from .modulator import GmskModulator
from .sequence import estimate
from .squaring import blind_carrier, blind_times, holds_signal

_CHUNK = 48
"""In symbols. Silence is two such in a row that hold no signal, and have under `_QUIET` of the usual power."""
_QUIET = 0.7


def _cuts(symbols: Complexes) -> list[int]:
    """Where to cut a window: at both ends, and wherever a signal starts or stops.

    No smooth gain could follow that step.
    """
    chunks, power = symbols[: len(symbols) // _CHUNK * _CHUNK].reshape(-1, _CHUNK), np.abs(symbols).astype(float) ** 2
    heard, levels = holds_signal(chunks[None]), power[: chunks.size].reshape(chunks.shape).mean(axis=1)
    usual = float(np.median(levels[heard])) if heard.any() else 0.0
    faint = ~heard & (levels < _QUIET * usual)
    quiet = faint & (np.append(faint[1:], False) | np.append(False, faint[:-1]))
    cuts = [0]
    for chunk in np.flatnonzero(np.diff(quiet)).tolist():
        near = power[chunk * _CHUNK : (chunk + 2) * _CHUNK] - (usual + levels[quiet].mean()) / 2
        cut = chunk * _CHUNK + 1 + int(np.argmin(np.cumsum(near if quiet[chunk] else -near)))
        if cuts[-1] + _CHUNK <= cut <= len(symbols) - _CHUNK:
            cuts.append(cut)
    return [*cuts, len(symbols)]


class ContinuousGmskTransceiver(StreamTransceiver[ContinuousGmsk]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        framer = Framer(self.modem, burst, lambda rows: as_signs(rows).astype(np.complex64))
        return [framer, GmskModulator(self.modem.framed.waveform.bt, self.modem.samples_per_symbol)]

    def decide(self, window: Complexes, sample_rate_hz: float, design: Fading) -> Decisions:
        setup, levels = setup_for(self.modem.framed, sample_rate_hz, design), self.modem.framed.waveform.levels
        centred = [mixed(window, -blind_carrier(setup, window) / setup.step)]
        times = blind_times(setup, centred[0])
        positions, parts = np.arange(len(times)), []
        for low, high in pairwise(_cuts(read_at(setup, centred, times, positions)[0])):
            estimator = partial(estimate, known=np.zeros(high - low, np.int8), levels=levels, doppler=setup.doppler)
            found = retimed(setup, centred, times[low:high], positions[low:high], estimator)[1]
            parts.append((found.ratios, found.received[0], found.gains[0]))
        ratios, symbols, gains = map(np.concatenate, zip(*parts, strict=True))
        equalised = np.divide(symbols, gains, out=np.zeros_like(symbols), where=gains != 0) * turns_at(positions)
        return Decisions((ratios < 0).astype(np.uint8), times, symbols, equalised)

    def meter(self, symbols: Complexes, labels: Bits) -> Reals:
        """An inverted spectrum inverts every bit, so the noise is the less of what the two ways leave."""
        waveform, blocks = self.modem.framed.waveform, (len(labels) - 2 * TRELLIS_HALF_LENGTH) // BLOCK
        if blocks < 1:
            return super().meter(symbols, labels)
        inner = TRELLIS_HALF_LENGTH + np.arange(blocks * BLOCK).reshape(blocks, BLOCK)
        ways = [waveform.expected(side * as_signs(labels)) for side in (1, -1)]
        noise = min((noise_powers(waveform, symbols[inner], sent[inner]) for sent in ways), key=np.sum)
        noise = noise.take((np.arange(len(labels)) - TRELLIS_HALF_LENGTH) // BLOCK, mode="clip")
        return np.array([np.abs(symbols) ** 2, np.abs(ways[0]) ** 2, noise])
