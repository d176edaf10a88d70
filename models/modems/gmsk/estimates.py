"""The theory of a GMSK link: the coherent limit, less what echoes and a decoder's want of pilots cost."""

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Reals
from ...signal.modulation import MODULATIONS
from ...theory.ber import BerCurve
from ...theory.detectors import Detector
from ...theory.link_theory import StatedError, Theory
from ...theory.losses import Lossy
from ..decoded_theory import ModemInChannel
from .theory import CodedSequence, InAwgn, SequenceDetector, share_in_step
from .waveform import Waveform

_MIN_DESPREAD_SHARE = 0.93
"""With no rake, echoes that take more than 0.3 dB from the despreader leave it with no theory."""
_STILL_CYCLES = 0.3
"""Fading that turns through less than this in a burst holds still for the receiver's timing."""
# These three are measured, by benchmarks/gmsk.py.
_IDEAL_MULTIPATH_SHARE = 0.6
"""Of the echoes' power, what harms a receiver that knows the gain. The tracking one suffers all of it."""
_PILOTLESS_LOSS_DB, _HALF_LOSS_CYCLES = 1.2, 1.5
"""A gain that is fitted to wrong decisions makes a decoder trust them. That costs this much where a frame meets many
fades, and half as much where it spans this many cycles of the Doppler.
"""


@dataclass(frozen=True)
class _Shortfall:
    loss_db: float
    echoes: float
    """Their power over the signal's, taken as noise."""

    def left_db(self, snr_db: Reals) -> Reals:
        return -10 * np.log10(10 ** (-snr_db / 10) + self.echoes) - self.loss_db


def theory_of(link: ModemInChannel, waveform: Waveform, tracks: bool) -> Theory | None:
    """The theory of GMSK with this waveform, for the tracking receiver or else the ideal one."""
    modem, fec, fading, spread = link.modem, link.modem.fec, link.conditions.fading, len(waveform.code) > 1
    has_multipath, in_awgn = len(fading.taps) > 1, fec and fec.in_awgn()
    in_step = share_in_step(waveform, fading, modem.receive_filter.chip_rate_hz) if has_multipath else 1.0
    if (spread and in_step < _MIN_DESPREAD_SHARE) or (fec and not in_awgn):
        return None
    basics, antennas = (fading, modem.symbol_rate_hz, MODULATIONS["bpsk"]), modem.receive_antennas
    states, worst_case = link.interference()
    detector: Detector = SequenceDetector(*basics, InAwgn(waveform), antennas)
    loss_db, error = 0.0, None
    if in_awgn:
        detector = CodedSequence(
            *basics, in_awgn, modem.code_rate, modem.payload_s, antennas, hops=link.hops, waveform=waveform
        )
        cycles = tracks * fading.doppler_hz * modem.payload_s
        loss_db = _PILOTLESS_LOSS_DB * fading.scattered_power * cycles / (cycles + _HALF_LOSS_CYCLES) / antennas**0.5
        error = StatedError(0.7, 1.0) if fading.scattered_power else StatedError(0.3, 0.5)
        if link.conditions.interferers:
            error = replace(error, better_db=error.better_db + 1, worse_db=error.worse_db + 0.5)
    if has_multipath:
        error = StatedError(1.5, 2.0, 2.5, floor_cause="delay spread sets")
        if tracks and fading.doppler_hz * modem.trial_frames * modem.frame_duration_s < _STILL_CYCLES:
            worst_case = (
                "the receiver times itself to multipath that holds still, so the true BER is lower than predicted"
            )
    echoes = max(1 - in_step, 0) / in_step / len(waveform.code) * (1 if tracks else _IDEAL_MULTIPATH_SHARE)
    if echoes or loss_db:
        detector = Lossy(*basics, detector, (_Shortfall(loss_db, echoes),))
    return Theory(BerCurve(detector, modem.data_bits_per_symbol, states), worst_case=worst_case, error=error)
