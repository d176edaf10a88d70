"""Where in a radio's passband a point's signal goes, and whether the radio can carry it at all."""

from dataclasses import dataclass, replace

from ....errors import InputError
from ....hardware.radios.interface import RadioLimits, Span
from ....hardware.radios.kinds import Kind
from ...plan.point import Point
from .burst_layout import CRYSTAL_RANGE, SignalBand

_FLAT_SHARE = 0.6
"""How much of its sample rate a radio's filters pass evenly."""
_DC_GUARD_HZ = 15e3
_MAX_DELAY_S = 20e-6
"""Out of doors, whatever the plan expects: that of COST 207's hilly terrain."""


@dataclass(frozen=True)
class TuningPlan:
    carrier_hz: float
    oscillator_hz: float
    min_rate_hz: float
    receive_channels: int

    @property
    def covers_dc(self) -> bool:
        return self.carrier_hz == self.oscillator_hz


def carrier_hz(point: Point) -> float:
    return point.config.radio.carrier_hz or point.config.link.frequency_hz


def band_of(point: Point) -> SignalBand:
    modem = point.modem
    shift_hz = abs(point.config.channel.frequency_offset_hz) + point.fading.doppler_hz
    search_hz = CRYSTAL_RANGE * carrier_hz(point) + point.fading.doppler_hz
    max_delay_s = max(point.fading.longest_delay_s, _MAX_DELAY_S * point.config.radio.radiate)
    return SignalBand(
        modem.sample_rate_hz, modem.bandwidth_hz + 2 * shift_hz, modem.symbol_rate_hz, search_hz, max_delay_s
    )


def place(point: Point, radios: list[tuple[Kind, RadioLimits]]) -> TuningPlan:
    """Choose the oscillator's frequency and the sample rate.

    The signal goes beside DC, clear of it at any crystal error. Only one too wide for that goes across it.
    """
    carrier, band, channels = carrier_hz(point), band_of(point), point.modem.receive_antennas
    radios = [*radios[:-1], (radios[-1][0], _with_channels(*radios[-1], channels))]
    for kind, limits in radios:
        _check_tunes(point, kind, limits)
    half_hz = band.bandwidth_hz / 2 + band.search_hz
    kind, limits = min(radios, key=lambda radio: _widest_hz(radio[1]))
    if 2 * half_hz > _widest_hz(limits):
        raise InputError(
            f"modem.bit_rate: the signal is {band.bandwidth_hz / 1e6:.4g} MHz wide, or {2 * half_hz / 1e6:.4g} MHz "
            f"with room for crystal error, and this {kind.name} passes {_widest_hz(limits) / 1e6:.4g} MHz; lower "
            "the rate, the spreading or the span of the hops"
        )
    # An interferer on the far side of DC would be mirrored onto the signal, so it too is kept clear if it can be.
    for reach_hz in (max(half_hz, _interference_edge_hz(point) + band.search_hz), half_hz):
        centre_hz = reach_hz + max(_DC_GUARD_HZ, 0.05 * band.bandwidth_hz)
        for oscillator_hz in (carrier - centre_hz, carrier + centre_hz):
            tunes = all(oscillator_hz in each.frequency_hz for _, each in radios)
            if tunes and 2 * (centre_hz + reach_hz) <= _widest_hz(limits):
                return TuningPlan(carrier, oscillator_hz, 2 * (centre_hz + reach_hz) / _FLAT_SHARE, channels)
    return TuningPlan(carrier, carrier, 2 * half_hz / _FLAT_SHARE, channels)


def _with_channels(kind: Kind, limits: RadioLimits, channels: int) -> RadioLimits:
    if channels > (most := limits.receive_channels):
        has = "one receive channel" if most == 1 else f"{most} receive channels"
        raise InputError(
            f"modem.antennas: is {channels}, and this {kind.name} has {has}; use a radio with more, or "
            f"--set modem.antennas={most}"
        )
    shared_hz = limits.sample_rate_hz & Span(0, limits.shared_rate_hz)
    return limits if channels == 1 else replace(limits, sample_rate_hz=shared_hz)


def _interference_edge_hz(point: Point) -> float:
    edges_hz = [abs(each.offset_hz) + each.bandwidth_hz * (1 + each.rolloff) / 2 for each in point.interferers]
    return min(max(edges_hz, default=0.0), point.modem.sample_rate_hz / 2)


def _widest_hz(limits: RadioLimits) -> float:
    return min(limits.bandwidth_hz, _FLAT_SHARE * limits.sample_rate_hz.high)


def _check_tunes(point: Point, kind: Kind, limits: RadioLimits) -> None:
    span, carrier = limits.frequency_hz, carrier_hz(point)
    if carrier not in span:
        key = "radio.carrier" if point.config.radio.carrier_hz else "link.frequency"
        raise InputError(
            f"{key}: this {kind.name} tunes from {span.low / 1e6:g} to {span.high / 1e6:g} MHz, not "
            f"{carrier / 1e6:g} MHz; {kind.tuning_advice if span.low > 70e6 else ''}set radio.carrier to a "
            "frequency in its range. The link budget and Doppler stay those of link.frequency"
        )
