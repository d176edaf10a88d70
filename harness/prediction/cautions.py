"""Warnings about a plan that can be run, but may not do what its author means."""

import math

from ...models.modems.modem import CAPTURE_RANGE, CLOCK_RANGE
from ...models.modems.wifi.frames import CckFrame
from ...models.theory.ber import combined_snr_db
from ..plan.point import Point

_FAINTEST_SNR_DB = -6.0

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
            and point.config.frame.payload_size not in {None, point.waveform.frame.payload.size}
        ),
        "channel.k_factor is used only by rician fading": channel.k_factor_db is not None
        and channel.fading != "rician",
        "channel.doppler_spectrum is used only by rayleigh and rician fading": (
            channel.doppler_spectrum != "jakes" and channel.fading not in {"rayleigh", "rician"}
        ),
        "link.foliage adds no loss without link.foliage_depth": point.config.was_given("link.foliage")
        and not link.foliage_depth_m,
    }
    return [message for message, applies in unused.items() if applies] + [
        f"link.{key} is used only by {' and '.join(models)}"
        for key, models in _MODEL_KEYS.items()
        if point.budget and link.path_loss not in models and point.config.was_given(f"link.{key}")
    ]


def receiver_limits(point: Point) -> list[str]:
    """Reasons to expect the tracking receiver to fall short of theory."""
    if point.config.modem.receiver != "tracking":
        return []
    channel, frame, fading = point.config.channel, point.waveform.frame, point.fading
    rate_hz, hopping = point.waveform.symbol_rate_hz, point.waveform.hopping
    pilot_spacing = hopping.pilot_spacing if hopping else frame.pilot_spacing
    slip = abs(channel.clock_offset_ppm) * 1e-6 * len(frame.preamble) * len(point.waveform.code)
    follows_fading = fading.scattered_power > 0 and not frame.modulation.differential
    sinr_db = combined_snr_db(math.inf if point.snr_db is None else point.snr_db, point.interference_db)
    offset_hz, clock_ppm = channel.frequency_offset_hz + fading.mean_doppler_hz, channel.clock_offset_ppm
    limits = {
        f"a carrier offset of {offset_hz:.0f} Hz is outside the receiver's range of {CAPTURE_RANGE * rate_hz:g} Hz": (
            abs(offset_hz) > CAPTURE_RANGE * rate_hz
        ),
        f"a clock offset of {clock_ppm:g} ppm is outside the receiver's range of {CLOCK_RANGE * 1e6:g} ppm": (
            abs(channel.clock_offset_ppm) > CLOCK_RANGE * 1e6
        ),
        f"below an SNR of {_FAINTEST_SNR_DB:g} dB the receiver loses frames": (sinr_db < _FAINTEST_SNR_DB),
        "the pilots are too far apart for this Doppler; lower frame.pilot_spacing": (
            follows_fading and fading.doppler_hz * pilot_spacing > 0.3 * rate_hz
        ),
        "without pilots a coherent receiver slips in fades; set frame.pilot_spacing": (
            follows_fading and fading.doppler_hz > 0 and not pilot_spacing and not isinstance(frame, CckFrame)
        ),
        "with frames this long, a fade on one preamble loses a whole frame": (
            fading.scattered_power > 0 and point.waveform.trial_frames < 3
        ),
        "this clock offset slips the spreading code by over a chip within a preamble, so frames are missed": slip > 1,
        "at so low an SNR, following fading this fast costs the receiver over 1 dB": (
            follows_fading and fading.doppler_hz * pilot_spacing > 0.05 * rate_hz and sinr_db < 6
        ),
        "a preamble under 24 symbols is easily confused with payload": len(frame.preamble) < 24,
    }
    return [message for message, applies in limits.items() if applies]
