"""The single-carrier modem: its timing, its theory and its limits."""

import math
from collections import ChainMap
from dataclasses import dataclass
from typing import Any

from ...keys.fields import refuse_any
from ...propagation.fading import Fading
from ...signal.messages import ACSES_SLOTS
from ...signal.modulation import MODULATIONS, Modulation
from ...signal.pulse import half_span
from ...theory.ber import BerCurve, delay_spread_ceiling_db
from ...theory.detectors import Detector
from ...theory.diversity import resolved_branches
from ...theory.interference import Disturbance, ReceiveFilter
from ...theory.link_theory import Theory
from ..modem import Burst, Conditions, Metering, Modem
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, ModemKeys, Settings, register_modem
from .estimates import Link
from .frame import Frame
from .keys import CarrierKeys, FramingKeys, build_frame
from .theory import has_theory, is_exact, plain_detector, why_worst_case

CAPTURE_RANGE = 0.2
"""The carrier offset that the tracking receiver searches, each way, as a fraction of the symbol rate."""
_LONGEST_EQUALISED_ECHO = 8
"""In symbols. Beyond it the equaliser has too many taps for the pilots to estimate."""
_WORTH_EQUALISING_DB = 35.0
"""Intersymbol interference this far below the signal costs less than estimating its taps would."""
_FAINTEST_SNR_DB = -6.0
_FASTEST_FADING, _COSTLY_FADING, _COSTLY_SNR_DB = 0.3, 0.05, 6.0
"""Doppler cycles from pilot to pilot: the most that can be followed, and what is costly to follow at a low SNR."""
_SHORTEST_SAFE_PREAMBLE = 24
_CONFUSING_SPREAD = 0.5
"""An RMS delay spread, in symbols, at which one preamble's peak may lie whole symbols from the next's."""


@dataclass(frozen=True, kw_only=True)
class SingleCarrier(Modem):
    """Frames of PSK or QAM symbols, in root-raised-cosine pulses."""

    frame: Frame
    rolloff: float = 0.35
    antennas: int = 1
    equaliser: bool = False
    code: tuple[int, ...] = (1,)
    """The chips that each symbol is multiplied by."""
    tracks: bool = True
    """Whether theory is for the tracking receiver, or else the ideal one."""

    has_ideal_receiver = True
    standard = ""
    """The name of a standard that fixes the waveform, so that nothing may wrap it."""

    @property
    def receive_antennas(self) -> int:
        return self.antennas

    @property
    def data_bits_per_symbol(self) -> float:
        return self.frame.bits_per_symbol * self.frame.code_rate

    @property
    def frame_symbol_rate_hz(self) -> float:
        return self.symbol_rate_hz * self.frame.symbols_per_word

    @property
    def chip_rate_hz(self) -> float:
        return self.frame_symbol_rate_hz * len(self.code)

    @property
    def samples_per_chip(self) -> int:
        return self.samples_per_symbol // len(self.code)

    @property
    def bandwidth_hz(self) -> float:
        return self.chip_rate_hz * (1 + self.rolloff)

    @property
    def frame_symbols(self) -> float:
        return self.frame.length

    @property
    def pilot_spacing(self) -> int:
        return self.frame.pilot_spacing

    @property
    def reach(self) -> int:
        return math.ceil(2 * half_span(self.rolloff) / len(self.code)) + (len(self.code) > 1)

    @property
    def wanted_trial_frames(self) -> int:
        return ACSES_SLOTS if self.frame.slot_symbols else super().wanted_trial_frames

    @property
    def receive_filter(self) -> ReceiveFilter:
        return ReceiveFilter(
            self.symbol_rate_hz, self.chip_rate_hz, self.rolloff, self.code, self.frame.symbols_per_word
        )

    @property
    def modulation_as_interferer(self) -> Modulation:
        # Random steps give random points of a circle.
        return MODULATIONS["qpsk"] if self.frame.modulation.differential else self.frame.modulation

    def first_symbol_sample(self, burst: Burst) -> float:
        chips = burst.lead * len(self.code) + (len(self.code) - 1) / 2 + half_span(self.rolloff)
        return chips * self.samples_per_chip

    def rakes(self, fading: Fading) -> bool:
        return False

    def equalises(self, fading: Fading) -> bool:
        """Whether the receiver has an equaliser that suits this channel, and echoes that call for one."""
        return (
            self.equaliser
            and self.frame.pilot_spacing > 0
            and not self.frame.modulation.differential
            and fading.longest_delay_s * self.symbol_rate_hz <= _LONGEST_EQUALISED_ECHO
            and delay_spread_ceiling_db(fading, self.symbol_rate_hz, self.rolloff) < _WORTH_EQUALISING_DB
        )

    def detector(self, fading: Fading, resolves_paths: bool) -> Detector | None:
        """A closed form, for a standard's waveform or a code that has only a bound."""
        if fec := self.frame.fec:
            coherent = not self.frame.modulation.differential
            return fec.bound(fading, self.symbol_rate_hz, self.frame.modulation, self.antennas) if coherent else None
        branches = resolved_branches(fading, self.chip_rate_hz, self.rolloff) if resolves_paths else None
        return plain_detector(fading, self.symbol_rate_hz, self.frame.modulation, branches, self.antennas)

    def theory(self, conditions: Conditions) -> Theory | None:
        fading, states = conditions.fading, self.disturbances(conditions)
        equalises, rakes = (able(fading) and able(conditions.design) for able in (self.equalises, self.rakes))
        fec = self.frame.fec
        if not self.standard and has_theory(self.frame.modulation) and (fec is None or fec.in_noise()):
            return Link(self, self.frame, self.pilot_spacing, conditions, self.tracks, rakes, equalises).theory()
        if (detector := self.detector(fading, equalises or rakes)) is None:
            return None
        if self.frame.fec and not fading.shadowing_db:
            # A decoder mixes hit bits with clean ones, so only the worst interference, taken throughout, bounds it.
            states = (Disturbance(1.0, max(state.gaussian + state.steady for state in states)),)
        curve = BerCurve(detector, self.data_bits_per_symbol, states)
        ceiling_db = math.inf if rakes else delay_spread_ceiling_db(fading, self.chip_rate_hz, self.rolloff)
        return Theory(curve, is_exact(self.frame, conditions), why_worst_case(self.frame, curve), ceiling_db, equalises)

    def metering(self, fading: Fading) -> Metering:
        """Echoes that fall between symbols lose a little power in sampling; less, if the timing follows them."""
        between = sum(
            tap.power * math.sin(math.pi * (tap.delay_s - fading.mean_delay_s) * self.chip_rate_hz) ** 2
            for tap in fading.taps
        )
        frame = self.frame
        return Metering(frame.length, len(frame.preamble), frame.symbols_per_word, 1 - self.rolloff / 2 * between)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        frame, fading, rate_hz = self.frame, conditions.fading, self.symbol_rate_hz
        offset_hz, range_hz = conditions.frequency_offset_hz + fading.mean_doppler_hz, CAPTURE_RANGE * rate_hz
        slip = abs(conditions.clock_offset_ppm) * 1e-6 * len(frame.preamble) * len(self.code)
        follows_fading = fading.scattered_power > 0 and not frame.modulation.differential
        cycles = follows_fading * fading.doppler_hz * self.pilot_spacing / rate_hz
        limits = {
            f"a carrier offset of {offset_hz:.0f} Hz is outside the receiver's range of {range_hz:g} Hz": (
                abs(offset_hz) > range_hz
            ),
            f"below an SNR of {_FAINTEST_SNR_DB:g} dB the receiver loses frames": sinr_db < _FAINTEST_SNR_DB,
            "the pilots are too far apart for this Doppler; lower frame.pilot_spacing": cycles > _FASTEST_FADING,
            "without pilots a coherent receiver slips in fades; set frame.pilot_spacing": (
                follows_fading and fading.doppler_hz > 0 and not self.pilot_spacing and not self.standard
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
                fading.delay_spread_s * rate_hz > _CONFUSING_SPREAD and len(self.code) == 1 and not self.standard
            ),
            f"a preamble under {_SHORTEST_SAFE_PREAMBLE} symbols is easily confused with payload": (
                len(frame.preamble) < _SHORTEST_SAFE_PREAMBLE
            ),
        }
        return [message for message, applies in limits.items() if applies]


def wrappable(modem: Modem, key: str, settings: Settings) -> SingleCarrier:
    """The modem, if the wrapper that `key` sets can take it."""
    name = settings[ModemKeys].modulation
    refuse_any({key: not isinstance(modem, SingleCarrier) or modem.standard}, f"is no part of {name}")
    assert isinstance(modem, SingleCarrier)
    return modem


def _build(settings: Settings) -> Modem:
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


register_modem(Family(ChainMap[Any, Any]({None: None}, MODULATIONS), _build, (CarrierKeys, FramingKeys)))
