"""The blocks of GMSK."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ....models.modems.gmsk.modem import ContinuousGmsk, Gmsk
from ....models.modems.gmsk.waveform import TRELLIS_HALF_LENGTH, turns_at
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...sync.hop_detector import HopDetector, HopReception
from ...sync.ideal import IdealReceiver, Truth
from ..framer import Framer
from ..transceiver import FrameDemodulator, LinearTransceiver, register_transceiver
from .continuous import ContinuousGmskTransceiver
from .diagnostics import diagnose
from .filtering import setup_for
from .framed import FramedDemodulator
from .hops import GmskHopDetector, diagnose_hops
from .ideal import IdealGmsk
from .modulator import GmskModulator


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
