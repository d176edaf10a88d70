"""The blocks of a spread modem. Its matched filter despreads, so only timing and the rake are its own."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Complexes, Reals
from ....models.modems.dsss.modem import Dsss
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ....models.signal.pulse import raised_cosine, transmit_taps
from ....models.theory.diversity import worth_combining
from ...dsp.decisions import combine, previous_symbols
from ...dsp.sections import in_sections
from ...dsp.shaper import Shaper
from ..single_carrier.framing import FrameFinder, Run
from ..single_carrier.ideal import SECTION, IdealDemodulator, Tuned
from ..single_carrier.preamble_search import Detection
from ..single_carrier.setup import Setup
from ..single_carrier.timing import SymbolClock, settled
from ..single_carrier.tracking import TrackingDemodulator
from ..single_carrier.transceiver import SingleCarrierTransceiver
from ..transceiver import FrameDemodulator, Truth, register_transceiver
from .code_tracking import delay_lock_correction, find_fingers, lone_frame_correction, neighbours_correction
from .rake import mixed_fingers

_ENOUGH_FOR_DRIFT = 4
"""So many detections hold the code's phase across the frames between and beside them."""
_SETTLED_CHIPS = 0.02
"""No decisions refine a code's timing later, so its gate goes further than a preamble's."""


class SpreadFrameFinder(FrameFinder):
    def _first_clock(self, samples: Complexes, clock: SymbolClock, chain: list[Detection]) -> SymbolClock:
        if len(chain) == 1:
            clock = clock.corrected(lone_frame_correction(self._setup, samples, clock))
        if len(chain) < _ENOUGH_FOR_DRIFT:
            clock = clock.corrected(neighbours_correction(self._setup, samples, clock))
        return clock

    def _fingers(self, branches: list[Complexes], clock: SymbolClock, starts: Reals) -> tuple[SymbolClock, Reals]:
        if not self._setup.rake:
            return super()._fingers(branches, clock, starts)
        correction, fingers = find_fingers(self._setup, branches, clock, starts)
        return clock.corrected(correction), fingers

    def _refined(self, run: Run, preambles: Complexes) -> Run:
        run = super()._refined(run, preambles)
        if not self._setup.rake:
            return run
        starts = np.flatnonzero(run.presence) * float(self._frame.length)
        fingers, rake = mixed_fingers(self._setup, run.branches, run.clock, starts, run.fingers)
        return replace(run, fingers=fingers, rake=rake)

    def _timed(self, samples: Complexes, clock: SymbolClock, starts: Reals, noise: float) -> SymbolClock:
        setup = self._setup
        if setup.rake:
            return clock
        within = _SETTLED_CHIPS * setup.chip
        return settled(clock, lambda each: delay_lock_correction(setup, samples, each, starts, noise), starts, within)


class _IdealRake(IdealDemodulator):
    def _symbols(self, tuned: Tuned) -> tuple[Complexes, Complexes, Complexes]:
        if not self._setup.rake:
            return super()._symbols(tuned)
        symbols, gains, metered = in_sections(len(tuned.times), SECTION, 1, lambda part: self._combined(tuned[part]))
        return symbols, gains, metered

    def _combined(self, tuned: Tuned) -> tuple[Complexes, Complexes, Complexes]:
        antennas, paths = tuned.antennas, self._paths(tuned)
        if self._setup.frame.modulation.differential:
            modes = np.concatenate([self._modes @ self._fingers(samples, tuned.times) for samples in antennas])
            return *combine(modes, previous_symbols(modes)), self._rake(antennas[:1], paths[:1], tuned.times)[0]
        symbols, gains = self._rake(antennas, paths, tuned.times)
        return symbols, gains, self._rake(antennas[:1], paths[:1], tuned.times)[0] if len(antennas) > 1 else symbols

    def _fingers(self, samples: Complexes, times: Reals) -> Complexes:
        return self._setup.matched.read(samples, times + self._modem.samples_per_chip * self._lateness[:, None])

    @cached_property
    def _modes(self) -> Reals:
        """Rows that mix a finger on every path into branches of independent fading and noise, as many as help."""
        channel, spread = self._channel, np.sqrt([tap.power for tap in self._channel.fading.taps])
        overlap = raised_cosine(self._lateness[:, None] - self._lateness, self._setup.rolloff)
        powers, modes = (each[..., ::-1] for each in np.linalg.eigh(spread[:, None] * overlap * spread))
        noise = channel.noise_power / self._modem.samples_per_symbol / channel.signal_power
        count = int(worth_combining(powers[None] / (noise + 1e-12))[0])
        return (modes[:, :count].T * spread / np.sqrt(powers[:count, None])).astype(np.float32)

    def _rake(self, antennas: list[Complexes], paths: Complexes, times: Reals) -> tuple[Complexes, Complexes]:
        """A finger on every path, which makes the filter matched to the whole channel (Price and Green, 1958)."""
        fingers = np.array([self._fingers(samples, times) for samples in antennas])
        overlap = raised_cosine(self._lateness[:, None] - self._lateness, self._setup.rolloff)
        gains = np.sqrt(np.einsum("apn,pq,aqn->n", paths.conj(), overlap, paths).real)
        return (np.sum(paths.conj() * fingers, axis=(0, 1)) / gains).astype(np.complex64), gains.astype(np.complex64)


class DsssTransceiver(SingleCarrierTransceiver[Dsss]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        modem = self.modem
        # Each symbol's pulse is the whole code, already shaped.
        chips = np.kron(modem.code, np.arange(modem.samples_per_chip) == 0)
        pulse = np.convolve(chips, transmit_taps(modem.rolloff, modem.samples_per_chip))
        return [self.framer(burst), Shaper(pulse, len(chips))]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return TrackingDemodulator(Setup.of(self.modem, sample_rate_hz, design), SpreadFrameFinder)

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return _IdealRake(self.modem, truth)


register_transceiver(Dsss, DsssTransceiver)
