"""The GMSK modem: its keys, its timing, its theory and its limits."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BeforeValidator as Check

from ....errors import InputError
from ...keys import units
from ...keys.fields import Ranged, Table, refuse_any
from ...propagation.fading import Fading
from ...signal.hopping import SYNC_SYMBOLS
from ...signal.modulation import MODULATIONS
from ...signal.payload import Payload
from ...signal.pulse import half_span
from ...signal.sequences import Chips, m_sequence
from ...theory.interference import ReceiveFilter
from ...theory.link_theory import Theory
from ..continuous import Continuous
from ..decoded_theory import ModemInChannel
from ..keys import CarrierKeys, FramingKeys
from ..linear import CAPTURE_RANGE, LinearModem, in_slot
from ..modem import Burst, Conditions, Metering, Modem
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, LayoutKeys, ModemKeys, Settings, register_modem
from .frame import GmskFrame, sync_word
from .theory import theory_of
from .waveform import FILTER_ROLLOFF, SHAPING_HALF_LENGTH, Waveform

NAME = "gmsk"
GUARD_CHIPS = 4
"""How long the carrier is on before a burst's first chip, and after its last."""
DELAY_CHIPS = GUARD_CHIPS + SHAPING_HALF_LENGTH + 1
"""The modulator's delay."""

_SYNC_BITS, _SHORTEST_SAFE_SYNC = (16, 4096), 32
_MIN_HOP_BITS = 17
"""With its sync word, a hop must be two blocks long to show the carrier."""
_DESPREAD_RANGE = 0.1
"""In symbol rates. Despreading comes before the carrier is known, and at this offset loses 0.14 dB."""
_FASTEST_FADING = 0.01
"""In cycles a symbol. Up to this Doppler the tracking receiver is within 2 dB of theory."""
_FAINTEST_SNR_DB = -2.0


class GmskKeys(Table):
    TABLE = "modem"

    bt: Annotated[float, Check(Ranged(units.NUMBER, 0.2, 1))] = 0.3


@dataclass(frozen=True, kw_only=True)
class Gmsk(LinearModem):
    """The GMSK modem.

    Its receiver's filter makes it a linear modulation, near enough. `rolloff` is that filter's.
    """

    frame: GmskFrame

    hops_carry_bits = True

    @property
    def waveform(self) -> Waveform:
        return self.frame.waveform

    @property
    def half_length(self) -> int:
        return math.ceil((DELAY_CHIPS + GUARD_CHIPS + 2 + half_span(self.rolloff)) / len(self.code)) + 1

    @property
    def receive_filter(self) -> ReceiveFilter:
        """The trellis weighs the filter's output by one sign's pulse, just as a despreader does by its code."""
        pulse = self.waveform.pulse
        weights: Any = tuple((pulse * len(pulse) / math.sqrt(len(self.code))).tolist())
        return replace(super().receive_filter, code=weights)

    def first_symbol_sample(self, burst: Burst) -> float:
        chips = burst.lead * len(self.code) + len(self.code) // 2 + DELAY_CHIPS
        return chips * self.samples_per_chip + self.samples_per_chip // 2

    def wrapped_theory(self, outer: Modem, conditions: Conditions) -> Theory | None:
        return theory_of(ModemInChannel(outer, conditions), self.waveform, self.tracks)

    def metering(self, fading: Fading) -> Metering:
        misses_paths = len(self.code) > 1 and len(fading.taps) > 1
        return Metering(self.frame.length, len(self.frame.sync), misses_paths=misses_paths)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        fading, rate_hz, spread = conditions.fading, self.symbol_rate_hz, len(self.code) > 1
        range_hz = rate_hz * (_DESPREAD_RANGE if spread else CAPTURE_RANGE)
        slip = abs(conditions.clock_offset_ppm) * 1e-6 * len(self.frame.sync) * len(self.code)
        limits = conditions.carrier_limit(range_hz) | {
            f"below an SNR of {_FAINTEST_SNR_DB:g} dB the receiver loses the carrier": sinr_db < _FAINTEST_SNR_DB,
            f"with no pilots, the receiver follows Doppler only up to {_FASTEST_FADING * rate_hz:.3g} Hz": (
                fading.scattered_power > 0 and fading.doppler_hz > _FASTEST_FADING * rate_hz
            ),
            "this clock offset slips the spreading code by over a chip within a sync word": slip > 1,
            f"a sync word under {_SHORTEST_SAFE_SYNC} bits is easily confused with payload": (
                len(self.frame.sync) < _SHORTEST_SAFE_SYNC
            ),
        }
        return [message for message, applies in limits.items() if applies]

    def spread(self, code: Chips) -> LinearModem:
        return replace(super().spread(code), frame=replace(self.frame, waveform=replace(self.waveform, code=code)))

    def one_hop(self, symbols: int) -> LinearModem:
        if (capacity := symbols - SYNC_SYMBOLS) < _MIN_HOP_BITS:
            raise InputError(f"fhss.dwell: leaves {capacity} bits in a hop; {NAME} needs {_MIN_HOP_BITS}")
        sync, payload = "".join("01"[chip < 0] for chip in m_sequence(4)), Payload(capacity, "")
        frame = replace(self.frame, payload=payload, preamble_bits=sync, slot_symbols=0)
        return replace(self, payload=payload, frame=frame)


@dataclass(frozen=True)
class ContinuousGmsk(Continuous):
    framed: Gmsk

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        return self.framed.limits(conditions, sinr_db)


def _frame(settings: Settings) -> GmskFrame:
    sync = settings[FramingKeys].preamble_bits or sync_word(6)
    if not _SYNC_BITS[0] <= len(sync) <= _SYNC_BITS[1]:
        raise InputError(f"frame.preamble_bits: has {len(sync)} bits; {NAME} needs {_SYNC_BITS[0]} to {_SYNC_BITS[1]}")
    waveform = Waveform(settings[GmskKeys].bt)
    return in_slot(GmskFrame(MODULATIONS["bpsk"], settings.payload, 0, sync, waveform=waveform), settings)


def _framed(settings: Settings) -> Gmsk:
    modem, carrier, framing, frame = settings[ModemKeys], settings[CarrierKeys], settings[FramingKeys], _frame(settings)
    refuse_any({"modem.constellation": carrier.constellation}, f"is no part of {NAME}")
    # A preset may give these, and a sweep may set GMSK beside a modulation that takes them.
    unused = {
        "modem.rolloff": "rolloff" in carrier.model_fields_set,
        "modem.equaliser": carrier.equaliser and "equaliser" in carrier.model_fields_set,
        "frame.pilot_spacing": framing.pilot_spacing and "pilot_spacing" in framing.model_fields_set,
    }
    return Gmsk(
        frame.payload,
        modem.bit_rate_bps,
        modem.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL,
        frame=frame,
        rolloff=FILTER_ROLLOFF,
        antennas=carrier.antennas,
        tracks=modem.receiver == "tracking",
        unused_keys=tuple(key for key, is_set in unused.items() if is_set),
    )


def _continuous(settings: Settings) -> Modem:
    framed = _framed(settings)
    refuse_any({"frame.preamble_bits": settings[FramingKeys].preamble_bits}, 'needs frame.layout = "framed"')
    return ContinuousGmsk(framed.payload, framed.symbol_rate_hz, framed.samples_per_symbol, framed)


_KEYS = GmskKeys, CarrierKeys, FramingKeys
register_modem(Family([NAME], _framed, _KEYS))
register_modem(Family([NAME], _continuous, (*_KEYS, LayoutKeys), "continuous"))
