"""How far a point's theory can be trusted: exact, approximate, or a bound on one side."""

import math
from dataclasses import dataclass

import numpy as np

from ...harness.plan.point import Point
from ...harness.results.records import BerKind, BoundSide
from ..modems.single_carrier.theory import equalises, rakes
from ..signal.prbs import Prbs
from .ber import combined_snr_db, delay_spread_ceiling_db

_SERIOUS_INTERFERENCE_DB = 0.3
"""Once delay spread adds this much to the noise, theory without it is only a bound."""
_RAKE_FLOOR = 1e-5
"""About where a short code's sidelobes stop the BER from falling."""


@dataclass(frozen=True)
class TheoryKind:
    kind: BerKind
    side: BoundSide | None = None
    warning: str | None = None
    has_best: bool = True
    has_worst: bool = True
    """Whether the true BER is, near enough, no better and no worse than the predicted one."""


def echo_ceiling_db(point: Point) -> float:
    """The signal over intersymbol interference, if nothing removed it."""
    waveform = point.waveform
    if rakes(waveform, point.fading):
        return math.inf
    return delay_spread_ceiling_db(point.fading, waveform.chip_rate_hz, waveform.rolloff)


def theory_kind(point: Point, snr_db: float | None) -> TheoryKind:
    waveform, fading, curve = point.waveform, point.fading, point.curve
    if curve is None:
        return TheoryKind("none", None, "this modem has no theory, so only its target is judged", False, False)
    detection = curve.detection
    above = below = None
    if detection.bound:
        above = "the predicted BER is a union bound, so the true one is lower"
        if fading.scattered_power and waveform.frame.coded:
            above += "; it takes each frame to fade as a whole, and so leaves out what interleaving gains"
    elif any(state.steady for state in curve.disturbances) and not (
        fading.scattered_power or detection.tells_steady_from_gaussian
    ):
        above = "a steady interferer is taken as noise of the same power, so the predicted BER is an upper bound"

    ceiling_db = echo_ceiling_db(point)
    if snr_db is not None and (effective_db := combined_snr_db(snr_db, ceiling_db)) < snr_db - _SERIOUS_INTERFERENCE_DB:
        below = f"delay spread adds intersymbol interference {ceiling_db:.1f} dB below the signal"
        if equalises(waveform, fading):
            below += "; the BER is that of a perfect equaliser, which no real one reaches"
        else:
            likely = curve.ber(effective_db - curve.snr_less_ebn0_db)
            below += f", which the predicted BER leaves out; expect about {likely:.1e}"
    if rakes(waveform, fading) and snr_db is not None and curve.ber(snr_db - curve.snr_less_ebn0_db) < _RAKE_FLOOR:
        below = "a rake's theory leaves out interference between paths, so a BER this low is only a best case"
    if above and below:
        return TheoryKind("approximate", None, below, has_best=False, has_worst=False)
    if above or below:
        return TheoryKind("bound", "upper" if above else "lower", above or below, not above, not below)
    gaussian = all(each.kind in {"noise", "wifi"} for each in point.interferers) and not (
        point.interferers and waveform.frame.modulation.differential
    )
    exact = len(fading.taps) == 1 and gaussian and not detection.descrambled and _points_equally_likely(point)
    return TheoryKind("exact" if exact else "approximate")


def _points_equally_likely(point: Point) -> bool:
    """Theory averages over all points and all their bits, which matters only if they differ in power."""
    modulation, payload = point.waveform.frame.modulation, point.waveform.frame.payload
    padded = payload.size % modulation.bits_per_symbol != 0 and payload.size < 100 * modulation.bits_per_symbol
    return bool(np.ptp(np.abs(modulation.points)) < 1e-6) or (isinstance(payload.pattern, Prbs) and not padded)
