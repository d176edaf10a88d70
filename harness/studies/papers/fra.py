"""The claims of Wijesekera and Bandara."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....models.network import spectrum
from ....models.network.reach import reach_m
from ....models.physics import from_db, to_db
from ....models.propagation.budget import Link, limit_warnings, received_dbm
from ....models.propagation.excess_loss import FOLIAGE_MODELS, rain_loss_db
from ....models.propagation.noise import noise_power_dbm
from ....models.propagation.path_loss import RadioPath, median_loss_db
from .bandara import FREQUENCY_HZ, MPH, SIGNALLING_BITS, TOP_SPEED_M_S, WAYSIDE_BITS, bits_per_symbol, shared_claims
from .claims import Claim, equation, faulty_equation, holds, misprinted, rounded, same, unpublished

TITLE = "Wijesekera and Bandara, Providing Wireless Bandwidth for High-Speed Rail Operations (DOT/FRA/ORD-16/28)"

_RATES_KBPS = (64, 128, 192, 256, 320, 384)
_TABLE_3 = {SIGNALLING_BITS: "53 105 158 211 263 316", WAYSIDE_BITS: "31 63 94 125 157 188"}
_TABLE_4 = {
    "bpsk": ("83.2 166.4 249.6 332.8 416 499.2", "36 18 12 9 7 6"),
    "qpsk": ("41.6 83.2 124.8 166.4 208 249.6", "72 36 24 18 14 12"),
    "8qam": ("27.73333333 55.46666667 83.2 110.9333333 138.6666667 166.4", "107 54 36 27 22 18"),
    "16qam": ("20.8 41.6 62.4 83.2 104 124.8", "142 72 48 36 29 24"),
}
_TABLE_5_SNR = {"bpsk": 3, "qpsk": 15, "8qam": 63}
_TABLE_6 = {
    "bpsk": ("2.11968e-16 4.23936e-16 6.35904e-16 8.47872e-16", "-151.97 -148.96 -147.19 -145.95"),
    "qpsk": ("1.05984e-16 2.11968e-16 3.17952e-16 4.23936e-16", "-147.99 -144.98 -143.22 -141.97"),
    "8qam": ("7.0656e-17 1.41312e-16 2.11968e-16 2.82624e-16", "-143.52 -140.5 -138.74 -137.49"),
}
_GUARD_HZ, _ROLLOFF, _TEMPERATURE_K = 300, 0.3, 120
_BOLTZMANN_ROUNDING = 1.380649 / 1.38 - 1
_ROUNDED_UP = "the report rounds to the nearest, and railber down to the whole ones that fit"
_PATH = RadioPath(FREQUENCY_HZ, 10e3, 30, 5)


def claims() -> Iterator[Claim]:
    yield from shared_claims("Table 1", "Table 2")
    guard_hz = 100 * math.ceil(spectrum.guard_band_hz(TOP_SPEED_M_S, FREQUENCY_HZ) / 100)
    yield misprinted("Section 3.1", "Chosen guard band, kHz", "300", "0.3", guard_hz / 1e3, "kHz is a slip for Hz")
    yield from _capacity()
    yield from _sensitivity()
    yield from _range_and_speed()
    yield from _losses()
    lacking = "the workbooks of points, wayside radios and powers are not published"
    for place, line, mean, spread in (
        ("Fig. 9", "Orange County", "-160", "24.9093"),
        ("Fig. 10", "Coast Starlight", "-216.0107", "27.6678"),
    ):
        yield unpublished(place, f"{line} line: mean level, dB", mean, f"{lacking}; eq. 9's fault lowers it too")
        yield unpublished(place, f"{line} line: spread, dB", spread, lacking)
    yield unpublished("Fig. 8", "Typical path loss on the two lines, dB", "40 and 60", lacking)
    yield unpublished("Figs. 11, 12", "Interference among four trains", "plots", "the timetables are not published")


def _room(modulation: str, kbps: int, band_hz: float) -> tuple[float, float]:
    width_hz = spectrum.channel_width_hz(kbps * 1e3 / bits_per_symbol(modulation), _ROLLOFF)
    return width_hz, spectrum.channel_room(band_hz, width_hz, _GUARD_HZ)


def _capacity() -> Iterator[Claim]:
    for bits, row in _TABLE_3.items():
        for kbps, printed in zip(_RATES_KBPS, row.split(), strict=True):
            rate = spectrum.packet_rate_hz(kbps * 1e3, bits)
            subject = f"{bits}-bit packets a second at {kbps} kb/s"
            yield rounded("Table 3", subject, printed, round(rate), spectrum.whole(rate), _ROUNDED_UP)
    for modulation, (widths, counts) in _TABLE_4.items():
        for kbps, width, count in zip(_RATES_KBPS, widths.split(), counts.split(), strict=True):
            (width_hz, room), case = _room(modulation, kbps, 3e6), f"{modulation} at {kbps} kb/s"
            yield same("Table 4", f"Width of {case}, kHz", width, width_hz / 1e3)
            yield rounded("Table 4", f"Channels of {case}", count, round(room), spectrum.whole(room), _ROUNDED_UP)
    split = sum(spectrum.whole(_room("bpsk", 64, band_hz)[1]) for band_hz in (2e6, 1e6))
    reason = "the 3 MHz is two bands, 217-219 and 221-222 MHz, and no channel can span them"
    yield misprinted("Section 3.5", "Channels of bpsk in the real band", "36", "34", split, reason)


def _sensitivity() -> Iterator[Claim]:
    reason = "eq. 5 is a rule of capacity, and railber sets an SNR by BER. Its 255 for 16qam is 24.1 dB, not 25"
    yield unpublished("Table 5", "Least SNR of each modulation, dB", "5, 12, 18 and 25", reason)
    note = "the levels are in dBW, and the report rounds Boltzmann's constant to 1.38e-23"
    for modulation, (noises, levels) in _TABLE_6.items():
        for kbps, noise, level in zip((128, 256, 384, 512), noises.split(), levels.split(), strict=True):
            bandwidth_hz = kbps * 1e3 / bits_per_symbol(modulation)
            noise_dbw, case = (
                noise_power_dbm(_TEMPERATURE_K, bandwidth_hz) - 30,
                f"{modulation} in {bandwidth_hz / 1e3:.4g} kHz",
            )
            yield same(
                "Table 6", f"Noise for {case}, W", noise, from_db(noise_dbw), note, float(noise) * _BOLTZMANN_ROUNDING
            )
            level_dbw = noise_dbw + to_db(_TABLE_5_SNR[modulation])
            yield same(
                "Table 6", f"Least level for {case}, dBW", level, level_dbw, note, to_db(1 + _BOLTZMANN_ROUNDING)
            )


def _range_and_speed() -> Iterator[Claim]:
    def egli_range_m(bit_rate_bps: float) -> float:
        link = Link(RadioPath(FREQUENCY_HZ, math.inf, 10, 5), "egli", 40.0, _TEMPERATURE_K)
        return reach_m(link, noise_power_dbm(_TEMPERATURE_K, bit_rate_bps) + to_db(_TABLE_5_SNR["bpsk"]))

    egli_m = (0.668 * (10 * 5) ** 2 * (40 / 220) ** 2 * 10 / (3 * 1.38e-23 * 120 * 128e3)) ** 0.25
    printed = "(0.668 (Hb Hm)^2 (40/f)^2 TX / RX)^0.25"
    yield equation("Fig. 5", "Egli range of bpsk at 128 kb/s, m", printed, egli_m, egli_range_m(128e3))
    seconds = 500 / spectrum.packet_rate_hz(128e3, SIGNALLING_BITS)
    subject, reason = "Time for 500 packets of qpsk at 128 kb/s, s", "time is bits over the bit rate"
    yield faulty_equation("Eq. 7", subject, "n 1216 / symbol rate", 500 * 1216 / 64e3, "4.75", seconds, reason)
    speed_m_s = spectrum.top_speed_m_s(1e3, 500, SIGNALLING_BITS, 64e3)
    subject, reason = (
        "Top speed for 500 packets at 64 kb/s in 1 km, m/s",
        "speed is distance over time, not their product",
    )
    printed = "n 1216 / symbol rate x distance"
    yield faulty_equation("Eq. 8", subject, printed, 500 * 1216 / 64e3 * 1e3, "105.3", speed_m_s, reason)
    speed_mph = spectrum.top_speed_m_s(egli_range_m(64e3), 500, SIGNALLING_BITS, 64e3) / MPH
    subject, reason = (
        "Top speed for 500 packets at 64 kb/s, mph",
        "the report lets a handover take the whole Egli range",
    )
    yield holds("Section 3.9", subject, "400 mph is supported", speed_mph, speed_mph >= 400, reason)


def _greatest_power_w(height_m: float) -> int:
    """The most whole watts that a budget takes without a warning."""
    watts = np.arange(1, 1001)
    link = Link(replace(_PATH, tx_height_m=height_m), "free-space", 10 * np.log10(watts * 1e3), _TEMPERATURE_K)
    return int(watts[~np.any([np.broadcast_to(where, watts.shape) for where in limit_warnings(link).values()], 0)][-1])


def _losses() -> Iterator[Claim]:
    for height_m, printed in ((150, "500"), (225, "250"), (300, "125"), (450, "60"), (600, "20")):
        subject, reason = f"Power limit up to {height_m} m, W", "railber lets 0.02 dB pass, so that 57 dBm is 500 W"
        yield same("Section 4.1", subject, printed, _greatest_power_w(height_m), reason, 0.005 * float(printed))
    log_f, log_base = math.log10(220), math.log10(30)
    free_db, hata_db = median_loss_db("free-space", _PATH), median_loss_db("hata-urban", _PATH)
    papers_free_db, reason = 32.4 - 20 - 20 * log_f, "both logarithms must be added"
    printed = "32.4 - 20 log d - 20 log f"
    yield faulty_equation("Eq. 10", "Free space at 10 km, dB", printed, papers_free_db, "99.3", free_db, reason)
    before_height_db = 69.55 + 26.16 * log_f - 13.82 * log_base + 44.9 - 6.55 * log_base
    papers_hata_db = before_height_db - (0.8 + (1.1 * log_f - 0.7) * 5 - 1.56 * log_f)
    printed = "69.55 + 26.16 log f - ..."
    yield equation("Eqs. 12, 13", "Hata at 10 km, 30 m and 5 m, dB", printed, papers_hata_db, hata_db)
    whole_db = -received_dbm(Link(_PATH, "hata-urban", 0.0, _TEMPERATURE_K))
    subject, reason = "Whole loss of that path, dB", "Hata holds free space already, and the code adds eq. 10 to it"
    yield faulty_equation(
        "Eq. 9, Fig. 7", subject, "Lob - Lpath", papers_hata_db - papers_free_db, "139.1", whole_db, reason
    )
    city_db, printed = before_height_db - 3.2 * math.log10(11.75 * 5) ** 2 + 4.97, "3.2 (log 11.75 h)^2 - 4.97"
    subject, reason = "The same path in a large city, dB", "the code of Fig. 7 cuts 4.97 to 4.9"
    yield equation("Eq. 15", subject, printed, city_db, median_loss_db("hata-large-city", _PATH), reason)
    log_ghz = math.log10(0.22)
    rain_db, printed = (
        10 ** (1.203 * log_ghz - 2.29) * 25 ** (1.703 - 0.493 * log_ghz),
        "10^(1.203 log f - 2.290) R^...",
    )
    reason = "a fit for microwaves, never multiplied by distance; ITU-R P.838 at 1 GHz is used instead"
    computed = rain_loss_db(FREQUENCY_HZ, 25, 1e3)
    yield faulty_equation("Eq. 11", "Rain at 25 mm/h, dB/km", printed, rain_db, "0.00059", computed, reason)
    computed = FOLIAGE_MODELS["lagrone"](FREQUENCY_HZ, 100)
    yield equation("Eq. 16", "Foliage 100 m deep, dB", "0.26 f^0.77 D", 0.26 * 0.22**0.77 * 100, computed)
