"""Frequency hopping: a modem's frames are cut into hops, each sent on the next channel of a pattern."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Protocol, runtime_checkable

from pydantic import BeforeValidator as Check
from pydantic import Field

from ....errors import InputError
from ...keys import units
from ...keys.fields import Ranged, Table, Whole, refuse_any
from ...keys.kinds import Duration
from ...propagation.fading import Fading
from ...theory.interference import ReceiveFilter
from ..modem import Conditions, Metering, Modem
from ..registry import MOST_SAMPLES_PER_SYMBOL, ModemKeys, Settings, Wrapper, register_wrapper
from ..single_carrier.frame import Frame
from ..single_carrier.modem import SingleCarrier, wrappable
from .hops import SYNC_SYMBOLS, Hopping, streamed_frame

_GUARD_SYMBOLS, _SHORTEST_GUARD, _FEWEST_HOP_SYMBOLS = 8, 2, 4
_DWELL_SYMBOLS = 256
_FEWEST_TRIAL_HOPS = 4
"""The hop search needs a few changes of channel to time."""
_USABLE_BAND = 0.85
"""The share of the sample rate within which the emulator's delays are true."""


class FhssKeys(Table):
    TABLE = "fhss"

    channels: Annotated[int, Check(Whole(1, 128))] | None = None
    spacing_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1, 1e9))] | None = Field(None, alias="spacing")
    dwell_s: Duration | None = Field(None, alias="dwell")
    guard_s: Duration | None = Field(None, alias="guard")
    seed: Annotated[int, Check(Whole(0, 2**63))] = 1


@runtime_checkable
class HopsItself(Protocol):
    """A modem that has its own way to hop. It is asked only if there are two channels or more."""

    def hopped(self, settings: Settings) -> Modem: ...


@dataclass(frozen=True, kw_only=True)
class Fhss(SingleCarrier):
    hopping: Hopping

    suits_long_trials = False

    @property
    def bandwidth_hz(self) -> float:
        return (self.hopping.channels - 1) * self.hopping.spacing_hz + super().bandwidth_hz

    @property
    def frame_symbols(self) -> float:
        return self.frame.length * (self.hopping.dwell / self.hopping.capacity)

    @property
    def pilot_spacing(self) -> int:
        return self.hopping.pilot_spacing

    @property
    def receive_filter(self) -> ReceiveFilter:
        return replace(super().receive_filter, channels_hz=tuple(self.hop_offsets_hz))

    @property
    def hop_offsets_hz(self) -> list[float]:
        return self.hopping.offsets_hz.tolist()

    @property
    def hop_order(self) -> list[int]:
        return self.hopping.pattern.tolist()

    def with_channels_scaled(self, factor: float) -> Modem:
        return replace(self, hopping=replace(self.hopping, spacing_hz=factor * self.hopping.spacing_hz))

    @property
    def hit_s(self) -> float:
        return self.hopping.dwell / self.symbol_rate_hz

    @property
    def reach(self) -> int:
        return super().reach + self.hopping.dwell

    @property
    def frame_jitter(self) -> int:
        return self.hopping.dwell - self.hopping.capacity

    @property
    def filler_symbols(self) -> int:
        return self.hopping.dwell

    @property
    def spectrogram_symbols(self) -> int:
        """The opening silence, and a little over one pattern."""
        return 256 + min(self.hopping.channels + 4, 24) * self.hopping.dwell

    @property
    def wanted_trial_frames(self) -> int:
        unhopped = super().wanted_trial_frames if self.frame.slot_symbols else max(8, 4096 // self.frame.length)
        return max(unhopped, _FEWEST_TRIAL_HOPS * self.hopping.capacity // self.frame.length)

    def air_symbols(self, frames: int) -> int:
        return self.hopping.hops_for(frames * self.frame.length) * self.hopping.dwell

    def metering(self, fading: Fading) -> Metering:
        return replace(super().metering(fading), distorts=True)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        frame, limits = self.frame, super().limits(conditions, sinr_db)
        if frame.fec and frame.bits_per_symbol > 2 and not self.pilot_spacing:
            limits.append("coded QAM errs too often to follow a hop's carrier without pilots; set frame.pilot_spacing")
        return limits


def _usual_dwell(slot: int) -> int:
    """Where there are slots, a whole number of hops fills each, if such a dwell is near enough to the usual one."""
    fitting = [dwell for dwell in range(_DWELL_SYMBOLS // 2, 2 * _DWELL_SYMBOLS + 1) if slot % dwell == 0]
    return min(fitting, key=lambda dwell: abs(dwell - _DWELL_SYMBOLS), default=_DWELL_SYMBOLS)


def _carried(frame: Frame, hopping: Hopping) -> Frame:
    """A slot keeps its time on the air, to the nearest symbol, so sync words, pilots and guards come out of it."""
    streamed, room = streamed_frame(frame), round(frame.slot_symbols * hopping.capacity / hopping.dwell)
    if frame.slot_symbols and room < streamed.length:
        raise InputError(
            f"frame.message: takes {streamed.length} symbols, and the hops of one slot carry {room}; "
            "raise modem.bit_rate or fhss.dwell"
        )
    return replace(streamed, slot_symbols=room)


def _hopped(modem: Modem, settings: Settings) -> Modem:
    fhss = settings[FhssKeys]
    if fhss.channels is None:
        raise InputError("fhss.channels: is missing")
    if fhss.channels == 1:
        return modem
    if isinstance(modem, HopsItself):
        return modem.hopped(settings)
    modem = wrappable(modem, "fhss.channels", settings)
    refuse_any({"dsss.code": len(modem.code) > 1}, "cannot be used with [fhss]; choose one with modem.spreading")
    rate_hz = modem.symbol_rate_hz
    spacing_hz = fhss.spacing_hz or modem.bandwidth_hz
    if spacing_hz < rate_hz:
        raise InputError(
            f"fhss.spacing: {spacing_hz:g} Hz is less than the symbol rate of {rate_hz:g} Bd, so channels overlap"
        )
    guard = _GUARD_SYMBOLS if fhss.guard_s is None else round(fhss.guard_s * rate_hz)
    dwell = _usual_dwell(modem.frame.slot_symbols) if fhss.dwell_s is None else round(fhss.dwell_s * rate_hz)
    for key, symbols, least in (
        ("guard", guard, _SHORTEST_GUARD),
        ("dwell", dwell, guard + SYNC_SYMBOLS + _FEWEST_HOP_SYMBOLS),
    ):
        if symbols < least:
            raise InputError(
                f"fhss.{key}: is {symbols} symbols, and must be at least {least}, or {least / rate_hz:.3g} s"
            )
    steps = modem.frame.modulation if modem.frame.modulation.differential else None
    hopping = Hopping(fhss.channels, spacing_hz, dwell, guard, modem.pilot_spacing, fhss.seed, steps)
    modem = Fhss(**vars(replace(modem, frame=_carried(modem.frame, hopping), equaliser=False)), hopping=hopping)

    needed = math.ceil(modem.bandwidth_hz / _USABLE_BAND / rate_hz)
    samples = settings[ModemKeys].samples_per_symbol or min(needed, MOST_SAMPLES_PER_SYMBOL)
    if samples < needed:
        raise InputError(
            f"fhss: {fhss.channels} channels {spacing_hz:g} Hz apart span {modem.bandwidth_hz:g} Hz, too wide "
            f"for the sample rate of {samples * rate_hz:g} Hz; they need modem.samples_per_symbol = {needed} "
            f"(the limit is {MOST_SAMPLES_PER_SYMBOL}), or a narrower set"
        )
    return replace(modem, samples_per_symbol=samples)


register_wrapper(Wrapper(FhssKeys, lambda settings: bool(settings[FhssKeys].model_fields_set), _hopped))
