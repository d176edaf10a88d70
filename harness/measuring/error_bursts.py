"""How large a burst of errors an interval must allow for, though the run has met none like it.

All sizes are in wrong bits. A lost frame is half a frame of them.
"""

import math
from dataclasses import replace
from functools import lru_cache

from ...models.theory.ber import BerCurve
from ...models.theory.coded_interference import comes_and_goes
from ..plan.point import Point
from .intervals import NO_ERRORS_BOUND

PROVING_BURSTS = 1500
"""A receiver that loses one burst in 500, at any level, shows it within so many in 19 runs of 20."""
UNKNOWN_BURST_BITS = 6.0
"""What one error event in AWGN may cost a modem with no theory: as much as it costs a convolutional code."""
_LONGEST_FADE_CYCLES = 0.5
"""Of the greatest Doppler: a fade that spoils frames seldom lasts longer."""
_ONE_FADE_CYCLES = 2.5
"""Of the greatest Doppler. In a longer frame, a decoder mostly fails on several fades that come together."""
_ORDINARY_FADES_BER = 2e-3
"""In a shadow with this BER, the fades of an ordinary trial often bring errors."""
_THEORY_UNCERTAINTY_DB = 3.0


def frames_spoiled(point: Point) -> float:
    """How many frames one fade, shadow or hit may spoil."""
    fading = point.fading
    duration_s = point.modem.hit_s if point.interferers else 0.0
    if fading.varies:
        passes = fading.doppler_hz and not fading.shadowing_db
        duration_s = max(duration_s, _LONGEST_FADE_CYCLES / fading.doppler_hz if passes else math.inf)
    return 1 + duration_s / point.modem.frame_duration_s


def fails_on_many_fades(point: Point) -> bool:
    """Whether a decoder's errors come from several fades in one frame, in time or over hops, and not from shadows."""
    fading, modem = point.fading, point.modem
    hops_over_multipath = len(modem.hop_offsets_hz) > 1 and len(fading.taps) > 1
    spans_many = hops_over_multipath or fading.doppler_hz * modem.frame_duration_s > _ONE_FADE_CYCLES
    if not (point.curve and point.curve.is_decoded and fading.scattered_power and spans_many):
        return False
    return not (fading.shadowing_db and point.ebn0_db is not None and _shadows_bring_errors(point.curve, point.ebn0_db))


@lru_cache(maxsize=64)
def _shadows_bring_errors(curve: BerCurve, ebn0_db: float) -> bool:
    chances, _, bers = curve.under_shadowing(ebn0_db)
    return bool(chances @ bers**2 > _ORDINARY_FADES_BER * (chances @ bers))


def plausible_burst(point: Point, ebn0_db: float, shortfall_db: float, bits: int) -> float:
    """The most that is worth allowing for in so many bits, for a link that `fails_on_many_fades`.

    A decoder that averages many fades garbles frames only near its threshold. So the allowance need not exceed the
    worst that theory gives with 3 dB less signal than arrived, which was `shortfall_db` less than planned.
    """
    theory = point.theory
    if not (theory and theory.accuracy(ebn0_db + point.modem.snr_less_ebn0_db).has_worst):
        return math.inf
    weaker = replace(theory, curve=theory.curve.with_loss(_THEORY_UNCERTAINTY_DB + shortfall_db))
    return max(weaker.worst_ber(ebn0_db) * bits / NO_ERRORS_BOUND, theory.curve.detector.burst_bits)


def channel_burst(point: Point, ebn0_db: float, trial_bits: int) -> float:
    """What one event of the plan's channel costs: a peak of noise, a deep fade, a shadow or a hit."""
    modem = point.modem
    if point.curve:
        burst = point.curve.error_burst_bits(ebn0_db, trial_bits, modem.hit_s, modem.frame_duration_s)
    elif point.fading.varies or point.interferers:
        burst = min(frames_spoiled(point) * modem.payload.size, trial_bits) / 4
    else:
        burst = UNKNOWN_BURST_BITS
    return max(burst, hit_burst(point, ebn0_db, trial_bits), trial_bits / 2 * modem.slips_in(point.fading))


def hit_burst(point: Point, ebn0_db: float, trial_bits: int) -> float:
    """What one hit costs from an interferer that comes and goes; 0 if the plan has none."""
    modem, theory = point.modem, point.theory
    if theory and len(theory.curve.disturbances) > 1:
        return theory.curve.hit_burst_bits(ebn0_db, trial_bits, modem.hit_s, modem.frame_duration_s)
    # With no theory, or one that takes the interferer to be always on, a hit may spoil every frame that it touches.
    hit_bits = min((1 + modem.hit_s / modem.frame_duration_s) * modem.payload.size, trial_bits)
    return hit_bits * (theory.curve.ber(ebn0_db) if theory else 0.25) * any(map(comes_and_goes, point.interferers))


def unproven_burst(frame_bits: int, bits: int) -> float:
    """The burst to allow for someone else's receiver in its first `bits`: a lost frame, or one lost burst in
    `PROVING_BURSTS` if more.

    So the upper limit stays where a run of that many clean bursts leaves it, until there have been that many.
    """
    return max(frame_bits, bits / PROVING_BURSTS) / 2
