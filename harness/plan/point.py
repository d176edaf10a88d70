"""One point of a plan, turned into the models that describe it."""

import hashlib
import json
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...models.modems.modem import Conditions, Modem
from ...models.modems.registry import build_modem
from ...models.physics import doppler_hz, from_db, to_db
from ...models.propagation.budget import Budget
from ...models.propagation.fading import COST_207, STEADY_TAP, TETRA, Fading, delay_line, flat_tap
from ...models.propagation.interference import Interferer
from ...models.theory.ber import BerCurve
from ...models.theory.interference import signal_to_interference_db
from ...models.theory.link_theory import Theory
from ..results.records import Requirement
from .interferers import build_interferers
from .link import build_budget
from .schema import Config

_LONGEST_DESIGN_DELAY, _MAX_DELAY_SAMPLES = 32, 10_000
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
    modem: Modem
    conditions: Conditions
    budget: Budget | None
    receiver_is_unknown: bool = False
    """Whether its bits or frames come ready made, from a receiver of which nothing is known."""
    notes: tuple[str, ...] = ()
    """What was corrected in the plan before measuring."""

    @property
    def has_third_party_receiver(self) -> bool:
        return self.receiver_is_unknown or "external.receiver" in self.modem.ends

    @property
    def fading(self) -> Fading:
        return self.conditions.fading

    @property
    def interferers(self) -> tuple[Interferer, ...]:
        return self.conditions.interferers

    @cached_property
    def theory(self) -> Theory | None:
        """The link's theory, with the implementation loss."""
        return _theory(self.modem, self.conditions, self.config.modem.implementation_loss_db)

    @property
    def curve(self) -> BerCurve | None:
        return self.theory.curve if self.theory else None

    @property
    def requirement(self) -> Requirement:
        return self.config.verdict.require or ("agreement" if self.curve else "target")

    @property
    def snr_db(self) -> float | None:
        """The Es/N0 that the plan expects: infinite with no noise, and None if it gives no level."""
        if not self.config.channel.noise:
            return math.inf
        if self.config.link.ebn0_db is not None:
            return self.config.link.ebn0_db + self.modem.snr_less_ebn0_db
        return self.budget.snr_db if self.budget else None

    @property
    def ebn0_db(self) -> float | None:
        return None if self.snr_db is None else self.snr_db - self.modem.snr_less_ebn0_db

    @property
    def interference_db(self) -> float:
        """The signal over the mean interference that reaches a decision."""
        return signal_to_interference_db(self.modem.disturbances(self.conditions))

    def snr_within(self, sinr_db: float) -> float:
        """The Es/N0 that, with the plan's interferers, makes up a measured ratio."""
        return -to_db(from_db(-sinr_db) - from_db(-self.interference_db))

    def seeds(self, trials: range) -> list[int]:
        """Each trial's seed. It follows from the settings that shape the signal, and from nothing else."""
        # Defaults are left out, so that a release which adds a key keeps the seeds of plans that lack it.
        shaping = self.config.model_dump(by_alias=True, exclude_defaults=True, exclude=_NOT_SHAPING)
        # Rounding makes "12.5 km" and "12500 m" the same point.
        rounded = json.loads(json.dumps(shaping), parse_float=lambda digits: f"{float(digits):.10g}")
        identity = json.dumps({name: table for name, table in rounded.items() if table != {}}, sort_keys=True)
        digests = (hashlib.blake2b(f"{identity}{trial}".encode(), digest_size=8).digest() for trial in trials)
        return [int.from_bytes(digest, "little") for digest in digests]


@lru_cache(maxsize=256)
def _theory(modem: Modem, conditions: Conditions, loss_db: float) -> Theory | None:
    theory = modem.theory(conditions)
    return theory and replace(theory, curve=theory.curve.with_loss(loss_db))


def build_point(
    config: Config,
    folder: Path,
    settings: dict[str, Any],
    label: str,
    recorded: bool = False,
    modem: Modem | None = None,
) -> Point:
    """Build the models of one point.

    If the signal is `recorded`, its sample rate is the recording's. A `modem` stands in for the plan's.
    """
    modem, channel = modem or build_modem(config.modem_settings), config.channel
    if abs(channel.frequency_offset_hz) >= modem.sample_rate_hz / 2 and not recorded:
        raise InputError(
            f"channel.frequency_offset: would alias at a sample rate of {modem.sample_rate_hz:g} Hz; "
            "lower it, or raise modem.samples_per_symbol"
        )
    fading = _fading(config, modem)
    if config.stop.bits and config.stop.precision:
        raise InputError("stop.bits: cannot stand with stop.precision; keep one of them")
    if config.modem.receiver == "ideal" and not modem.has_ideal_receiver:
        raise InputError("modem.receiver: this modem has no ideal receiver; use tracking")
    budget = build_budget(config, folder, modem.symbol_rate_hz)
    conditions = Conditions(
        fading,
        _design(config, modem, fading),
        build_interferers(config.interferer, modem),
        channel.frequency_offset_hz,
        channel.clock_offset_ppm,
    )
    point = Point(config, folder, settings, label, modem, conditions, budget)
    if config.verdict.require in {"agreement", "both"} and not point.curve:
        raise InputError('verdict.require: this modem has no theory to agree with; use "target"')
    return point


def _design(config: Config, modem: Modem, fading: Fading) -> Fading:
    """The plan's channel, unless the receiver is built for another Doppler or delay."""
    doppler, delay_s = config.modem.max_doppler_hz, config.modem.max_delay_s
    if doppler is not None and doppler > modem.symbol_rate_hz / 4:
        raise InputError(f"modem.max_doppler: is over a quarter of the symbol rate of {modem.symbol_rate_hz:g} Bd")
    if delay_s is not None and delay_s * modem.symbol_rate_hz > _LONGEST_DESIGN_DELAY:
        raise InputError(f"modem.max_delay: is over {_LONGEST_DESIGN_DELAY} symbols of {1 / modem.symbol_rate_hz:g} s")
    design = fading if delay_s is None else fading.with_longest_delay(delay_s)
    if doppler is None and not fading.scattered_power:
        doppler = 0.0  # A lone ray is shifted, but not spread.
    return design if doppler is None else replace(design, doppler_hz=doppler)


def _fading(config: Config, modem: Modem) -> Fading:
    channel = config.channel
    doppler = doppler_hz(channel.speed_m_s, config.link.frequency_hz)
    if doppler > modem.symbol_rate_hz / 4:
        raise InputError(
            f"channel.speed: gives {doppler:.0f} Hz of Doppler, over a quarter of the symbol rate of "
            f"{modem.symbol_rate_hz:g} Bd; lower it, or raise modem.bit_rate"
        )
    if channel.fading == "rician":
        if channel.k_factor_db is None:
            raise InputError('channel.k_factor: is missing; Rician fading needs it, such as "6 dB"')
        return Fading(
            (flat_tap(from_db(channel.k_factor_db), channel.doppler_spectrum),), doppler, channel.shadowing_db
        )
    if channel.fading == "taps":
        if channel.taps is None:
            raise InputError('channel.taps: is missing; give each path, as in [["0 us", "0 dB"], ["5 us", "-9 dB"]]')
        delays_us, powers_db = zip(*((delay_s * 1e6, power_db) for delay_s, power_db in channel.taps), strict=True)
        if delays_us[-1] * 1e-6 * modem.sample_rate_hz > _MAX_DELAY_SAMPLES:
            raise InputError(f"channel.taps: the last path is over {_MAX_DELAY_SAMPLES:,} samples late; check its unit")
        return Fading(delay_line(delays_us, powers_db), doppler, channel.shadowing_db)
    taps = {"none": (STEADY_TAP,), "rayleigh": (flat_tap(0, channel.doppler_spectrum),), **COST_207, **TETRA}
    return Fading(taps[channel.fading], doppler, channel.shadowing_db)
