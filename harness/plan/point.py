"""One point of a plan, turned into the models that describe it."""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...models.modems.modem import Waveform
from ...models.modems.single_carrier.keys import build_waveform
from ...models.modems.single_carrier.theory import link_curve
from ...models.physics import doppler_hz, from_db, to_db
from ...models.propagation.budget import Budget
from ...models.propagation.fading import COST_207, STEADY_TAP, Fading, flat_tap
from ...models.propagation.interference import Interferer, disturbances, signal_to_interference_db
from ...models.theory.ber import BerCurve
from ..results.answers import Requirement
from .interferers import build_interferers
from .link import build_budget
from .schema import Config

_NOT_SHAPING = {"format", "name", "scenario", "radio", "route", "stop", "verdict"}


@dataclass(frozen=True)
class Point:
    config: Config
    folder: Path
    """What paths in the plan are relative to."""
    settings: dict[str, Any]
    """The swept keys, in SI units or dB."""
    label: str
    """The swept values as the plan wrote them."""
    waveform: Waveform
    fading: Fading
    budget: Budget | None
    interferers: tuple[Interferer, ...]

    @cached_property
    def curve(self) -> BerCurve | None:
        """Theory, with the implementation loss. None if there is none."""
        return link_curve(self.waveform, self.fading, self.interferers, self.config.modem.implementation_loss_db)

    @property
    def requirement(self) -> Requirement:
        return self.config.verdict.require or ("agreement" if self.curve else "target")

    @property
    def snr_db(self) -> float | None:
        """The Es/N0 that the plan expects: infinite with no noise, and None if it gives no level."""
        if not self.config.channel.noise:
            return math.inf
        if self.config.link.ebn0_db is not None:
            return self.config.link.ebn0_db + self.waveform.snr_less_ebn0_db
        return self.budget.snr_db if self.budget else None

    @property
    def ebn0_db(self) -> float | None:
        return None if self.snr_db is None else self.snr_db - self.waveform.snr_less_ebn0_db

    @property
    def interference_db(self) -> float:
        """The signal over the mean interference that reaches a decision."""
        return signal_to_interference_db(disturbances(self.interferers, self.waveform, self.fading))

    def snr_within(self, sinr_db: float) -> float:
        """The Es/N0 that, with the plan's interferers, makes up a measured ratio."""
        return -to_db(from_db(-sinr_db) - from_db(-self.interference_db))

    def seeds(self, trials: range) -> list[int]:
        """Each trial's seed. It follows from the settings that shape the signal, and from nothing else."""
        # Defaults are left out, so that a release which adds a key keeps the seeds of plans that lack it.
        shaping = self.config.model_dump(
            by_alias=True,
            exclude_defaults=True,
            include=set(Config.model_fields) - _NOT_SHAPING,
            exclude={"modem": {"receiver", "equaliser", "implementation_loss_db"}},
        )
        # Rounding makes "12.5 km" and "12500 m" the same point.
        rounded = json.loads(json.dumps(shaping), parse_float=lambda digits: f"{float(digits):.10g}")
        identity = json.dumps({name: table for name, table in rounded.items() if table != {}}, sort_keys=True)
        digests = (hashlib.blake2b(f"{identity}{trial}".encode(), digest_size=8).digest() for trial in trials)
        return [int.from_bytes(digest, "little") for digest in digests]


def build_point(config: Config, folder: Path, settings: dict[str, Any], label: str) -> Point:
    waveform = build_waveform(config.modem, config.frame, config.dsss, config.fhss)
    fading = _fading(config, waveform)
    if config.stop.bits and config.stop.precision:
        raise InputError("stop.bits: cannot stand with stop.precision; keep one of them")
    budget = build_budget(config, folder, waveform.symbol_rate_hz)
    interferers = build_interferers(config.interferer, waveform)
    point = Point(config, folder, settings, label, waveform, fading, budget, interferers)
    if config.verdict.require in {"agreement", "both"} and not point.curve:
        raise InputError('verdict.require: this modem has no theory to agree with; use "target"')
    return point


def _fading(config: Config, waveform: Waveform) -> Fading:
    channel = config.channel
    doppler = doppler_hz(channel.speed_m_s, config.link.frequency_hz)
    if doppler > waveform.symbol_rate_hz / 4:
        raise InputError(
            f"channel.speed: gives {doppler:.0f} Hz of Doppler, over a quarter of the symbol rate of "
            f"{waveform.symbol_rate_hz:g} Bd; lower it, or raise modem.bit_rate"
        )
    if abs(channel.frequency_offset_hz) >= waveform.sample_rate_hz / 2:
        raise InputError(
            f"channel.frequency_offset: would alias at a sample rate of {waveform.sample_rate_hz:g} Hz; "
            "lower it, or raise modem.samples_per_symbol"
        )
    if channel.fading == "rician":
        if channel.k_factor_db is None:
            raise InputError('channel.k_factor: is missing; Rician fading needs it, such as "6 dB"')
        return Fading(
            (flat_tap(from_db(channel.k_factor_db), channel.doppler_spectrum),), doppler, channel.shadowing_db
        )
    taps = {"none": (STEADY_TAP,), "rayleigh": (flat_tap(0, channel.doppler_spectrum),), **COST_207}
    return Fading(taps[channel.fading], doppler, channel.shadowing_db)
