"""Demodulating 802.11b's complementary code keying."""

import cmath
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ....models.modems.dsss.sequences import BARKER_11
from ....models.modems.wifi.frames import CCK_CHIPS, CckFrame, cck_shapes
from ...counting.reception import Reception
from ...dsp.gain_model import GainModel
from ...dsp.gain_smoother import Observations
from ...dsp.kernels import fast_kernel
from ..dsss.transceiver import SpreadFrameFinder
from ..single_carrier.detection import Presence, preamble_noise
from ..single_carrier.setup import Setup
from ..single_carrier.timing import SymbolClock, decision_correction, envelope_correction

_PHASE_GAIN, _FREQUENCY_GAIN = 0.03, 2e-4
"""Of a second-order loop that runs once a word, a little under critical damping."""
_LONG_FRAME = 6000


def _word_chips(frame: CckFrame, chips: Complexes) -> Complexes:
    return np.ascontiguousarray(chips.reshape(-1, frame.length)[:, frame.data_positions]).reshape(-1, CCK_CHIPS)


def cck_bits(frame: CckFrame, chips: Complexes, gains: Complexes) -> Bits:
    """Rows of payload, by the most likely code word given these gains."""
    words = _word_chips(frame, chips * gains.conj())
    phases, shapes = _decide_words(words, cck_shapes(frame.bits_per_symbol), 0.0, 0.0)
    rows = chips.size // frame.length
    return frame.bits_of_words(phases.reshape(rows, -1), shapes.reshape(rows, -1))


class CckDemodulator:
    """The Barker-spread preamble finds each frame; its chips then give the gain for the code words."""

    def __init__(self, setup: Setup) -> None:
        assert isinstance(setup.frame, CckFrame)
        self._setup, self._frame, chips = setup, setup.frame, len(BARKER_11)
        self._outline = replace(
            setup,
            frame=setup.frame.barker_outline,
            step=setup.step * chips,
            code=BARKER_11,
            longest_echo=setup.longest_echo / chips,
            delay_spread=setup.delay_spread / chips,
            spread_symbols=len(setup.frame.barker_outline.preamble),
        )

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        frame, setup = self._frame, self._setup
        for run in SpreadFrameFinder(self._outline, [window]).runs(begin, end):
            step = run.clock.step / len(BARKER_11)
            for number in np.flatnonzero(run.presence):
                first = float(run.clock.times(number * self._outline.frame.length)) - step * (len(BARKER_11) - 1) / 2
                clock = SymbolClock(first, step)
                if len(run.presence) == 1 and frame.length > _LONG_FRAME:
                    clock = clock.corrected(envelope_correction(setup, run.branches[0], clock, frame.length))
                chips, gains, decided, noise = self._read(run.branches[0], clock)
                correction = decision_correction(chips, gains, decided, setup.rolloff, noise)
                if correction.is_worthwhile(len(chips)):
                    chips, gains, _, _ = self._read(run.branches[0], clock.corrected(correction))
                certain = np.array([run.presence[number] == Presence.CERTAIN])
                starts = np.array([origin + run.origin + first])
                yield Reception(starts, certain, cck_bits(frame, chips, gains), chips[None], gains[None])

    def _read(self, samples: Complexes, clock: SymbolClock) -> tuple[Complexes, Complexes, Complexes, float]:
        """One frame's chips, their gains, the chips that were most likely sent, and the noise."""
        frame, shapes = self._frame, cck_shapes(self._frame.bits_per_symbol)
        chips, opening = self._setup.matched.read(samples, clock.times(np.arange(frame.length))), len(frame.preamble)
        noise = preamble_noise(frame, chips[None, :opening])
        matched = chips[:opening] * frame.preamble.conj()
        earlier, later = np.sum(matched[: opening // 2]), np.sum(matched[opening // 2 :])
        turn = cmath.phase(later * earlier.conjugate()) / (opening / 2)
        reference = np.complex64(cmath.exp(-1j * (cmath.phase(later) + turn * opening / 4)))
        phases, indices = _decide_words(_word_chips(frame, chips * reference), shapes, turn * CCK_CHIPS, 1.0)

        decided = frame.assemble((1j ** phases[:, None] * shapes[indices]).reshape(1, -1))[0]
        seen = Observations(np.arange(frame.length), chips * decided.conj(), np.ones(frame.length, np.float32))
        return chips, GainModel(seen, 128, noise).gains(), decided, noise


@fast_kernel
def _decide_words(words: Complexes, shapes: Complexes, turn: float, follow: float) -> tuple[Integers, Integers]:
    """Each word's phase in quarter turns, and its shape. With `follow`, a loop tracks the carrier from `turn`."""
    phases, indices = np.empty(len(words), np.int64), np.empty(len(words), np.int64)
    phase = turn / 2
    for n in range(len(words)):
        word = words[n] * np.complex64(cmath.exp(-1j * phase))
        best, winner = -1.0, 0j
        for index in range(len(shapes)):
            fit = np.complex64(0)
            for chip in range(shapes.shape[1]):
                fit += word[chip] * shapes[index, chip].conjugate()
            if max(abs(fit.real), abs(fit.imag)) > best:
                best, winner, indices[n] = max(abs(fit.real), abs(fit.imag)), fit, index
        quarters = cmath.phase(winner) / (np.pi / 2)
        phases[n] = round(quarters) % 4
        error = follow * (quarters - round(quarters)) * np.pi / 2
        turn += _FREQUENCY_GAIN * error
        phase += turn + _PHASE_GAIN * error
    return phases, indices
