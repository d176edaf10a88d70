"""Warnings about a plan that can be run, but may not do what its author means."""

import math

from ...models.modems.modem import CLOCK_RANGE
from ...models.modems.registry import foreign_keys
from ...models.theory.ber import combined_snr_db
from ..plan.point import Point

_MODEL_KEYS = {
    "exponent": ["log-distance"],
    "reference_distance": ["log-distance"],
    "reference_loss": ["log-distance"],
    "attenuation_rate": ["tunnel", "leaky-waveguide"],
    "coupling_loss": ["leaky-waveguide"],
    "portals": ["tunnel"],
    "portal_loss": ["tunnel"],
}


def unused_keys(point: Point) -> list[str]:
    link, channel = point.config.link, point.config.channel
    unused = {
        "link.ebn0 sets the level, so the link budget is not used": link.ebn0_db is not None
        and link.tx_power_dbm is not None,
        "frame.message sets the size, so frame.payload_size is not used": (
            point.config.frame.message != "none"
            and point.config.frame.payload_size not in {None, point.modem.payload.size}
        ),
        "channel.k_factor is used only by rician fading": channel.k_factor_db is not None
        and channel.fading != "rician",
        'channel.taps is used only by fading = "taps"': channel.taps is not None and channel.fading != "taps",
        "channel.doppler_spectrum is used only by rayleigh and rician fading": (
            channel.doppler_spectrum != "jakes" and channel.fading not in {"rayleigh", "rician"}
        ),
        "link.foliage adds no loss without link.foliage_depth": point.config.was_given("link.foliage")
        and not link.foliage_depth_m,
    }
    name = point.config.modem.modulation
    keys = *foreign_keys(point.config.modem_settings), *point.modem.unused_keys
    unused |= {f"{key} is not used by {name}": True for key in keys}
    return [message for message, applies in unused.items() if applies] + [
        f"link.{key} is used only by {' and '.join(models)}"
        for key, models in _MODEL_KEYS.items()
        if point.budget and link.path_loss not in models and point.config.was_given(f"link.{key}")
    ]


OUTSIDE_THE_BAND = "lies wholly outside the band that is sampled"


def unheard_interferers(point: Point, sample_rate_hz: float) -> list[str]:
    return [
        f"interferer.{index} {OUTSIDE_THE_BAND}, {sample_rate_hz / 2:g} Hz each side of the carrier, so it does no "
        "harm here; a real receiver may still be blocked by it"
        for index, each in enumerate(point.interferers)
        if abs(each.offset_hz) - each.half_width_hz >= sample_rate_hz / 2
    ]


def receiver_limits(point: Point) -> list[str]:
    """Reasons to expect the tracking receiver to fall short of theory."""
    if point.config.modem.receiver != "tracking":
        return []
    conditions, fading, design = point.conditions, point.fading, point.conditions.design
    sinr_db = combined_snr_db(math.inf if point.snr_db is None else point.snr_db, point.interference_db)
    beyond = {
        ("clock offset", "ppm"): (abs(conditions.clock_offset_ppm), CLOCK_RANGE * 1e6),
        ("Doppler", "Hz"): (fading.doppler_hz * bool(fading.scattered_power), design.doppler_hz),
        ("delay", "us"): (fading.longest_delay_s * 1e6, design.longest_delay_s * 1e6),
    }
    return [
        f"a {name} of {value:.4g} {unit} is outside the receiver's range of {most:.4g} {unit}"
        for (name, unit), (value, most) in beyond.items()
        if value > most * (1 + 1e-9)
    ] + point.modem.limits(conditions, sinr_db)
