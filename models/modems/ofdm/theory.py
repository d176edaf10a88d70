"""The BER of 802.11g: channels are drawn, and each is mapped to the SNR in plain noise that the decoder would feel."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import erfc, log_ndtr

from ....arrays import Complexes, Reals
from ...codes.convolutional import decoded_ber
from ...propagation.doppler import DOPPLER_SPECTRA
from ...propagation.fading import Fading
from ...signal.modulation import Modulation
from ...theory.ber import BerCurve
from ...theory.detectors import DECODED_BURST_BITS, HIGHEST_DB, Detector
from ...theory.draws import faded_draws, gaussians
from ...theory.effective_snr import LEVELS_DB, chernoff_factors
from ...theory.interference import Disturbance
from ...theory.link_theory import StatedError, Theory
from ..modem import Conditions
from .frames import (
    CARRIERS,
    FFT,
    IS_PILOT,
    OCCUPIED,
    SAMPLE_RATE_HZ,
    SERVICE_BITS,
    SYMBOL,
    Mode,
    Signal,
    best_lead,
    share_in_window,
)

PUNCTURED_EVENTS = {
    "2/3": {6: 3, 7: 70, 8: 285, 9: 1276, 10: 6160, 11: 27128},
    "3/4": {5: 42, 6: 201, 7: 1492, 8: 10469, 9: 62935},
}
"""For each Hamming distance, the wrong bits of all the error events that start in one period of the puncturing
(Haccoun and Begin, IEEE Trans. Commun. 37, 1989)."""
_BER_IN_NOISE = {
    "2/3": {-8: 0.499, -4.5: 0.481, -3.5: 0.455, -2.5: 0.395, -1.5: 0.255, -1: 0.163, -0.5: 8.86e-2, 0: 3.67e-2},
    "3/4": {-7: 0.499, -3.5: 0.487, -2.5: 0.465, -1.5: 0.411, -0.5: 0.279, 0: 0.182, 0.5: 9.52e-2, 1: 3.79e-2},
}
_BER_IN_NOISE["2/3"] |= {0.5: 1.21e-2, 1: 3.11e-3}
_BER_IN_NOISE["3/4"] |= {1.5: 1.23e-2, 2: 3.27e-3}
"""By a coded bit's Es/N0 in dB, where the union bound is loose. benchmarks/punctured_curve.py works it out."""

_GRID_DB = np.r_[-60, -30, -20:40:1.0, 40:80:2.0, 80 : HIGHEST_DB + 20 : 10.0]
_FLAT_DRAWS, _SELECTIVE_DRAWS = 8000, 1400
_SEEDS = 127

_IN_NOISE, _IN_FLAT_FADING, _IN_ECHOES = StatedError(0.3, 0.5), StatedError(0.5, 1.0), StatedError(1.0, 1.5)
_NARROW = "an interferer that hits only some subcarriers does more harm than the noise of its power that is predicted"


@cache
def _punctured_curve(code_rate: str) -> tuple[Reals, Reals]:
    """Levels in dB, and ln(-ln(2 BER)), which is nearly straight. The union bound takes over from the table."""
    known, (distances, wrong) = _BER_IN_NOISE[code_rate], np.array(list(PUNCTURED_EVENTS[code_rate].items())).T
    tight_db = np.arange(max(known) + 0.5, 20, 0.25)
    bound = erfc(np.sqrt(np.outer(10 ** (tight_db / 10), distances))) / 2 @ wrong / int(code_rate[0])
    return np.r_[list(known), tight_db], np.log(-np.log(2 * np.r_[list(known.values()), bound]))


def ber_in_noise(code_rate: str, bit_snr: Reals) -> Reals:
    """Of long frames of BPSK, at each Es/N0 of a coded bit."""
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


def _drawn_bit_snr(mode: Mode, fading: Fading, paths: Complexes, leads: Reals) -> Reals:
    """By draw and level of `_GRID_DB`. What leaves the FFT's window, and what Doppler smears, is taken as noise."""
    delays, powers = np.array([tap.delay_s for tap in fading.taps]) * SAMPLE_RATE_HZ, np.abs(paths) ** 2
    shares, carriers = share_in_window(delays + leads[:, None]), CARRIERS[~IS_PILOT] if len(delays) > 1 else [0]
    gains_db = 20 * np.log10(np.abs(paths * shares @ np.exp(-2j * np.pi * np.outer(delays, carriers) / FFT)) + 1e-30)
    smeared = fading.scattered_power * (np.pi * fading.doppler_hz * FFT / SAMPLE_RATE_HZ) ** 2 / 6
    noise_db = 10 * np.log10(
        OCCUPIED * 10 ** (-_GRID_DB / 10) + np.sum(powers * (1 - shares**2), axis=1)[:, None] + smeared
    )
    # Each draw's curve against its own noise is smooth, so it is worked out only about its knee.
    steps_db = np.r_[-60, -25, -15:12:1.5, 12:30:3.0, 40, 60]
    offsets_db = gains_db.mean(axis=1) - mode.bits_per_carrier * 2.5 + 2.5
    curves = np.log(_bit_snr(mode, gains_db[:, None] + (steps_db - offsets_db[:, None])[..., None]))
    place = np.interp(offsets_db[:, None] - noise_db, steps_db, np.arange(len(steps_db)) * (1 - 1e-12))
    below, above = (np.take_along_axis(curves, place.astype(int) + each, axis=1) for each in (0, 1))
    return np.exp(below + (above - below) * (place % 1))


@lru_cache(maxsize=32)
def _faded_curve(signal: Signal, fading: Fading) -> Reals:
    """The log of the mean BER at each level of `_GRID_DB`.

    A bit is wrong if the channel is poor when it is sent. But if it is poor when the scrambler's seed is sent, half
    of the frame's bits are wrong however it goes on. So each draw is of the frame's start, and of one later time.
    """
    mode, taps, random = signal.mode, fading.taps, np.random.default_rng(0)
    direct, scatter = (
        np.sqrt([getattr(tap, name) for tap in taps]) + 0j for name in ("direct_power", "scattered_power")
    )
    paths, chances = faded_draws(direct, np.diag(scatter), _FLAT_DRAWS if len(taps) == 1 else _SELECTIVE_DRAWS)
    leads = best_lead(np.array([tap.delay_s for tap in taps]) * SAMPLE_RATE_HZ, np.abs(paths) ** 2)
    at_start = _drawn_bit_snr(mode, fading, paths, leads)
    bers = later_bers = ber_in_noise(mode.code_rate, at_start)
    if fading.doppler_hz:
        cycles = random.random(len(paths)) * signal.symbols * SYMBOL / SAMPLE_RATE_HZ * fading.doppler_hz
        kept = np.array([DOPPLER_SPECTRA[tap.spectrum].correlation(cycles) for tap in taps]).T
        fresh = scatter * np.sqrt(np.maximum(1 - np.abs(kept) ** 2, 0)) * gaussians(random, len(paths), len(taps))
        turned = direct * np.exp(2j * np.pi * np.outer(cycles, [tap.direct_doppler for tap in taps]))
        later = _drawn_bit_snr(mode, fading, turned + kept * (paths - direct) + fresh, leads)
        later_bers = ber_in_noise(mode.code_rate, later)
    return np.log(chances @ (bers + _seed_lost(mode, at_start) * (0.5 - later_bers)) + 1e-300)


@dataclass(frozen=True)
class OfdmDetector(Detector):
    signal: Signal

    burst_bits = 2 * DECODED_BURST_BITS
    feels_doppler = is_drawn = True

    def computed(self, snr: Reals) -> Reals:
        mode, fading, snr_db = self.signal.mode, self.fading, 10 * np.log10(snr + 1e-300)
        if fading.scattered_power:
            still = Fading(fading.taps, fading.doppler_hz)
            return np.exp(np.interp(snr_db, _GRID_DB, _faded_curve(self.signal, still)))
        bit_snr = _bit_snr(mode, snr_db[:, None] - 10 * math.log10(OCCUPIED))
        ber = ber_in_noise(mode.code_rate, bit_snr)
        return ber + _seed_lost(mode, bit_snr) * (0.5 - ber)


def ofdm_theory(signal: Signal, conditions: Conditions, states: tuple[Disturbance, ...]) -> Theory:
    fading, band_hz = conditions.fading, OCCUPIED * SAMPLE_RATE_HZ
    detector = OfdmDetector(fading, SAMPLE_RATE_HZ, _constellation(signal.mode), signal)
    curve = BerCurve(detector, signal.mode.bit_rate_bps / SAMPLE_RATE_HZ, states)
    for each in conditions.interferers:
        if each.kind in {"tone", "microwave"} or each.bandwidth_hz - 2 * abs(each.offset_hz) < 0.9 * band_hz:
            return Theory(curve, best_case_under=(1.0, _NARROW))
    error = _IN_ECHOES if len(fading.taps) > 1 else _IN_FLAT_FADING if fading.scattered_power else _IN_NOISE
    return Theory(curve, error=error)
