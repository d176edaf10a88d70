"""Frequency hopping: a modem's frames are cut into hops, each sent on the next channel of a pattern."""

import math
from bisect import bisect
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ....errors import InputError
from ...keys import units
from ...keys.fields import Duration, Ranged, Table, Whole, refuse_any
from ...propagation.fading import Fading
from ...signal.frame import Frame
from ...signal.hopping import SYNC_SYMBOLS, Hopping, Stream
from ...signal.messages import ACSES_SLOTS
from ...signal.modulation import MODULATIONS
from ...signal.payload import Payload
from ...theory.interference import ReceiveFilter
from ..keys import PayloadKeys
from ..linear import LinearModem
from ..modem import Conditions, Metering, Modem, Wrapped
from ..registry import MAX_SAMPLES_PER_SYMBOL, Build, ModemKeys, Settings, Wrapper, register_wrapper, wrappable

_GUARD_SYMBOLS, _SHORTEST_GUARD, _MIN_HOP_SYMBOLS = 8, 2, 4
_DWELL_SYMBOLS, _MAX_BITS_PER_SYMBOL = 256, 16
_NEEDS_PILOTS = "coded QAM errs too often to follow a hop's carrier without pilots; set frame.pilot_spacing"
_MIN_TRIAL_HOPS = 4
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


@dataclass(frozen=True, kw_only=True)
class Hopped(Wrapped):
    hopping: Hopping
    hop: Modem
    """The inner modem, with a frame that is one hop."""
    own_limits: tuple[str, ...] = ()

    suits_long_trials = False

    @property
    def has_ideal_receiver(self) -> bool:  # type: ignore[override]
        return isinstance(self.inner, LinearModem)

    @property
    def bandwidth_hz(self) -> float:
        return (self.hopping.channels - 1) * self.hopping.spacing_hz + self.inner.bandwidth_hz

    @property
    def frame_symbols(self) -> float:
        return self.hopping.stream.length * (self.hopping.dwell / self.hopping.capacity)

    @property
    def payload_s(self) -> float:
        return self.hopping.stream.payload_s(self.frame_duration_s)

    @property
    def receive_filter(self) -> ReceiveFilter:
        return replace(self.inner.receive_filter, channels_hz=tuple(self.hop_offsets_hz))

    @property
    def half_length(self) -> int:
        return self.inner.half_length + self.hopping.dwell

    @property
    def wanted_trial_frames(self) -> int:
        stream = self.hopping.stream
        unhopped = ACSES_SLOTS if stream.slot_symbols else max(8, 4096 // stream.length)
        return max(unhopped, _MIN_TRIAL_HOPS * self.hopping.capacity // stream.length)

    def air_symbols(self, frames: int) -> int:
        return self.hopping.hops_for(frames) * self.hopping.dwell

    def metering(self, fading: Fading) -> Metering:
        stream, inner = self.hopping.stream, self.inner
        known = len(stream.preamble) * (isinstance(inner, LinearModem) and not inner.hops_carry_bits)
        return replace(inner.metering(fading), symbols_per_frame=stream.length, preamble_symbols=known, distorts=True)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        return [*self.inner.limits(conditions, sinr_db), *self.own_limits]


def _usual_dwell(slot: int) -> int:
    """Where there are slots, a whole number of hops fills each, if such a dwell is near enough to the usual one."""
    fitting = [dwell for dwell in range(_DWELL_SYMBOLS // 2, 2 * _DWELL_SYMBOLS + 1) if slot % dwell == 0]
    return min(fitting, key=lambda dwell: abs(dwell - _DWELL_SYMBOLS), default=_DWELL_SYMBOLS)


def _timing(fhss: FhssKeys, rate_hz: float, slot: int) -> tuple[int, int]:
    """The dwell and the guard, in symbols."""
    guard = _GUARD_SYMBOLS if fhss.guard_s is None else round(fhss.guard_s * rate_hz)
    dwell = _usual_dwell(slot) if fhss.dwell_s is None else round(fhss.dwell_s * rate_hz)
    for key, symbols, least in (
        ("guard", guard, _SHORTEST_GUARD),
        ("dwell", dwell, guard + SYNC_SYMBOLS + _MIN_HOP_SYMBOLS),
    ):
        if symbols < least:
            raise InputError(
                f"fhss.{key}: is {symbols} symbols, and must be at least {least}, or {least / rate_hz:.3g} s"
            )
    return dwell, guard


def _longest_frame(build: Build, settings: Settings, symbols: int) -> Modem:
    """The modem whose frame carries the most bits in so many symbols."""

    def carrying(bits: int) -> Modem:
        return build(replace(settings.changed(PayloadKeys, message="none"), carried=Payload(bits, "")))

    sizes = range(1, _MAX_BITS_PER_SYMBOL * symbols)
    if not (bits := bisect(sizes, symbols, key=lambda bits: carrying(bits).air_symbols(1))):
        raise InputError(f"fhss.dwell: leaves {symbols} symbols in a hop, too few for a frame of this modem")
    return carrying(bits)


def _in_slot(stream: Stream, room: int) -> Stream:
    """Fit the stream to a time slot.

    A slot keeps its time on the air, so sync words, pilots and guards come out of it and leave `room` symbols.
    """
    if 0 < room < stream.length:
        raise InputError(
            f"frame.message: takes {stream.length} symbols, and the hops of one slot carry {room}; "
            "raise modem.bit_rate or fhss.dwell"
        )
    return replace(stream, slot_symbols=room)


def _samples_per_symbol(modem: Hopped, settings: Settings) -> int:
    hopping, rate_hz = modem.hopping, modem.symbol_rate_hz
    needed = math.ceil(modem.bandwidth_hz / _USABLE_BAND / rate_hz)
    samples = settings[ModemKeys].samples_per_symbol or min(needed, MAX_SAMPLES_PER_SYMBOL)
    if samples < needed:
        raise InputError(
            f"fhss: {hopping.channels} channels {hopping.spacing_hz:g} Hz apart span {modem.bandwidth_hz:g} Hz, "
            f"too wide for the sample rate of {samples * rate_hz:g} Hz; they need modem.samples_per_symbol = {needed} "
            f"(the limit is {MAX_SAMPLES_PER_SYMBOL}), or a narrower set"
        )
    return samples


def _wrap(build: Build, settings: Settings) -> Modem:
    fhss, modem = settings[FhssKeys], build(settings)
    if fhss.channels is None:
        raise InputError("fhss.channels: is missing")
    if fhss.channels == 1:
        return modem
    rate_hz, spacing_hz = (
        wrappable(modem, "fhss.channels", settings).symbol_rate_hz,
        fhss.spacing_hz or modem.bandwidth_hz,
    )
    refuse_any({"dsss.code": len(modem.code) > 1}, "cannot be used with [fhss]; choose one with modem.spreading")
    if spacing_hz < rate_hz:
        raise InputError(
            f"fhss.spacing: {spacing_hz:g} Hz is less than the symbol rate of {rate_hz:g} Bd, so channels overlap"
        )
    frame = modem.frame if isinstance(modem, LinearModem) else Frame(MODULATIONS["bpsk"], modem.payload)
    dwell, guard = _timing(fhss, rate_hz, frame.slot_symbols)
    if isinstance(modem, LinearModem):
        hop: Modem = modem.one_hop(dwell - guard)
        width = 1.0
    else:
        hop, width = _longest_frame(build, settings, dwell - guard), min(modem.bandwidth_hz, spacing_hz) / rate_hz
    capacity = hop.payload.size // frame.bits_per_symbol
    stream = _in_slot(Stream.of(frame), round(frame.slot_symbols * capacity / dwell))
    hopping = Hopping(fhss.channels, spacing_hz, fhss.seed, dwell, hop.air_symbols(1), capacity, stream, width)
    samples = _samples_per_symbol(Hopped.around(modem, hopping=hopping, hop=hop), settings)
    modem, hop = (replace(each, samples_per_symbol=samples) for each in (modem, hop))
    is_blind = settings.carried is not None and frame.bits_per_symbol > 2 and not frame.pilot_spacing
    return Hopped.around(modem, hopping=hopping, hop=hop, own_limits=(_NEEDS_PILOTS,) * is_blind)


register_wrapper(Wrapper(FhssKeys, lambda settings: bool(settings[FhssKeys].model_fields_set), _wrap, "fhss"))
