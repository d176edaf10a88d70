"""The BER of 802.11g: channels are drawn, and each is mapped to the SNR in plain noise that the decoder would feel."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import erfc, log_ndtr, ndtr

from ....arrays import Complexes, Reals
from ...codes.convolutional import decoded_ber
from ...physics import to_db
from ...propagation.fading import Fading
from ...signal.modulation import Modulation
from ...theory.ber import BerCurve
from ...theory.detectors import DECODED_BURST_BITS
from ...theory.effective_snr import LEVELS_DB, chernoff_factors
from ...theory.interference import Disturbance
from ...theory.link_theory import StatedError, Theory
from ..modem import Conditions
from ..wifi.packet_theory import GRID_DB, PacketDetector, fills_band
from .frames import (
    CARRIERS,
    CERTAIN,
    FFT,
    GUARD,
    IS_PILOT,
    OCCUPIED,
    PREAMBLE,
    SAMPLE_RATE_HZ,
    SERVICE_BITS,
    SYMBOL,
    Mode,
    Signal,
    best_lead,
    share_in_window,
)

ERROR_EVENTS = {
    "1/2": {10: (11, 36), 12: (38, 211), 14: (193, 1404), 16: (1331, 11633), 18: (7275, 77433)},
    "2/3": {6: (1, 3), 7: (16, 70), 8: (48, 285), 9: (158, 1276), 10: (642, 6160), 11: (2435, 27128)},
    "3/4": {5: (8, 42), 6: (31, 201), 7: (160, 1492), 8: (892, 10469), 9: (4512, 62935)},
}
"""For each Hamming distance, the error events that start in one period of the puncturing, and their wrong bits
(Haccoun and Begin, IEEE Trans. Commun. 37, 1989)."""
_BER_IN_AWGN = {
    "2/3": {-8: 0.499, -4.5: 0.481, -3.5: 0.455, -2.5: 0.395, -1.5: 0.255, -1: 0.163, -0.5: 8.86e-2, 0: 3.67e-2},
    "3/4": {-7: 0.499, -3.5: 0.487, -2.5: 0.465, -1.5: 0.411, -0.5: 0.279, 0: 0.182, 0.5: 9.52e-2, 1: 3.79e-2},
}
_BER_IN_AWGN["2/3"] |= {0.5: 1.21e-2, 1: 3.11e-3}
_BER_IN_AWGN["3/4"] |= {1.5: 1.23e-2, 2: 3.27e-3}
"""By a coded bit's Es/N0 in dB, where the union bound is loose. benchmarks/punctured_curve.py works it out."""

_STILL_CYCLES = 0.05
"""Fading that turns through less than this in a frame is taken to hold still for it."""
_SEEDS = 127

_IN_AWGN, _IN_FLAT_FADING, _IN_MULTIPATH = StatedError(0.3, 0.5), StatedError(0.5, 1.0), StatedError(0.8, 1.0)
_NARROW = "an interferer that hits only some subcarriers does more harm than the noise of its power that is predicted"
_LATE = "multipath outlasts the guard interval of 0.8 us and misleads the training, so the predicted BER is a best case"


def _union_bounds(code_rate: str, levels_db: Reals) -> Reals:
    """Rows of error events and of wrong bits, for each bit sent, at each Es/N0 of a coded bit."""
    events = ERROR_EVENTS[code_rate]
    chances = erfc(np.sqrt(np.outer(list(events), 10 ** (levels_db / 10)))) / 2
    return np.array(list(events.values())).T @ chances / int(code_rate[0])


@cache
def _punctured_curve(code_rate: str) -> tuple[Reals, Reals]:
    """A punctured code's BER curve: levels in dB, and ln(-ln(2 BER)), which is nearly straight.

    The union bound takes over from the table.
    """
    known = _BER_IN_AWGN[code_rate]
    tight_db = np.arange(max(known) + 0.5, 20, 0.25)
    bers = np.r_[list(known.values()), _union_bounds(code_rate, tight_db)[1]]
    return np.r_[list(known), tight_db], np.log(-np.log(2 * bers))


def ber_in_awgn(code_rate: str, bit_snr: Reals) -> Reals:
    """The decoded BER in AWGN of long frames of BPSK, at each Es/N0 of a coded bit."""
    if code_rate == "1/2":
        return decoded_ber(bit_snr)
    return np.exp(-np.exp(np.interp(10 * np.log10(bit_snr + 1e-30), *_punctured_curve(code_rate)))) / 2


def _seed_lost(mode: Mode, bit_snr: Reals) -> Reals:
    """The chance of taking the wrong one of the scrambler's seeds, whose coded SERVICE fields are nearly orthogonal."""
    energies, (nodes, weights) = np.geomspace(1e-2, 1e3, 80), np.polynomial.hermite_e.hermegauss(40)
    wrong = -np.expm1((_SEEDS - 1) * log_ndtr(nodes + np.sqrt(2 * energies)[:, None])) @ weights / weights.sum()
    energy = bit_snr * SERVICE_BITS * mode.coded_bits / mode.data_bits
    return np.exp(np.interp(np.log(energy + 1e-30), np.log(energies), np.log(wrong + 1e-300)))


@cache
def _constellation(mode: Mode) -> Modulation:
    levels = mode.levels
    return Modulation(tuple((levels[:, None] + 1j * levels if mode.axes > 1 else levels + 0j).ravel().tolist()))


def _bit_snr(mode: Mode, snr_db: Reals) -> Reals:
    """A coded bit's effective Es/N0, from that of the subcarriers on the last axis."""
    factors = np.interp(snr_db, LEVELS_DB, np.log(chernoff_factors(_constellation(mode))[0] + 1e-300))
    return -np.log(np.minimum(np.mean(np.exp(factors), axis=-1), 1 - 1e-12))


def _drawn_bit_snr(mode: Mode, fading: Fading, paths: Complexes, leads: Reals, loss_db: float) -> Reals:
    """The SNR of each coded bit, by draw and level of `GRID_DB`.

    What leaves the FFT's window, and what Doppler smears, is taken as noise.
    """
    delays, powers = np.array([tap.delay_s for tap in fading.taps]) * SAMPLE_RATE_HZ, np.abs(paths) ** 2
    shares, carriers = share_in_window(delays + leads[:, None]), CARRIERS[~IS_PILOT] if len(delays) > 1 else [0]
    gains_db = 20 * np.log10(np.abs(paths * shares @ np.exp(-2j * np.pi * np.outer(delays, carriers) / FFT)) + 1e-30)
    smeared = fading.scattered_power * (np.pi * fading.doppler_hz * FFT / SAMPLE_RATE_HZ) ** 2 / 6
    noise_db = 10 * np.log10(
        OCCUPIED * 10 ** (-GRID_DB / 10) + np.sum(powers * (1 - shares**2), axis=1)[:, None] + smeared
    )
    # Each draw's curve against its own noise is smooth, so it is worked out only about its knee.
    steps_db = np.r_[-60, -25, -15:12:1.5, 12:30:3.0, 40, 60]
    offsets_db = gains_db.mean(axis=1) - mode.bits_per_carrier * 2.5 + 2.5
    curves = np.log(_bit_snr(mode, gains_db[:, None] + (steps_db - offsets_db[:, None])[..., None]))
    place = np.interp(offsets_db[:, None] - noise_db - loss_db, steps_db, np.arange(len(steps_db)) * (1 - 1e-12))
    below, above = (np.take_along_axis(curves, place.astype(int) + each, axis=1) for each in (0, 1))
    return np.exp(below + (above - below) * (place % 1))


def _preamble_missed(fading: Fading, paths: Complexes) -> Reals:
    """The chance of missing a preamble, by draw and level.

    The root of the detection statistic is nearly Gaussian, with a variance of a half.
    """
    delays = np.array([tap.delay_s for tap in fading.taps]) * SAMPLE_RATE_HZ
    peaks = np.max(np.abs(paths @ np.sinc(OCCUPIED * (delays[:, None] - delays))) ** 2, axis=1, keepdims=True)
    statistics = PREAMBLE * peaks / (np.sum(np.abs(paths) ** 2, axis=1, keepdims=True) + 10 ** (-GRID_DB / 10))
    return ndtr(np.sqrt(2 * CERTAIN) - np.sqrt(2 * statistics)) * (statistics < 3 * CERTAIN)


@dataclass(frozen=True)
class OfdmDetector(PacketDetector):
    signal: Signal
    tracks: bool

    burst_bits = 2 * DECODED_BURST_BITS

    def rate(self, bit_snr: Reals) -> Reals:
        return ber_in_awgn(self.signal.mode.code_rate, bit_snr)

    def outcomes(self, first: Complexes, now: Complexes) -> tuple[Reals, Reals]:
        leads = best_lead(np.array([tap.delay_s for tap in self.fading.taps]) * SAMPLE_RATE_HZ, np.abs(first) ** 2)
        bit_snr = _drawn_bit_snr(self.signal.mode, self.fading, now, leads, self._training_loss_db)
        found = 1 - self.tracks * _preamble_missed(self.fading, now)
        return self.rate(bit_snr), 1 - found * (1 - _seed_lost(self.signal.mode, bit_snr))

    @property
    def _training_loss_db(self) -> float:
        """Each mode of the channel that is fitted to the two long training symbols brings its share of their noise."""
        modes = min(1 + OCCUPIED * self.fading.longest_delay_s * SAMPLE_RATE_HZ, len(CARRIERS))
        return self.tracks * to_db(1 + modes / (2 * len(CARRIERS)))

    def computed(self, snr: Reals) -> Reals:
        if self.fading.scattered_power:
            return super().computed(snr)
        bit_snr = _bit_snr(self.signal.mode, 10 * np.log10(snr[:, None] / OCCUPIED + 1e-300) - self._training_loss_db)
        rate = self.rate(bit_snr)
        return rate + _seed_lost(self.signal.mode, bit_snr) * (self.rate_if_lost - rate)


@dataclass(frozen=True)
class _FrameErrors(OfdmDetector):
    """Gives the frame error rate. Error events come independently, each with the union bound's mean of wrong bits."""

    rate_if_lost = 1.0

    def rate(self, bit_snr: Reals) -> Reals:
        levels_db = np.arange(-3, 12.0)
        events, wrong = _union_bounds(self.signal.mode.code_rate, levels_db)
        share = np.interp(10 * np.log10(bit_snr + 1e-30), levels_db, events / wrong)
        return -np.expm1(-8 * self.signal.octets * share * super().rate(bit_snr))


class _OfdmTheory(Theory):
    def frame_error_rate(self, ebn0_db: float, frame_bits: int, frame_s: float) -> float | None:
        """Where neither the channel nor the interference changes within a frame."""
        detector, fading = self.curve.detector, self.curve.detector.fading
        if (fading.scattered_power and fading.doppler_hz * frame_s > _STILL_CYCLES) or len(self.curve.disturbances) > 1:
            return None
        return replace(self.curve, detector=_FrameErrors(**vars(detector))).ber(ebn0_db)


def ofdm_theory(signal: Signal, conditions: Conditions, states: tuple[Disturbance, ...], tracks: bool) -> Theory:
    """The theory of 802.11g in these conditions, for the tracking receiver or else the ideal one."""
    fading, band_hz, duration_s = conditions.fading, OCCUPIED * SAMPLE_RATE_HZ, signal.symbols * SYMBOL / SAMPLE_RATE_HZ
    detector = OfdmDetector(fading, SAMPLE_RATE_HZ, _constellation(signal.mode), duration_s, signal, tracks)
    curve = BerCurve(detector, signal.mode.bit_rate_bps / SAMPLE_RATE_HZ, states)
    if not all(fills_band(each, band_hz) for each in conditions.interferers):
        return _OfdmTheory(curve, best_case_under=(1.0, _NARROW))
    if tracks and fading.longest_delay_s * SAMPLE_RATE_HZ > GUARD:
        return _OfdmTheory(curve, best_case_under=(1.0, _LATE))
    error = _IN_MULTIPATH if len(fading.taps) > 1 else _IN_FLAT_FADING if fading.scattered_power else _IN_AWGN
    return _OfdmTheory(curve, error=error)
