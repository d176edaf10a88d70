"""IEEE 802.11b: Barker-spread DBPSK and DQPSK at 1 and 2 Mb/s, and complementary code keying at 5.5 and 11."""

from dataclasses import dataclass, replace

from ....errors import InputError
from ...propagation.fading import Fading
from ...theory.detectors import BlockFaded, Detector
from ...theory.link_theory import Theory
from ..dsss.modem import Dsss
from ..dsss.sequences import BARKER_11
from ..modem import Conditions, Modem
from ..payload_keys import Traffic
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, ModemKeys, Settings, register_modem
from ..single_carrier.keys import CarrierKeys, FramingKeys
from ..single_carrier.modem import SingleCarrier
from .frames import BITS_PER_SYMBOL, CckFrame, wifi_frame
from .psdu import PsduKeys, standard_payload
from .theory import CckBound, Descrambled

NAME = "802.11b"


@dataclass(frozen=True, kw_only=True)
class Barker(Dsss):
    standard, checks_header = NAME, True

    def detector(self, fading: Fading, resolves_paths: bool) -> Detector:
        return Descrambled(fading, self.symbol_rate_hz, self.frame.modulation)

    def theory(self, conditions: Conditions) -> Theory | None:
        theory = super().theory(conditions)
        return None if isinstance(self.payload, Traffic) else theory and replace(theory, exact=False)


@dataclass(frozen=True, kw_only=True)
class Cck(SingleCarrier):
    standard, checks_header = NAME, True

    def detector(self, fading: Fading, resolves_paths: bool) -> Detector:
        return BlockFaded(fading, self.symbol_rate_hz, self.frame.modulation, CckBound(self.frame.bits_per_symbol))

    def theory(self, conditions: Conditions) -> Theory | None:
        return None if isinstance(self.payload, Traffic) else super().theory(conditions)


def _build(settings: Settings) -> Modem:
    modem, carrier, payload = settings[ModemKeys], settings[CarrierKeys], standard_payload(settings, NAME)
    width = BITS_PER_SYMBOL.get(modem.bit_rate_bps)
    if width is None:
        raise InputError(f"modem.bit_rate: {NAME} runs at 1, 2, 5.5 or 11 Mbps")
    frame = wifi_frame(modem.bit_rate_bps, payload, settings[PsduKeys].checksum)
    kind, code = (Cck, (1,)) if isinstance(frame, CckFrame) else (Barker, BARKER_11)
    samples = (modem.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL) * len(code)
    return kind(payload, modem.bit_rate_bps / width, samples, frame=frame, rolloff=carrier.rolloff, code=code)


register_modem(Family([NAME], _build, (CarrierKeys, FramingKeys, PsduKeys)))
