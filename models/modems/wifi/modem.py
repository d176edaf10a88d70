"""IEEE 802.11b: Barker-spread DBPSK and DQPSK at 1 and 2 Mb/s, and complementary code keying at 5.5 and 11."""

from dataclasses import dataclass, replace

from ....errors import InputError
from ...keys.fields import refuse_any
from ...propagation.fading import Fading
from ...theory.detectors import BlockFaded, Detector
from ...theory.link_theory import Theory
from ..dsss.modem import Dsss
from ..dsss.sequences import BARKER_11
from ..modem import Conditions, Modem
from ..payload_keys import PayloadKeys, build_payload
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, ModemKeys, Settings, register_modem
from ..single_carrier.keys import CarrierKeys, FramingKeys
from ..single_carrier.modem import SingleCarrier
from .frames import BITS_PER_SYMBOL, MOST_OCTETS, CckFrame, wifi_frame
from .theory import CckBound, Descrambled

NAME = "802.11b"


@dataclass(frozen=True, kw_only=True)
class Barker(Dsss):
    standard, checks_header = NAME, True

    def detector(self, fading: Fading, resolves_paths: bool) -> Detector:
        return Descrambled(fading, self.symbol_rate_hz, self.frame.modulation)

    def theory(self, conditions: Conditions) -> Theory | None:
        theory = super().theory(conditions)
        return theory and replace(theory, exact=False)


@dataclass(frozen=True, kw_only=True)
class Cck(SingleCarrier):
    standard, checks_header = NAME, True

    def detector(self, fading: Fading, resolves_paths: bool) -> Detector:
        return BlockFaded(fading, self.symbol_rate_hz, self.frame.modulation, CckBound(self.frame.bits_per_symbol))


def _build(settings: Settings) -> Modem:
    modem, carrier, framing = settings[ModemKeys], settings[CarrierKeys], settings[FramingKeys]
    fixed = {
        "modem.constellation": carrier.constellation,
        "modem.fec": carrier.fec != "none",
        "modem.antennas": carrier.antennas > 1,
        "frame.preamble_bits": framing.preamble_bits,
        "frame.pilot_spacing": framing.pilot_spacing and "pilot_spacing" in framing.model_fields_set,
        "frame.message": settings[PayloadKeys].message.startswith("acses"),
    }
    refuse_any(fixed, f"is no part of {NAME}")
    width, payload = BITS_PER_SYMBOL.get(modem.bit_rate_bps), build_payload(settings[PayloadKeys])
    if width is None:
        raise InputError(f"modem.bit_rate: {NAME} runs at 1, 2, 5.5 or 11 Mbps")
    if payload.size % 8 or payload.size > 8 * MOST_OCTETS:
        raise InputError(f"frame.payload_size: {NAME} carries whole octets, and at most {MOST_OCTETS}")
    frame = wifi_frame(modem.bit_rate_bps, payload)
    kind, code = (Cck, (1,)) if isinstance(frame, CckFrame) else (Barker, BARKER_11)
    samples = (modem.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL) * len(code)
    return kind(payload, modem.bit_rate_bps / width, samples, frame=frame, rolloff=carrier.rolloff, code=code)


register_modem(Family([NAME], _build, (CarrierKeys, FramingKeys)))
