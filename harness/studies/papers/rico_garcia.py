"""The claims of Rico Garcia, Lehner, Strang and Frank."""

import math
from collections.abc import Iterator

import numpy as np

from ....models.physics import doppler_hz
from ....models.propagation import fading
from ....models.propagation.excess_loss import FOLIAGE_MODELS
from ....models.propagation.path_loss import RadioPath, median_loss_db
from .claims import Claim, equation, faulty_equation, holds, misprinted, rounded, same, unpublished

TITLE = "Rico Garcia, Lehner, Strang and Frank, Channel Model for Train to Train Communication using the 400 MHz Band"

_FREQUENCY_HZ = 400e6
_CUT_OFF = "the paper takes the wavelength as 0.75 m, and cuts digits off instead of rounding"
_CUT_OFF_DB = 0.006


def _path(distance_m: float) -> RadioPath:
    return RadioPath(_FREQUENCY_HZ, distance_m, 4.8, 4.8)


def _loss_db(model: str, distance_m: float) -> float:
    return float(median_loss_db(model, _path(distance_m)))


def claims() -> Iterator[Claim]:
    yield from _path_losses()
    doppler = doppler_hz(400 / 3.6, _FREQUENCY_HZ)
    yield same("Section III", "Doppler at 400 km/h, Hz", "148", doppler)
    ray = fading.COST_207["cost207-ra"][0]
    reason = "COST 207's Rice spectrum has a K of its own; the scenarios keep its line, and take the paper's -1.2 dB"
    yield equation("Eq. 13", "Place of the direct ray", "0.91 d(f - 0.7 fm)", 0.7, ray.direct_doppler, reason)
    reason = 'its "f is the frequency" is taken as the greatest Doppler'
    # The envelope's mean square is 2 sigma^2 = 1, and R is 0.1.
    rate_hz, printed = math.sqrt(2 * math.pi) * 0.1 * doppler * math.exp(-0.01), "sqrt(pi/s^2) R f exp(-R^2/2s^2)"
    subject = "Fades a second 20 dB below the RMS"
    yield equation("Eq. 14", subject, printed, rate_hz, fading.level_crossing_rate_hz(doppler, 0.1), reason)
    length_s, printed = (
        math.expm1(0.01) / math.sqrt(2 * math.pi) / 0.1 / doppler,
        "sqrt(s^2/pi) (exp(R^2/2s^2) - 1) / R f",
    )
    yield equation(
        "Eq. 15", "Mean length of such a fade, s", printed, length_s, fading.mean_fade_duration_s(doppler, 0.1), reason
    )

    gains, chances = fading.block_fading_levels(0.0, 1.0, 1)
    spread_db = math.sqrt(np.cov(10 * np.log10(gains), aweights=chances, ddof=0))
    reason = "the spread of any Rayleigh envelope, and so not a parameter"
    yield same("Section IV", "Spread of Rayleigh fading, dB", "5.57", spread_db, reason)
    reason = "chosen from other people's measurements; reading it as shadowing is railber's choice"
    yield unpublished("Section IV", "Spread for regional lines, dB", "6", reason)
    yield same("Eq. 16", "Shadowing at 400 MHz, dB", "11.4", fading.spread_from_frequency_db(_FREQUENCY_HZ))
    for roughness_m, printed in ((80, "11.25"), (150, "12.97"), (300, "15.4")):
        spread_db = fading.spread_from_terrain_db(_FREQUENCY_HZ, roughness_m)
        yield same(
            "Eq. 17", f"Shadowing at a roughness of {roughness_m} m, dB", printed, spread_db, _CUT_OFF, _CUT_OFF_DB
        )
    spread_db, reason = fading.spread_from_terrain_db(_FREQUENCY_HZ, 700), "the equation gives 19.1"
    yield misprinted("Eq. 17", "Shadowing at a roughness of 700 m, dB", "19.6", "19.1", spread_db, reason)

    longest_us = {name: 1e6 * fading.Fading(taps).longest_delay_s for name, taps in fading.COST_207.items()}
    yield same("Section V", "Longest delay in a station, us", "5", longest_us["cost207-tu"])
    yield same("Section V", "Longest delay in open country, us", "0.6", longest_us["cost207-ra"])
    reason = "the paper says around 20; railber's six-path profile ends at 17.2"
    yield rounded(
        "Section V",
        "Longest delay among hills, us",
        "20",
        round(longest_us["cost207-ht"], -1),
        longest_us["cost207-ht"],
        reason,
    )
    yield unpublished(
        "Section V", "Longest delay in a yard, us", "9", "it comes from a DVB-T profile that is not given"
    )


def _path_losses() -> Iterator[Claim]:
    constant_db = median_loss_db("free-space", RadioPath(1e6, 1e3))
    yield same("Eq. 1", "Free space at 1 MHz and 1 km, dB", "32.44", constant_db, _CUT_OFF, _CUT_OFF_DB)
    yield same("Eq. 2", "Reach of free space, m", "123", _path(1).clearance_distance_m)
    yield same("Eq. 3", "Break point, m", "61.5", _path(1).clearance_distance_m / 2)
    reason = "a field strength, and misprinted: the usual form is d^a (1 + d/g)^b"
    near_db, far_db = (20 * math.log10(metres**1.15 * (1 + metres**-0.14 / 61.5)) for metres in (200, 1e3))
    subject, growth_db = "Growth of loss from 200 m to 1 km, dB", _loss_db("station", 1e3) - _loss_db("station", 200)
    yield faulty_equation("Eq. 3", subject, "d^a (1 + d^b/g)", far_db - near_db, "14.4", growth_db, reason)
    constant_db = 40 * math.log10(2e3) - _loss_db("two-ray", 2e3)
    yield same("Eq. 4", "Two-ray constant, dB", "27.24", constant_db, _CUT_OFF, _CUT_OFF_DB)
    log_f, log_h = math.log10(400), math.log10(4.8)
    urban_db = 69.55 + 26.16 * log_f - 13.82 * log_h + (44.9 - 6.55 * log_h) * math.log10(5)
    urban_db -= (1.1 * log_f - 0.7) * 4.8 - (1.56 * log_f - 0.8)
    for place, model, printed, loss_db in (
        ("Eq. 5", "open", "L(Urb) - 4.78 (log f)^2 + ...", urban_db - 4.78 * log_f**2 + 18.33 * log_f - 40.94),
        ("Eq. 6", "urban", "69.55 + 26.16 log f - ...", urban_db),
        ("Eq. 8", "suburban", "L(Urb) - 2 (log f/28)^2 - 5.4", urban_db - 2 * math.log10(400 / 28) ** 2 - 5.4),
    ):
        yield equation(place, f"Hata {model} at 5 km, dB", printed, loss_db, _loss_db(f"hata-{model}", 5e3))
    for place, model, printed, loss_db in (
        ("Eq. 9", "out-of-leaf", "26.6 f^-0.2 d^0.5", 26.6 * 400**-0.2 * 100**0.5),
        ("Eq. 10", "in-leaf", "15.6 f^-0.009 d^0.26", 15.6 * 400**-0.009 * 100**0.26),
    ):
        computed = FOLIAGE_MODELS[f"cost235-{model}"](_FREQUENCY_HZ, 100)
        yield equation(place, f"Foliage 100 m deep, {model}, dB", printed, loss_db, computed)
    rate_db = _loss_db("tunnel", 2e3) - _loss_db("tunnel", 1e3)
    yield holds("Section II", "Tunnel loss, dB/km", "15 to 25", rate_db, 15 <= rate_db <= 25)
