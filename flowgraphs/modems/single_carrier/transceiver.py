"""The single-carrier modem's blocks."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ....models.modems.modem import Burst
from ....models.modems.single_carrier.modem import SingleCarrier
from ....models.propagation.fading import Fading
from ....models.signal.pulse import transmit_taps
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...dsp.pulse_filter import PulseFilter
from ...dsp.shaper import Shaper
from ..framer import Framer
from ..transceiver import FrameDemodulator, Transceiver, Truth, register_transceiver
from .diagnostics import diagnose
from .ideal import IdealDemodulator
from .mapping import frame_symbols
from .setup import Setup
from .tracking import TrackingDemodulator

Carrier = TypeVar("Carrier", bound=SingleCarrier)


class SingleCarrierTransceiver(Transceiver[Carrier]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        modem = self.modem
        shaper = Shaper(transmit_taps(modem.rolloff, modem.samples_per_chip), modem.samples_per_chip)
        return [self.framer(burst), shaper]

    def framer(self, burst: Burst) -> Framer:
        return Framer(self.modem, burst, partial(frame_symbols, self.modem.frame))

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return TrackingDemodulator(Setup.of(self.modem, sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return IdealDemodulator(self.modem, truth)

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        return diagnose(self.modem.frame, reception, rows, sent)

    def equalised(self, reception: Reception) -> Complexes:
        assert reception.symbols is not None and reception.gains is not None
        symbols, gains = (each[:, self.modem.frame.data_positions] for each in (reception.symbols, reception.gains))
        return np.divide(symbols, gains, out=np.zeros_like(symbols), where=gains != 0).ravel()

    def noise_filter(self, sample_rate_hz: float) -> PulseFilter:
        return Setup.of(self.modem, sample_rate_hz, Fading()).matched


register_transceiver(SingleCarrier, SingleCarrierTransceiver)
