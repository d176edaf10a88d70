"""The blocks of CCK. At 1 and 2 Mb/s, 802.11b is a spread modem like any other."""

from ....arrays import Bits, Complexes
from ....models.modems.wifi.frames import CckFrame
from ....models.modems.wifi.modem import Cck
from ....models.propagation.fading import Fading
from ..single_carrier.ideal import IdealDemodulator, Tuned
from ..single_carrier.setup import Setup
from ..single_carrier.transceiver import SingleCarrierTransceiver
from ..transceiver import FrameDemodulator, Truth, register_transceiver
from .cck import CckDemodulator, cck_bits


class _IdealCck(IdealDemodulator):
    def _bits(self, tuned: Tuned, symbols: Complexes, gains: Complexes) -> Bits:
        assert isinstance(self._modem.frame, CckFrame)
        return cck_bits(self._modem.frame, symbols, gains)


class CckTransceiver(SingleCarrierTransceiver[Cck]):
    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return CckDemodulator(Setup.of(self.modem, sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return _IdealCck(self.modem, truth)


register_transceiver(Cck, CckTransceiver)
