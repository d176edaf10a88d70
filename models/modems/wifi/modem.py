"""IEEE 802.11b: Barker-spread DBPSK and DQPSK at 1 and 2 Mb/s, and complementary code keying at 5.5 and 11."""

from dataclasses import dataclass, replace

from ....errors import InputError
from ...propagation.fading import Fading
from ...signal.sequences import BARKER_11
from ...theory.detectors import BlockFaded, Detector
from ...theory.link_theory import StatedError, Theory
from ..keys import CarrierKeys, FramingKeys, Traffic
from ..modem import Conditions, Metering, Modem
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, ModemKeys, Settings, register_modem
from ..single_carrier.modem import SingleCarrier
from .frames import BITS_PER_SYMBOL, CHIP_RATE_HZ, CckFrame, wifi_frame
from .packet_theory import fills_band
from .psdu import PsduKeys, standard_payload
from .theory import CckCurve, Descrambled, TrackedPackets

NAME = "802.11b"


_IN_AWGN, _IN_FLAT_FADING, _IN_MULTIPATH = StatedError(0.2, 0.4), StatedError(0.5, 1.0), StatedError(2.0, 2.0, 3.0)
_NOTCHED = "the equaliser notches out an interferer that fills only part of the band, so the true BER is lower"


@dataclass(frozen=True, kw_only=True)
class Wifi(SingleCarrier):
    is_standard = checks_header = True

    def metering(self, fading: Fading) -> Metering:
        # Echoes leave more than noise behind, and a frame that is lost beside the others spoils the silence.
        return replace(super().metering(fading), misses_paths=len(fading.taps) > 1)

    def theory(self, conditions: Conditions) -> Theory | None:
        if isinstance(self.payload, Traffic) or (theory := super().theory(conditions)) is None:
            return None
        fading, curve = conditions.fading, theory.curve
        equalises = self.tracks and self.equaliser and isinstance(self.frame, CckFrame)
        if fading.scattered_power and self.tracks:
            plain = curve.detector.fading, self.symbol_rate_hz, self.frame.modulation, self.frame_duration_s
            curve = replace(
                curve,
                detector=TrackedPackets(*plain, replace(curve.detector, fading=Fading()), self.rolloff, equalises),
            )
        if equalises and not all(fills_band(each, CHIP_RATE_HZ) for each in conditions.interferers):
            return Theory(curve, worst_case=_NOTCHED)
        if not fading.scattered_power:
            steady = any(state.steady for state in curve.disturbances)
            return replace(theory, exact=False) if steady else Theory(curve, error=_IN_AWGN)
        if not self.tracks:
            return Theory(curve, isi_ceiling_db=theory.isi_ceiling_db)
        return Theory(curve, error=_IN_MULTIPATH if len(fading.taps) > 1 else _IN_FLAT_FADING)


@dataclass(frozen=True, kw_only=True)
class Barker(Wifi):
    def detector(self, fading: Fading, resolves_paths: bool) -> Detector:
        return Descrambled(fading, self.symbol_rate_hz, self.frame.modulation)

    def rakes(self, fading: Fading) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class Cck(Wifi):
    def detector(self, fading: Fading, resolves_paths: bool) -> Detector:
        return BlockFaded(fading, self.symbol_rate_hz, self.frame.modulation, CckCurve(self.frame.bits_per_symbol))


def build_802_11b(settings: Settings) -> Modem:
    """The 802.11b modem at the plan's bit rate."""
    modem, carrier, payload = settings[ModemKeys], settings[CarrierKeys], standard_payload(settings, NAME)
    width = BITS_PER_SYMBOL.get(modem.bit_rate_bps)
    if width is None:
        raise InputError(f"modem.bit_rate: {NAME} runs at 1, 2, 5.5 or 11 Mbps")
    frame = wifi_frame(modem.bit_rate_bps, payload, settings[PsduKeys].checksum)
    kind, code = (Cck, (1,)) if isinstance(frame, CckFrame) else (Barker, BARKER_11)
    samples = (modem.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL) * len(code)
    return kind(
        payload,
        modem.bit_rate_bps / width,
        samples,
        frame=frame,
        rolloff=carrier.rolloff,
        code=code,
        equaliser=carrier.equaliser,
        tracks=modem.receiver == "tracking",
    )


register_modem(Family([NAME], build_802_11b, (CarrierKeys, FramingKeys, PsduKeys)))
