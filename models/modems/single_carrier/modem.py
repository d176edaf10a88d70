"""The single-carrier modem: its timing, its theory and its limits."""

import math
from collections import ChainMap
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Complexes
from ...keys.fields import refuse_any
from ...propagation.fading import Fading
from ...signal.frame import Frame
from ...signal.hopping import SYNC_SYMBOLS
from ...signal.modulation import MODULATIONS
from ...signal.payload import Payload
from ...signal.pulse import half_span
from ...signal.sequences import Chips, m_sequence
from ...theory.ber import BerCurve, delay_spread_ceiling_db
from ...theory.detectors import Detector
from ...theory.diversity import resolved_branches
from ...theory.link_theory import Theory
from ..decoded_theory import worst_of
from ..keys import CarrierKeys, FramingKeys
from ..linear import CAPTURE_RANGE, LinearModem
from ..modem import Burst, Conditions, Metering, Modem
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, LayoutKeys, ModemKeys, Settings, register_modem
from .continuous import ContinuousCarrier
from .keys import build_frame
from .theory import LinkEstimate, has_theory, is_exact, plain_detector, why_worst_case

_MAX_EQUALISED_DELAY = 8
"""In symbols. Beyond it the equaliser has too many taps for the pilots to estimate."""
_WORTH_EQUALISING_DB = 35.0
"""Intersymbol interference this far below the signal costs less than estimating its taps would."""
_FAINTEST_SNR_DB = -6.0
_FASTEST_FADING, _COSTLY_FADING, _COSTLY_SNR_DB = 0.3, 0.05, 6.0
"""Doppler cycles from pilot to pilot: the most that can be followed, and what is costly to follow at a low SNR."""
_SHORTEST_SAFE_PREAMBLE = 24
_CONFUSING_SPREAD = 0.5
"""An RMS delay spread, in symbols, at which one preamble's peak may lie whole symbols from the next's."""


@dataclass(frozen=True)
class _Hop(Frame):
    @cached_property
    def preamble(self) -> Complexes:
        return self._staggered(np.array(m_sequence(4), float), np.arange(SYNC_SYMBOLS))


@dataclass(frozen=True, kw_only=True)
class SingleCarrier(LinearModem):
    """Frames of PSK or QAM symbols, in root-raised-cosine pulses."""

    equaliser: bool = False

    @property
    def half_length(self) -> int:
        return math.ceil(2 * half_span(self.rolloff) / len(self.code)) + (len(self.code) > 1)

    def first_symbol_sample(self, burst: Burst) -> float:
        chips = burst.lead * len(self.code) + (len(self.code) - 1) / 2 + half_span(self.rolloff)
        return chips * self.samples_per_chip

    def one_hop(self, symbols: int) -> LinearModem:
        modulation, spacing, room = self.frame.modulation, self.frame.pilot_spacing, symbols - SYNC_SYMBOLS
        capacity = room + room // -spacing if spacing else room
        frame = _Hop(modulation, Payload(capacity * modulation.bits_per_symbol, ""), spacing)
        return replace(self, payload=frame.payload, frame=frame, equaliser=False)

    def spread(self, code: Chips) -> LinearModem:
        return LinearModem.spread(replace(self, equaliser=False), code)

    def rakes(self, fading: Fading) -> bool:
        return len(self.code) > 1 and len(fading.taps) > 1 and self.frame.pilot_spacing > 0

    def equalises(self, fading: Fading) -> bool:
        """Whether the receiver has an equaliser that suits this channel, and echoes that call for one."""
        return (
            self.equaliser
            and self.frame.pilot_spacing > 0
            and not self.frame.modulation.differential
            and fading.longest_delay_s * self.symbol_rate_hz <= _MAX_EQUALISED_DELAY
            and delay_spread_ceiling_db(fading, self.symbol_rate_hz, self.rolloff) < _WORTH_EQUALISING_DB
        )

    def detector(self, fading: Fading, resolves_paths: bool) -> Detector | None:
        """The closed form of the uncoded BER, if there is one."""
        branches = resolved_branches(fading, self.chip_rate_hz, self.rolloff) if resolves_paths else None
        return plain_detector(fading, self.symbol_rate_hz, self.frame.modulation, branches, self.antennas)

    def wrapped_theory(self, outer: Modem, conditions: Conditions) -> Theory | None:
        fading, modulation, fec = conditions.fading, self.frame.modulation, outer.fec
        equalises, rakes = (able(fading) and able(conditions.design) for able in (self.equalises, self.rakes))
        equalises &= not outer.hopping
        if not self.is_standard and has_theory(modulation) and (fec is None or fec.in_awgn()):
            return LinkEstimate(outer, conditions, self.frame, self.tracks, rakes, equalises).theory()
        if fec is None:
            detector = self.detector(fading, equalises or rakes)
        else:
            detector = (
                None if modulation.differential else fec.bound(fading, self.symbol_rate_hz, modulation, self.antennas)
            )
        if detector is None:
            return None
        states = outer.disturbances(conditions)
        curve = BerCurve(
            detector, outer.data_bits_per_symbol, worst_of(states) if fec and not fading.shadowing_db else states
        )
        ceiling_db = math.inf if rakes else delay_spread_ceiling_db(fading, self.chip_rate_hz, self.rolloff)
        exact = is_exact(modulation, outer.payload, conditions)
        return Theory(curve, exact, why_worst_case(curve, bool(fec)), ceiling_db, equalises)

    def metering(self, fading: Fading) -> Metering:
        """How to turn the receiver's powers into Es/N0.

        Echoes that fall between symbols lose a little power in sampling; less, if the timing follows them.
        """
        between = sum(
            tap.power * math.sin(math.pi * (tap.delay_s - fading.mean_delay_s) * self.chip_rate_hz) ** 2
            for tap in fading.taps
        )
        usual = Metering(self.frame.length, len(self.frame.preamble), self.frame.symbols_per_word)
        if len(self.code) > 1:
            # A despreader leaves out the paths that it has no finger on.
            return replace(usual, misses_paths=len(fading.taps) > 1)
        return replace(usual, sampled_share=1 - self.rolloff / 2 * between)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        frame, fading, rate_hz = self.frame, conditions.fading, self.symbol_rate_hz
        slip = abs(conditions.clock_offset_ppm) * 1e-6 * len(frame.preamble) * len(self.code)
        follows_fading = fading.scattered_power > 0 and not frame.modulation.differential
        cycles = follows_fading * fading.doppler_hz * frame.pilot_spacing / rate_hz
        limits = conditions.carrier_limit(CAPTURE_RANGE * rate_hz) | {
            f"below an SNR of {_FAINTEST_SNR_DB:g} dB the receiver loses frames": sinr_db < _FAINTEST_SNR_DB,
            "the pilots are too far apart for this Doppler; lower frame.pilot_spacing": cycles > _FASTEST_FADING,
            "without pilots a coherent receiver slips in fades; set frame.pilot_spacing": (
                follows_fading and fading.doppler_hz > 0 and not frame.pilot_spacing and not self.is_standard
            ),
            "with frames this long, a fade on one preamble loses a whole frame": (
                fading.scattered_power > 0 and self.trial_frames < 3
            ),
            "this clock offset slips the spreading code by over a chip within a preamble, so frames are missed": slip
            > 1,
            "at so low an SNR, following fading this fast may cost the receiver up to 2 dB": (
                cycles > _COSTLY_FADING and sinr_db < _COSTLY_SNR_DB
            ),
            "under this much intersymbol interference the receiver may mistime or lose frames": (
                fading.delay_spread_s * rate_hz > _CONFUSING_SPREAD and len(self.code) == 1 and not self.is_standard
            ),
            f"a preamble under {_SHORTEST_SAFE_PREAMBLE} symbols is easily confused with payload": (
                len(frame.preamble) < _SHORTEST_SAFE_PREAMBLE
            ),
        }
        return [message for message, applies in limits.items() if applies]


def _build(settings: Settings) -> SingleCarrier:
    modem, carrier, frame = settings[ModemKeys], settings[CarrierKeys], build_frame(settings)
    return SingleCarrier(
        frame.payload,
        modem.bit_rate_bps / frame.bits_per_symbol,
        modem.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL,
        frame=frame,
        rolloff=carrier.rolloff,
        antennas=carrier.antennas,
        equaliser=carrier.equaliser,
        tracks=modem.receiver == "tracking",
    )


def _continuous(settings: Settings) -> Modem:
    framed = _build(settings)
    framed = replace(framed, frame=replace(framed.frame, pilot_spacing=0), equaliser=False, tracks=True)
    modem = ContinuousCarrier(framed.payload, framed.symbol_rate_hz, framed.samples_per_symbol, framed)
    refuse_any(
        {"modem.constellation": len(modem.turns) < 2},
        'looks the same under no rotation, so its carrier cannot be found blind; use frame.layout = "framed"',
    )
    return modem


_NAMES = ChainMap[Any, Any]({None: None}, MODULATIONS)
register_modem(Family(_NAMES, _build, (CarrierKeys, FramingKeys)))
register_modem(Family(_NAMES, _continuous, (CarrierKeys, LayoutKeys), "continuous"))
