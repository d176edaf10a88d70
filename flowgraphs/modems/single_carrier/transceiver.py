"""The single-carrier modem's blocks."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ....arrays import Bits, Integers, Reals
from ....models.modems.modem import Burst
from ....models.modems.single_carrier.continuous import ContinuousCarrier
from ....models.modems.single_carrier.modem import SingleCarrier
from ....models.propagation.fading import Fading
from ....models.signal.pulse import transmit_taps
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...dsp.mapping import frame_symbols, payload_llrs
from ...dsp.shaper import Shaper
from ...sync.hop_detector import HopDetector, HopReception
from ...sync.ideal import IdealReceiver, Truth
from ...sync.setup import Setup
from ..framer import Framer
from ..transceiver import FrameDemodulator, LinearTransceiver, register_transceiver
from .continuous import ContinuousTransceiver
from .diagnostics import diagnose
from .hops import CarrierHopDetector, unchained
from .ideal import IdealDemodulator
from .tracking import TrackingDemodulator

Carrier = TypeVar("Carrier", bound=SingleCarrier)


class SingleCarrierTransceiver(LinearTransceiver[Carrier]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        modem = self.modem
        # Each symbol's pulse is the whole of any spreading code, already shaped.
        chips = np.kron(modem.code, np.arange(modem.samples_per_chip) == 0)
        pulse = np.convolve(chips, transmit_taps(modem.rolloff, modem.samples_per_chip))
        return [Framer(modem, burst, partial(frame_symbols, modem.frame)), Shaper(pulse, len(chips))]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return TrackingDemodulator(Setup.of(self.modem, sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> IdealReceiver:
        return IdealDemodulator(self.modem, truth)

    def hop_detector(self, sample_rate_hz: float, design: Fading) -> HopDetector:
        return CarrierHopDetector(self.modem, Setup.of(self.modem, sample_rate_hz, design))

    def llrs(self, reception: Reception) -> Reals:
        assert reception.symbols is not None and reception.gains is not None
        return payload_llrs(self.modem.frame, reception.symbols, reception.gains)

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        frame = self.received_frame
        if isinstance(reception, HopReception) and frame.modulation.differential:
            reception = unchained(reception, self.modem.frame, rows, frame_symbols(frame, sent))
        return diagnose(frame, reception, rows, sent)


register_transceiver(SingleCarrier, SingleCarrierTransceiver)
register_transceiver(ContinuousCarrier, ContinuousTransceiver)
