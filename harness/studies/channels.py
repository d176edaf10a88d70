"""How many channels a band holds, and what one of them can do."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from ...errors import InputError
from ...models.keys.fields import Ranged
from ...models.keys.units import FREQUENCY, SPEED, plain_text, split_quantity
from ...models.modems.single_carrier.theory import plain_detector
from ...models.network import spectrum
from ...models.network.reach import radio_horizon_m, reach_m
from ...models.physics import doppler_hz
from ...models.propagation.budget import Link, link_warnings
from ...models.propagation.fading import Fading
from ...models.propagation.noise import noise_power_dbm
from ...models.propagation.path_loss import RadioPath
from ...models.signal.modulation import MODULATIONS
from ...models.theory.ber import BerCurve
from ..report.page import Listing, Summary
from ..results.records import PLANNING_FORMAT
from ..results.wording import counted, figure

_PLANNED_SPEED_M_S = 400 * SPEED.scales["mph"]


@dataclass(frozen=True)
class ChannelQuestion:
    bands: Sequence[str]
    bit_rate_bps: float
    modulation: str
    rolloff: float
    guard_hz: float | None
    speed_m_s: float | None
    packet_bits: int
    target_ber: float
    temperature_k: float
    tx_power_dbm: float
    tx_height_m: float
    rx_height_m: float
    overlap_m: float
    handover_packets: int
    epoch_s: float
    slots: int


@dataclass(frozen=True)
class ChannelBand:
    low_hz: float
    high_hz: float
    channels: int


@dataclass(frozen=True)
class ChannelPlan:
    channels: int
    bands: list[ChannelBand]
    width_hz: float
    guard_hz: float
    doppler_hz: float | None
    packets_per_second: int
    snr_db: float
    sensitivity_dbm: float
    egli_range_m: float | None
    top_speed_m_s: float
    slot_bits: int
    slots_per_packet: int | None
    trains_per_channel: int
    warnings: list[str]
    format: int = PLANNING_FORMAT


def parse_band(written: str) -> tuple[float, float]:
    try:
        ends = re.split(r"(?i)(?<=[\dz.])\s*(?:-|\u2014|to)\s*", plain_text(written))
        if len(ends) != 2:
            raise InputError('must be two frequencies, as in "217-219 MHz"')
        if not split_quantity(ends[0])[1]:
            ends[0] += " " + split_quantity(ends[1])[1]
        low_hz, high_hz = map(Ranged(FREQUENCY, 1e5, 1e12), ends)
        if low_hz >= high_hz:
            raise InputError("must run from the lower frequency to the higher")
    except InputError as error:
        raise InputError(f"--band {written}: {error}") from None
    return low_hz, high_hz


def needed_snr_db(modulation: str, ber: float) -> float:
    """The Es/N0 that gives this BER in AWGN."""
    detector = plain_detector(Fading(), 1.0, MODULATIONS[modulation])
    if detector is None:
        raise InputError(f"--modulation: there is no theory for {modulation}")
    curve = BerCurve(detector, MODULATIONS[modulation].bits_per_symbol)
    ebn0_db = curve.ebn0_db_for(ber)
    if ebn0_db is None:
        raise InputError(f"--target-ber: no level gives {modulation} a BER of {ber:g}")
    return ebn0_db + curve.snr_less_ebn0_db


def plan_channels(asked: ChannelQuestion) -> ChannelPlan:
    edges = sorted(map(parse_band, asked.bands))
    for (_, high_hz), (low_hz, _) in pairwise(edges):
        if low_hz < high_hz:
            raise InputError(f"--band: two bands overlap at {low_hz / 1e6:g} MHz; give that spectrum once")
    top_hz, warnings = edges[-1][1], []
    speed_m_s = asked.speed_m_s
    if speed_m_s is None and asked.guard_hz is None:
        speed_m_s = _PLANNED_SPEED_M_S
        warnings.append("the guard band assumes 400 mph; give --speed or --guard")
    least_guard_hz = spectrum.guard_band_hz(speed_m_s or 0, top_hz)
    guard_hz = least_guard_hz if asked.guard_hz is None else asked.guard_hz
    if guard_hz < least_guard_hz:
        warnings.append(f"the guard band is under the {least_guard_hz:.0f} Hz that this speed needs")
    symbol_rate_hz = asked.bit_rate_bps / MODULATIONS[asked.modulation].bits_per_symbol
    width_hz = spectrum.channel_width_hz(symbol_rate_hz, asked.rolloff)
    bands = [
        ChannelBand(low, high, spectrum.whole(spectrum.channel_room(high - low, width_hz, guard_hz)))
        for low, high in edges
    ]

    snr_db = needed_snr_db(asked.modulation, asked.target_ber)
    sensitivity_dbm = noise_power_dbm(asked.temperature_k, symbol_rate_hz) + snr_db
    path = RadioPath(top_hz, math.inf, asked.tx_height_m, asked.rx_height_m)
    range_m = reach_m(Link(path, "egli", asked.tx_power_dbm, asked.temperature_k), sensitivity_dbm)
    at_range = RadioPath(top_hz, min(max(range_m, 1), 1e9), asked.tx_height_m, asked.rx_height_m)
    warnings += link_warnings(Link(at_range, "egli", asked.tx_power_dbm, asked.temperature_k))
    if range_m > (horizon_m := radio_horizon_m(asked.tx_height_m, asked.rx_height_m)):
        warnings.append(f"the Egli range is beyond the radio horizon of {horizon_m / 1e3:.1f} km, so it is optimistic")
    top_speed_m_s = spectrum.top_speed_m_s(
        asked.overlap_m, asked.handover_packets, asked.packet_bits, asked.bit_rate_bps
    )
    if asked.speed_m_s and asked.speed_m_s > top_speed_m_s:
        warnings.append("at this speed a handover does not finish within the overlap")
    tdma = spectrum.Tdma(asked.bit_rate_bps, asked.epoch_s, asked.slots)
    return ChannelPlan(
        channels=sum(band.channels for band in bands),
        bands=bands,
        width_hz=width_hz,
        guard_hz=guard_hz,
        doppler_hz=None if speed_m_s is None else doppler_hz(speed_m_s, top_hz),
        packets_per_second=spectrum.whole(spectrum.packet_rate_hz(asked.bit_rate_bps, asked.packet_bits)),
        snr_db=snr_db,
        sensitivity_dbm=sensitivity_dbm,
        egli_range_m=range_m if math.isfinite(range_m) else None,
        top_speed_m_s=top_speed_m_s,
        slot_bits=tdma.slot_bits,
        slots_per_packet=tdma.slots_for(asked.packet_bits),
        trains_per_channel=tdma.trains(asked.packet_bits),
        warnings=warnings,
    )


def summarise_channels(asked: ChannelQuestion, found: ChannelPlan) -> Summary:
    speeds = ", ".join(f"{found.top_speed_m_s / SPEED.scales[unit]:,.0f} {unit}" for unit in ("km/h", "mph"))
    antennas = f"{asked.tx_power_dbm:.1f} dBm, antennas at {asked.tx_height_m:g} and {asked.rx_height_m:g} m, no margin"
    rows = [
        *(
            [f"{band.low_hz / 1e6:g} to {band.high_hz / 1e6:g} MHz", counted(band.channels, "channel"), ""]
            for band in found.bands
        ),
        ["Channel width", f"{found.width_hz / 1e3:,.6g} kHz", f"roll-off {asked.rolloff:g}"],
        ["Guard band", f"{found.guard_hz:,.0f} Hz", f"Doppler {found.doppler_hz:.0f} Hz" if found.doppler_hz else ""],
        ["Packets a second", f"{found.packets_per_second:,}", f"of {asked.packet_bits:,} bits"],
        ["SNR needed", f"{found.snr_db:.1f} dB", f"for a BER of {asked.target_ber:g}, with no fading"],
        ["Sensitivity", f"{found.sensitivity_dbm:.1f} dBm", f"at a noise temperature of {asked.temperature_k:,.0f} K"],
        ["Egli range", f"{figure(found.egli_range_m, 1, 1e3)} km", antennas],
        [
            "Top speed",
            speeds,
            f"for {counted(asked.handover_packets, 'packet')} in {asked.overlap_m:,.0f} m of overlap",
        ],
        ["TDMA slot", f"{found.slot_bits:,} bits", f"{asked.slots} slots in {asked.epoch_s:g} s"],
        ["TDMA capacity", counted(found.trains_per_channel, "train"), "on one channel, each sending a packet an epoch"],
    ]
    title = f"{counted(found.channels, 'channel')} of {asked.modulation} at {asked.bit_rate_bps / 1e3:g} kb/s"
    return Summary(title, [Listing(["Item", "Value", "Given"], rows, 3)], found.warnings)
