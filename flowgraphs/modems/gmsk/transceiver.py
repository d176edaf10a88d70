"""The blocks of GMSK, and its ideal receiver: the trellis, with the true timing, carrier and gain."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.gmsk.modem import ContinuousGmsk, Gmsk
from ....models.modems.gmsk.theory import overlaps
from ....models.modems.gmsk.waveform import TRELLIS_HALF_LENGTH, turns_at
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...dsp.decisions import combine
from ...sync.hop_detector import HopDetector, HopReception
from ...sync.ideal import IdealReceiver, Truth, Tuned
from ..framer import Framer
from ..transceiver import FrameDemodulator, LinearTransceiver, register_transceiver
from .continuous import ContinuousGmskTransceiver
from .diagnostics import diagnose
from .filtering import despread, read_at, setup_for
from .framed import FramedDemodulator, frames_in
from .hops import GmskHopDetector, diagnose_hops
from .modulator import GmskModulator
from .sequence import with_known_gains


class IdealGmsk(IdealReceiver):
    _modem: Gmsk

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        frame, frames = self._modem.frame, self._truth.burst.frames
        # The last sign's pulse reaches beyond its frame.
        known = np.pad(np.tile(frame.known_bits, frames), (0, TRELLIS_HALF_LENGTH * (len(self._modem.code) == 1)))
        positions = np.arange(len(known), dtype=np.int32)
        tuned = self._tuned(capture, window, positions)
        found = with_known_gains(*self._read(tuned, positions), known, frame.waveform.levels)
        yield frames_in(frame, found, tuned.times[: frames * frame.length : frame.length], np.ones(frames, bool))

    def _detect_hops(self, tuned: Tuned, positions: Integers) -> tuple[Sequence[Complexes], Reals]:
        frame = self._modem.frame
        received, gains = (each.reshape(-1, *positions.shape) for each in self._read(tuned, positions.ravel()))
        found = with_known_gains(received, gains, frame.known_bits, frame.waveform.levels)
        return (*combine(received, gains), received[0]), found.ratios

    def _read(self, tuned: Tuned, positions: Integers) -> tuple[Complexes, Complexes]:
        """Read each antenna's symbols, and give them with their true gains.

        `positions` count symbols on the air from the burst's first.
        """
        modem, waveform = self._modem, self._modem.waveform
        setup = setup_for(modem, modem.sample_rate_hz, self._channel.fading)
        branches = [despread(waveform, samples, setup.step / self._speed) for samples in tuned.antennas]
        received = read_at(setup, branches, tuned.times, positions + self._truth.burst.lead)
        return received, self._through(overlaps(waveform, self._lateness), tuned)


class GmskTransceiver(LinearTransceiver[Gmsk]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        modem = self.modem

        def chips(rows: Bits) -> Complexes:
            return modem.waveform.chips(modem.frame.sent_bits(rows)).astype(np.complex64)

        return [Framer(modem, burst, chips, len(modem.code)), GmskModulator(modem.waveform.bt, modem.samples_per_chip)]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return FramedDemodulator(self.modem.frame, setup_for(self.modem, sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> IdealReceiver:
        return IdealGmsk(self.modem, truth)

    def hop_detector(self, sample_rate_hz: float, design: Fading) -> HopDetector:
        return GmskHopDetector(self.modem, setup_for(self.modem, sample_rate_hz, design))

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        if isinstance(reception, HopReception):
            return diagnose_hops(self.modem, reception, rows, sent)
        assert reception.symbols is not None and reception.gains is not None and reception.metered is not None
        waveform = self.modem.waveform
        expected = waveform.expected(self.modem.frame.sent_bits(sent))
        # The symbols at each end depend on bits beyond the frame.
        inner = slice(TRELLIS_HALF_LENGTH, -TRELLIS_HALF_LENGTH)
        seen = [each[rows, inner] for each in (reception.symbols, reception.gains, reception.metered)]
        return diagnose(waveform, seen, expected[:, inner], len(rows))

    def equalised(self, reception: Reception) -> Complexes:
        symbols = super().equalised(reception)
        return symbols * turns_at(np.arange(len(symbols)))


register_transceiver(Gmsk, GmskTransceiver)
register_transceiver(ContinuousGmsk, ContinuousGmskTransceiver)
