"""Choosing the tracking demodulator for a waveform."""

from ...models.modems.modem import Waveform
from ...models.modems.wifi.frames import CckFrame
from ...models.propagation.fading import Fading
from .fhss.tracking import HoppingDemodulator
from .receiver import Demodulator
from .single_carrier.setup import Setup
from .single_carrier.tracking import TrackingDemodulator
from .wifi.cck import CckDemodulator


def tracking_demodulator(waveform: Waveform, sample_rate_hz: float, fading: Fading) -> Demodulator:
    setup = Setup.of(waveform, sample_rate_hz, fading)
    if waveform.hopping:
        return HoppingDemodulator(waveform, setup)
    return CckDemodulator(setup) if isinstance(waveform.frame, CckFrame) else TrackingDemodulator(setup)
