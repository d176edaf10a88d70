"""From the modem's keys to a waveform."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from ....errors import InputError
from ...signal.messages import ACSES_EPOCH_S, ACSES_SLOTS, MESSAGES, MessageFormat
from ...signal.modulation import MODULATIONS, Modulation, custom_modulation
from ...signal.payload import Payload
from ...signal.prbs import PATTERNS
from ..dsss.sequences import BARKER_11, CODES, UNSPREAD
from ..fhss.hops import SYNC_SYMBOLS, Hopping, streamed_frame
from ..modem import Waveform
from ..registry import MOST_PAYLOAD_BITS, MOST_SAMPLES_PER_SYMBOL, WIFI, DsssTable, FhssTable, FrameTable, ModemTable
from ..wifi import frames as wifi
from .frame import Frame

_DEFAULT_PAYLOAD_BITS = 1216
_DEFAULT_SAMPLES = 4
_PREAMBLE_SYMBOLS = (8, 4096)
_MOST_SAMPLES = 5_000_000
_GUARD_SYMBOLS, _SHORTEST_GUARD, _FEWEST_HOP_SYMBOLS = 8, 2, 4
_DWELL_SYMBOLS = 256
_USABLE_BAND = 0.85
"""The share of the sample rate within which the emulator's delays are true."""


@lru_cache(maxsize=64)
def build_waveform(modem: ModemTable, table: FrameTable, dsss: DsssTable, fhss: FhssTable) -> Waveform:
    if modem.spreading:
        # It picks between the two tables, so that one sweep can compare them.
        missing = {"dsss": dsss.code == "none", "fhss": fhss.channels is None}.get(modem.spreading)
        _refuse_any({"modem.spreading": missing}, f"is {modem.spreading}, but the plan has no [{modem.spreading}]")
        dsss, fhss = (
            dsss if modem.spreading == "dsss" else DsssTable(),
            fhss if modem.spreading == "fhss" else FhssTable(),
        )
    waveform = _wifi(modem, table, dsss, fhss) if modem.modulation == WIFI else _plain(modem, table)
    if dsss.code != "none":
        waveform = replace(waveform, code=CODES[dsss.code]())
    if fhss.channels is None and fhss.model_fields_set:
        raise InputError("fhss.channels: is missing")
    if fhss.channels and fhss.channels > 1:
        waveform = _hopped(waveform, modem, table, fhss)
    if waveform.frame.modulation.differential and modem.modulation != WIFI:
        needs_coherence = {
            "dsss.code": dsss.code != "none",
            "fhss.channels": waveform.hopping,
            "modem.fec": waveform.frame.coded,
            "modem.antennas": modem.antennas > 1,
        }
        _refuse_any(needs_coherence, f"needs a coherent modulation, not {modem.modulation}")
    if not table.pilot_spacing:
        _refuse_any(
            {"fhss.channels": waveform.hopping, "modem.antennas": modem.antennas > 1}, "needs frame.pilot_spacing"
        )
    if (samples := waveform.air_symbols(1) * waveform.samples_per_symbol * modem.antennas) > _MOST_SAMPLES:
        raise InputError(
            f"frame.payload_size: a frame takes {samples:,} samples, over the limit of {_MOST_SAMPLES:,}; "
            "lower it, modem.samples_per_symbol, or any spreading or dwell"
        )
    return waveform


def _refuse_any(keys: Mapping[str, object], reason: str) -> None:
    for key, applies in keys.items():
        if applies:
            raise InputError(f"{key}: {reason}")


def _modulation(modem: ModemTable) -> Modulation:
    named = MODULATIONS[modem.modulation] if modem.modulation else None
    if modem.constellation is not None:
        try:
            return custom_modulation([complex(*pair) for pair in modem.constellation], named)
        except InputError as error:
            raise InputError(f"modem.constellation: {error}") from None
    if named is None:
        raise InputError(f"modem.modulation: is missing; choose from {', '.join(MODULATIONS)}")
    return named


def _payload(frame: FrameTable) -> Payload:
    if frame.message != "none":
        # The message decides the size, so that it can stand over a preset that gives one.
        _refuse_any({"frame.payload_bits": frame.payload_bits}, "cannot stand with frame.message")
        message = MESSAGES[frame.message]
        return (
            Payload(message.size, message)
            if isinstance(message, MessageFormat)
            else Payload(message, PATTERNS[frame.pattern])
        )
    if frame.payload_bits is None:
        return Payload(frame.payload_size or _DEFAULT_PAYLOAD_BITS, PATTERNS[frame.pattern])
    size = len(frame.payload_bits)
    if size > MOST_PAYLOAD_BITS or frame.payload_size not in {None, size}:
        limit = f"frame.payload_size is {frame.payload_size}" if frame.payload_size else "that is over the limit"
        raise InputError(f"frame.payload_bits: has {size:,} bits, but {limit}")
    return Payload(size, frame.payload_bits)


def _plain(modem: ModemTable, table: FrameTable) -> Waveform:
    modulation = _modulation(modem)
    width = modulation.bits_per_symbol
    rate_hz = modem.bit_rate_bps / width
    if table.pilot_spacing == 1:
        raise InputError("frame.pilot_spacing: 1 leaves no room for payload; use 2 or more, or 0 for no pilots")
    if table.preamble_bits is not None:
        symbols, spare = divmod(len(table.preamble_bits), width)
        if spare or not _PREAMBLE_SYMBOLS[0] <= symbols <= _PREAMBLE_SYMBOLS[1]:
            raise InputError(
                f"frame.preamble_bits: has {len(table.preamble_bits)} bits; it must make "
                f"{_PREAMBLE_SYMBOLS[0]} to {_PREAMBLE_SYMBOLS[1]} whole symbols of {width} bits"
            )
    frame = Frame(modulation, _payload(table), table.pilot_spacing, table.preamble_bits, modem.fec != "none")
    if table.message.startswith("acses"):
        slot = round(ACSES_EPOCH_S / ACSES_SLOTS * rate_hz)
        if not frame.length <= slot <= _MOST_SAMPLES:
            raise InputError(
                f"frame.message: {table.message} takes {frame.length} symbols, which does not suit a slot of {slot} "
                "at this bit rate"
            )
        frame = replace(frame, slot_symbols=slot)
    samples = modem.samples_per_symbol or _DEFAULT_SAMPLES
    return Waveform(frame, rate_hz, modem.rolloff, samples, antennas=modem.antennas, equaliser=modem.equaliser)


def _wifi(modem: ModemTable, table: FrameTable, dsss: DsssTable, fhss: FhssTable) -> Waveform:
    fixed = {
        "modem.constellation": modem.constellation,
        "modem.fec": modem.fec != "none",
        "modem.antennas": modem.antennas > 1,
        "frame.preamble_bits": table.preamble_bits,
        "frame.pilot_spacing": table.pilot_spacing and "pilot_spacing" in table.model_fields_set,
        "frame.message": table.message.startswith("acses"),
        "dsss.code": dsss.code != "none",
        "fhss.channels": (fhss.channels or 1) > 1,
    }
    _refuse_any(fixed, f"is no part of {WIFI}")
    width, payload = wifi.BITS_PER_SYMBOL.get(modem.bit_rate_bps), _payload(table)
    if width is None:
        raise InputError(f"modem.bit_rate: {WIFI} runs at 1, 2, 5.5 or 11 Mbps")
    if payload.size % 8 or payload.size > 8 * wifi.MOST_OCTETS:
        raise InputError(f"frame.payload_size: {WIFI} carries whole octets, and at most {wifi.MOST_OCTETS}")
    frame, code = wifi.wifi_frame(modem.bit_rate_bps, payload), BARKER_11 if width <= 2 else UNSPREAD
    return Waveform(
        frame, modem.bit_rate_bps / width, modem.rolloff, modem.samples_per_symbol or _DEFAULT_SAMPLES, code
    )


def _hopped(waveform: Waveform, modem: ModemTable, table: FrameTable, fhss: FhssTable) -> Waveform:
    assert fhss.channels is not None
    others = {
        "dsss.code": len(waveform.code) > 1,
        "modem.antennas": modem.antennas > 1,
        "frame.message": waveform.frame.slot_symbols,
    }
    _refuse_any(others, "cannot be used with [fhss]" + "; choose one with modem.spreading" * (len(waveform.code) > 1))
    rate_hz = waveform.symbol_rate_hz
    spacing_hz = fhss.spacing_hz or waveform.bandwidth_hz
    if spacing_hz < rate_hz:
        raise InputError(
            f"fhss.spacing: {spacing_hz:g} Hz is less than the symbol rate of {rate_hz:g} Bd, so channels overlap"
        )
    guard = _GUARD_SYMBOLS if fhss.guard_s is None else round(fhss.guard_s * rate_hz)
    dwell = _DWELL_SYMBOLS if fhss.dwell_s is None else round(fhss.dwell_s * rate_hz)
    for key, symbols, least in (
        ("guard", guard, _SHORTEST_GUARD),
        ("dwell", dwell, guard + SYNC_SYMBOLS + _FEWEST_HOP_SYMBOLS),
    ):
        if symbols < least:
            raise InputError(
                f"fhss.{key}: is {symbols} symbols, and must be at least {least}, or {least / rate_hz:.3g} s"
            )
    hopping = Hopping(fhss.channels, spacing_hz, dwell, guard, table.pilot_spacing or 16, fhss.seed)
    waveform = replace(waveform, frame=streamed_frame(waveform.frame), hopping=hopping)

    needed = math.ceil(waveform.bandwidth_hz / _USABLE_BAND / rate_hz)
    samples = modem.samples_per_symbol or min(needed, MOST_SAMPLES_PER_SYMBOL)
    if samples < needed:
        raise InputError(
            f"fhss: {fhss.channels} channels {spacing_hz:g} Hz apart span {waveform.bandwidth_hz:g} Hz, too wide "
            f"for the sample rate of {samples * rate_hz:g} Hz; they need modem.samples_per_symbol = {needed} "
            f"(the limit is {MOST_SAMPLES_PER_SYMBOL}), or a narrower set"
        )
    return replace(waveform, samples_per_chip=samples)
