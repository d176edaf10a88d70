"""The BER of GMSK under coherent sequence estimation with no precoding, and what multipath and a decoder cost it."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import erfc, ndtr

from ....arrays import Reals
from ...propagation.fading import Fading, block_fading_levels
from ...signal.modulation import MODULATIONS
from ...signal.pulse import raised_cosine
from ...theory.ber import BerCurve
from ...theory.coded import Coded
from ...theory.coherent import coherent_ber_beside_carrier
from ...theory.detectors import BlockFaded, Detector
from ...theory.effective_snr import LEVELS_DB
from ...theory.link_theory import StatedError, Theory
from ...theory.losses import Lossy
from ..decoded_theory import ModemInChannel
from .waveform import FILTER_ROLLOFF, Waveform, phase_pulse

_POOLS = 400
_SLOPES = np.array([0.03, 0.1, 0.2, 0.3, 0.38, 0.44, 0.5, 0.55])
"""True ratios are best at a half. Those of the max-log search overstate a faint signal, and need less."""
_CLEANEST = 100.0
"""Above this Es/N0 a coded bit is as good as certain."""


@lru_cache(maxsize=16)
def sign_energies(waveform: Waveform) -> Reals:
    """What one wrong sign is worth, as a share of BPSK's squared distance: where its two bits differ, and where not.

    Flipping both moves the phase by D(t) = pi (q(t + 1/2) -+ q(t - 1/2)), whatever the other bits are, and the share is
    half the integral of 1 - cos D (Anderson, Aulin and Sundberg, Digital Phase Modulation, 1986, chapter 3). Spread
    symbols are simply antipodal.
    """
    if len(waveform.code) > 1:
        return np.ones(2)
    times, step = np.linspace(-6, 6, 769, retstep=True)
    first, second = phase_pulse([times + 0.5, times - 0.5], waveform.bt)
    return np.sum(1 - np.cos(np.pi * np.array([first - second, first + second])), axis=1) * step / 2


def _in_pairs(wrong_signs: Reals) -> Reals:
    """The BER, from the chance of a wrong sign. A bit is wrong if just one of its two signs is."""
    return 2 * wrong_signs * (1 - wrong_signs)


@dataclass(frozen=True)
class InAwgn:
    """The BER of GMSK in AWGN:

    BER = 2 p (1 - p), where p is the mean of Q(sqrt(2 e Es/N0)) over the two `sign_energies` e.
    """

    waveform: Waveform

    def __call__(self, snr: Reals) -> Reals:
        return _in_pairs(np.mean(erfc(np.sqrt(np.multiply.outer(sign_energies(self.waveform), snr))), axis=0) / 2)


@dataclass(frozen=True)
class SequenceDetector(BlockFaded):
    """The BER in AWGN, averaged over the levels of fading.

    A sign's energy is |h|^2 + v |h'|^2, where v is the variance of its pulse's power in time. The slope h' is Gaussian
    too, and fills in those fades that are shorter than a bit.
    """

    in_awgn: InAwgn

    burst_bits = 2.0

    def computed(self, snr: Reals) -> Reals:
        fading, waveform = self.fading, self.in_awgn.waveform
        if not fading.scattered_power:
            return super().computed(snr)
        gains, chances = block_fading_levels(fading.direct_power, fading.scattered_power, self.antennas)
        spread = 0.0 if len(waveform.code) > 1 else float(np.abs(waveform.pulse) ** 2 @ np.arange(-2, 3) ** 2)
        slope = 2 * (fading.scattered_power - abs(complex(fading.scattered_correlation(1 / self.symbol_rate_hz))))
        filling, filling_chances = block_fading_levels(0.0, 1.0, self.antennas)
        sums = np.log(gains[:, None] + spread * max(slope, 0) * filling[::8]).ravel()
        joint = np.outer(chances, filling_chances[::8] / filling_chances[::8].sum()).ravel()
        # Sums that are nearly equal are pooled at their mean.
        pools = ((sums - sums.min()) / np.ptp(sums) * _POOLS).astype(np.int64)
        chances, moments = np.bincount(pools, joint), np.bincount(pools, joint * sums)
        return self.in_awgn(np.outer(snr, np.exp(moments[chances > 0] / chances[chances > 0]))) @ chances[chances > 0]

    def beside_carrier(self, snr: Reals, carriers: Reals) -> Reals | None:
        if self.antennas > 1 or self.fading.varies:
            return None
        energies = sign_energies(self.in_awgn.waveform)
        wrong = [coherent_ber_beside_carrier(self.modulation, snr * each, carriers / each) for each in energies]
        return _in_pairs(np.mean(wrong, axis=0))


@dataclass(frozen=True, kw_only=True)
class CodedSequence(Coded):
    """A decoder that is fed the trellis's log-likelihood ratios."""

    waveform: Waveform

    @property
    def factors(self) -> Reals:
        return _chernoff_factors(self.waveform)


@lru_cache(maxsize=8)
def _chernoff_factors(waveform: Waveform) -> Reals:
    """The mean of exp(-s L), by s and Es/N0. A bit's ratio L is the lesser of its two signs', times both their signs.

    A sign's ratio is Gaussian, with a mean of 4 e Es/N0 and twice that variance.
    """
    means = 4 * np.minimum(10 ** (LEVELS_DB / 10), _CLEANEST)[:, None] * sign_energies(waveform)[:, None, None]
    deviations = np.sqrt(2 * means)
    grid, step = np.linspace(-1, 1, 801, retstep=True)
    half_length = (means + 8 * deviations).max(axis=0)
    ratios = half_length * grid
    density = np.mean(np.exp(-(((ratios - means) / deviations) ** 2) / 2) / deviations, axis=0) / np.sqrt(2 * np.pi)
    above, below = (np.mean(ndtr((side * means - np.abs(ratios)) / deviations), axis=0) for side in (1, -1))
    chances = 2 * (density * above + density[:, ::-1] * below) * half_length * step
    chances /= chances.sum(axis=1, keepdims=True)
    return np.sum(chances * np.exp(np.minimum(-_SLOPES[:, None, None] * ratios, 700)), axis=2)


def overlaps(waveform: Waveform, lateness: Reals) -> Reals:
    """The signal's correlation with copies of itself that are so many chips late."""
    pulse = Waveform(waveform.bt).pulse.real
    correlation = np.correlate(pulse, pulse, "full")
    lags = np.arange(len(correlation)) - len(correlation) // 2
    return raised_cosine(lateness[:, None] - lags, FILTER_ROLLOFF) @ correlation


def share_in_step(waveform: Waveform, fading: Fading, chip_rate_hz: float) -> float:
    """The share of all paths' power that looks like one path at their mean delay."""
    lateness = np.array([tap.delay_s - fading.mean_delay_s for tap in fading.taps]) * chip_rate_hz
    return float(overlaps(waveform, lateness) ** 2 @ [tap.power for tap in fading.taps])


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
