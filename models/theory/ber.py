"""The BER of a modem on a channel, as a curve against Eb/N0."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...arrays import Reals
from ..physics import from_db, to_db
from ..propagation.fading import Fading, mean_fade_duration_s
from ..signal.pulse import raised_cosine
from .detectors import DECODED_BURST_BITS, HIGHEST_DB, LOWEST_DB, Detector, from_shape, to_shape
from .interference import UNDISTURBED, Disturbance

_BER_IN_A_FADE = 0.25
"""The BER, a little overstated, during the part of a fade that makes the errors."""
_MAX_SHADOWED_STATES = 16
_FAINT_CARRIER_DB, _STRONG_CARRIER_DB, _CARRIER_STEP_DB = -10.0, 30.0, 4.0
"""A carrier's power over the noise: under the first it is as good as noise, and over the second the noise is lost."""
_CARRIER_TABLE_DB = np.array([-60, -30, -15, *range(-9, 27), 30, 36, 45.0])


@dataclass(frozen=True)
class BerCurve:
    """A link's BER against Eb/N0, which is at one antenna, the mean over fast fading, and at the median of shadowing.

    BPSK in AWGN gives Q(sqrt(2 Eb/N0)), and so needs 9.6 dB for a BER of 1e-5:

    >>> from railber.models.signal.modulation import MODULATIONS
    >>> from railber.models.theory.detectors import Coherent
    >>> curve = BerCurve(Coherent(Fading(), 16e3, MODULATIONS["bpsk"]), 1)
    >>> round(curve.ebn0_db_for(1e-5), 1)
    9.6
    """

    detector: Detector
    data_bits_per_symbol: float
    disturbances: tuple[Disturbance, ...] = UNDISTURBED
    loss_db: float = 0.0
    """The signal is taken to be this much weaker. `disturbances` are relative to what is left."""

    @property
    def symbol_rate_hz(self) -> float:
        return self.detector.symbol_rate_hz

    @property
    def snr_less_ebn0_db(self) -> float:
        return to_db(self.data_bits_per_symbol)

    def ber(self, ebn0_db: float) -> float:
        """The mean BER; at infinite Eb/N0, the floor."""
        has_floor = self.detector.is_drawn or (self.detector.feels_doppler and self.detector.fading.doppler_hz)
        if ebn0_db == math.inf and not has_floor and self.disturbances == UNDISTURBED:
            return 0.0
        chances, _, bers = self.under_shadowing(ebn0_db)
        return float(np.clip(chances @ bers, 0, 1))

    def with_loss(self, loss_db: float) -> "BerCurve":
        """The curve of a signal that is weaker by this much, against noise and interference alike."""
        scale = from_db(loss_db)
        states = tuple(
            replace(each, gaussian=each.gaussian * scale, steady=each.steady * scale) for each in self.disturbances
        )
        return replace(self, disturbances=states, loss_db=self.loss_db + loss_db)

    def ber_with_signal(self, ebn0_db: float, change_db: float) -> float:
        return self.with_loss(-change_db).ber(ebn0_db)

    def signal_change_db_for(self, ber: float, ebn0_db: float) -> float | None:
        """The change of signal that gives `ber`, or None where none does."""
        return solve_falling(lambda change_db: self.ber_with_signal(ebn0_db, change_db), ber, -60, 60)

    def ebn0_db_for(self, ber: float) -> float | None:
        """The Eb/N0 that gives `ber`, or None where none does."""
        return _invert(self, ber)

    def error_burst_bits(self, ebn0_db: float, trial_bits: int, hit_s: float, frame_s: float) -> float:
        """About how many errors the rare event brings that makes most of them: a fade, a shadow or a hit.

        A measurement that has not met such an event yet must still allow for one. Interference that
        comes and goes lasts `hit_s` at a time, and a frame lasts `frame_s`.
        """
        detector, fading = self.detector, self.detector.fading
        independent = detector.burst_bits
        chances, snr, bers = self.under_shadowing(ebn0_db)
        mean = float(chances @ bers)
        hit = self.hit_burst_bits(ebn0_db, trial_bits, hit_s, frame_s)
        if mean <= 0:
            return max(independent, hit)
        bursts = trial_bits * np.maximum(bers - mean, 0) + hit
        if fading.scattered_power:
            # Errors come while the nearest points are within the noise of each other. On a floor, it is echoes or
            # Doppler that set how deep a fade must be, and the BER shows that depth.
            snr = 1 / (1 / snr + sum(each.chance * (each.gaussian + each.steady) for each in self.disturbances))
            nearest = np.min(detector.modulation.distances + 9 * np.eye(len(detector.modulation.points)))
            levels = np.maximum(2 / nearest / np.sqrt(snr * fading.scattered_power), np.sqrt(bers / _BER_IN_A_FADE))
            fades_s = np.array([mean_fade_duration_s(fading.doppler_hz, min(level, 1)) for level in levels])
            bursts += _BER_IN_A_FADE * np.minimum(fades_s * self._bit_rate_bps, trial_bits)
            if self.is_decoded:
                # A decoder that fails in a fade garbles its frame: all of it, unless the frame spans many fades.
                bursts += frame_s * self._bit_rate_bps / 2 / math.sqrt(1 + fading.doppler_hz * frame_s)
        return max(independent, min(float(chances @ (bers * bursts)) / mean, trial_bits / 2))

    def hit_burst_bits(self, ebn0_db: float, trial_bits: int, hit_s: float, frame_s: float) -> float:
        """The errors that one hit brings, from interference that comes and goes. A decoder feels it for a frame."""
        powers = [each.gaussian + each.steady for each in self.disturbances]
        if min(powers) >= max(powers) / 100:
            return 0.0
        # A decoder's states are sums of many hits, and the worst of them is too rare to matter.
        states = self.disturbances if self.is_decoded else (self.disturbances[np.argmax(powers)],)
        excess = _ber_where_errors_are(self, states, ebn0_db) - self.ber(ebn0_db)
        return min(max(hit_s, frame_s * self.is_decoded) * self._bit_rate_bps, trial_bits) * max(excess, 0)

    @property
    def _bit_rate_bps(self) -> float:
        return self.symbol_rate_hz * self.data_bits_per_symbol

    @property
    def is_decoded(self) -> bool:
        return self.detector.burst_bits >= DECODED_BURST_BITS

    def under_shadowing(self, ebn0_db: float) -> tuple[Reals, Reals, Reals]:
        """The levels of shadowing: the chance of each, its Es/N0, and the BER there."""
        detector, sigma_db = self.detector, self.detector.fading.shadowing_db
        deviations = np.linspace(-8, 8, 33 + 2 * math.ceil(8 * sigma_db)) if sigma_db else np.zeros(1)
        chances = np.exp(-(deviations**2) / 2)
        levels_db = np.clip(ebn0_db - self.loss_db + sigma_db * deviations, LOWEST_DB, HIGHEST_DB)
        snr = 10 ** ((levels_db + self.snr_less_ebn0_db) / 10)

        shares, gaussian, steady = np.array([(each.chance, each.gaussian, each.steady) for each in self.disturbances]).T
        noise, shadows = 1 / snr[len(snr) // 2], 10 ** (sigma_db * deviations[:, None] / 10)
        for index, each in enumerate(self.disturbances):
            if each.spread:
                gaussian[index] = max(detector.evened(noise, each.gaussian, each.spread) - noise, 0)
        sinr = 1 / (1 / snr[:, None] + (gaussian + steady) / shadows)
        if not (steady.any() and self.tells_carriers):
            bers = detector.ber(sinr.ravel()).reshape(sinr.shape)
        elif sigma_db:
            ratios = np.round(10 * np.log10(steady / (noise + gaussian) + 1e-3), 3)
            bers = np.array([_beside(detector, *each) for each in zip(ratios, sinr.T, strict=True)]).T
        else:
            bers = np.array([detector.beside_carrier(1 / (1 / snr + gaussian), steady)])
        return chances / chances.sum(), snr, np.maximum(bers @ shares, 0)

    @property
    def tells_carriers(self) -> bool:
        """Whether interferers of constant envelope are told from noise."""
        if self.detector.fading.shadowing_db and len(self.disturbances) > _MAX_SHADOWED_STATES:
            return False
        return _tells_carriers(self.detector)


@lru_cache(maxsize=64)
def _ber_where_errors_are(curve: BerCurve, states: tuple[Disturbance, ...], ebn0_db: float) -> float:
    """The mean of the BER in these states of interference, each weighted by its share of the errors."""
    alone = (Disturbance(1.0, each.gaussian + each.steady, spread=each.spread) for each in states)
    bers = np.array([replace(curve, disturbances=(each,)).ber(ebn0_db) for each in alone])
    errors = bers * [each.chance for each in states]
    return float(errors @ bers / errors.sum()) if errors.any() else 0.0


@lru_cache(maxsize=64)
def _tells_carriers(detector: Detector) -> bool:
    return detector.beside_carrier(np.ones(1), np.ones(1)) is not None


def _beside(detector: Detector, ratio_db: float, sinr: Reals) -> Reals:
    """The BER where a steady interferer is `ratio_db` over the noise. Shadowing leaves that ratio as it is."""
    if ratio_db < _FAINT_CARRIER_DB:
        return detector.ber(sinr)
    low, over = divmod(min(ratio_db, _STRONG_CARRIER_DB) / _CARRIER_STEP_DB, 1)
    shape = (1 - over) * _beside_shape(detector, low) + over * _beside_shape(detector, low + 1)
    return from_shape(np.interp(10 * np.log10(sinr), _CARRIER_TABLE_DB, shape))


@lru_cache(maxsize=256)
def _beside_shape(detector: Detector, step: float) -> Reals:
    sinr, ratio = 10 ** (_CARRIER_TABLE_DB / 10), from_db(step * _CARRIER_STEP_DB)
    bers = detector.beside_carrier(sinr * (1 + ratio), ratio / (1 + ratio) / sinr)
    assert bers is not None
    return to_shape(bers)


@lru_cache(maxsize=1024)
def _invert(curve: BerCurve, ber: float) -> float | None:
    return solve_falling(curve.ber, ber)


def solve_falling(
    ber_at: Callable[[float], float],
    ber: float,
    low_db: float = LOWEST_DB,
    high_db: float = HIGHEST_DB,
    within_db: float = 1e-5,
) -> float | None:
    """The level at which a falling BER curve is `ber`, by bisection, or None if it is not between the two levels."""
    if not ber_at(high_db) < ber < ber_at(low_db):
        return None
    # Plain bisection: importing scipy.optimize would cost `predict` more time than this takes.
    while high_db - low_db > within_db:
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (middle_db, high_db) if ber_at(middle_db) > ber else (low_db, middle_db)
    return (low_db + high_db) / 2


def delay_spread_ceiling_db(fading: Fading, symbol_rate_hz: float, rolloff: float) -> float:
    """Mean signal over mean intersymbol interference, for a one-tap receiver timed to the mean delay.

    Each path of power P and lateness t gives P p(t)^2 of signal and P times the sum of p(t - n)^2 over the other
    symbols n of interference, for the raised-cosine pulse p.
    """
    if len(fading.taps) == 1:
        return math.inf
    wanted = unwanted = 0.0
    for tap in fading.taps:
        late = (tap.delay_s - fading.mean_delay_s) * symbol_rate_hz
        neighbours = np.setdiff1d(np.arange(-64, 65) + round(late), [0])
        wanted += tap.power * float(raised_cosine(late, rolloff)) ** 2
        unwanted += tap.power * float(np.sum(raised_cosine(neighbours - late, rolloff) ** 2))
    return to_db(wanted) - to_db(unwanted)


def combined_snr_db(first_db: float, second_db: float) -> float:
    """The signal over the sum of two disturbances, given the signal over each: 1 / S = 1 / S1 + 1 / S2.

    >>> round(combined_snr_db(10, 10), 1)
    7.0
    """
    return -to_db(from_db(-first_db) + from_db(-second_db))
