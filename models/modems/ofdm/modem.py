"""IEEE 802.11g: coded OFDM at 6 to 54 Mb/s. Its symbol rate is the 20 MHz of the channel, so SNR is taken in that."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import BeforeValidator as Check

from ....errors import InputError
from ...keys.fields import Table, flag, refuse_any
from ...propagation.fading import Fading
from ...theory.interference import Disturbance, ReceiveFilter
from ...theory.link_theory import Theory
from ..keys import Traffic
from ..modem import Burst, Conditions, Metering, Modem
from ..registry import Family, ModemKeys, Settings, register_modem
from ..wifi.frames import BITS_PER_SYMBOL
from ..wifi.modem import build_802_11b
from ..wifi.psdu import CHECKSUM_BITS, PsduKeys, standard_payload
from .frames import CARRIERS, GUARD, MODES, OCCUPIED, SAMPLE_RATE_HZ, Mode, Signal
from .theory import ofdm_theory

NAME = "802.11g"
CAPTURE_RANGE_HZ = 350e3
"""Two crystals of 25 ppm differ by 120 kHz at 2.4 GHz, and two of 20 ppm by 230 kHz at 5.8 GHz."""
_FASTEST_DOPPLER_HZ = 1500.0
"""Faster fading changes too much between the training symbols and the first decisions."""
_BANDWIDTH_HZ = 18e6
"""The flat top of the standard's spectral mask."""
_SAMPLES_PER_SYMBOL = 2


class OfdmKeys(Table):
    TABLE = "modem"

    mixed_mode: Annotated[bool, Check(flag)] = False
    """Whether it has 802.11b's rates too, as a real radio does, so that one sweep can compare the two."""


@dataclass(frozen=True)
class Ofdm(Modem):
    mode: Mode
    checksum: bool = False
    tracks: bool = True
    """Whether theory is for the tracking receiver, or else the ideal one."""

    has_ideal_receiver = checks_header = is_standard = True

    @property
    def signal(self) -> Signal:
        return Signal(self.mode, (self.payload.size + self.checksum * CHECKSUM_BITS) // 8)

    @property
    def data_bits_per_symbol(self) -> float:
        return self.mode.bit_rate_bps / SAMPLE_RATE_HZ

    @property
    def bandwidth_hz(self) -> float:
        return _BANDWIDTH_HZ

    @property
    def frame_symbols(self) -> float:
        return self.signal.length + 2

    @property
    def half_length(self) -> int:
        return 48

    @property
    def receive_filter(self) -> ReceiveFilter:
        return ReceiveFilter(self.symbol_rate_hz, OCCUPIED * SAMPLE_RATE_HZ, 0.05, subcarriers=tuple(CARRIERS.tolist()))

    def first_symbol_sample(self, burst: Burst) -> float:
        return (burst.lead + 1) * self.samples_per_symbol

    def disturbances(self, conditions: Conditions) -> tuple[Disturbance, ...]:
        """The interference, as the noise in 20 MHz that is as dense. The FFT makes anything Gaussian."""
        # The subcarriers follow the signal's own carrier.
        shift_hz = conditions.frequency_offset_hz + conditions.fading.mean_doppler_hz
        moved = tuple(replace(each, offset_hz=each.offset_hz - shift_hz) for each in conditions.interferers)
        states = super().disturbances(replace(conditions, interferers=moved))
        return tuple(Disturbance(each.chance, (each.gaussian + each.steady) / OCCUPIED) for each in states)

    def theory(self, conditions: Conditions) -> Theory | None:
        if isinstance(self.payload, Traffic):
            return None
        return ofdm_theory(self.signal, conditions, self.disturbances(conditions), self.tracks)

    def metering(self, fading: Fading) -> Metering:
        is_late = fading.longest_delay_s * SAMPLE_RATE_HZ > GUARD
        return Metering(self.signal.symbols * len(CARRIERS), distorts=True, misses_paths=is_late)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        fading = conditions.fading
        limits = conditions.carrier_limit(CAPTURE_RANGE_HZ) | {
            f"the receiver follows fading only up to {_FASTEST_DOPPLER_HZ:g} Hz of Doppler": (
                fading.scattered_power > 0 and fading.doppler_hz > _FASTEST_DOPPLER_HZ
            )
        }
        return [message for message, applies in limits.items() if applies]


def _build(settings: Settings) -> Modem:
    modem, payload = settings[ModemKeys], standard_payload(settings, NAME)
    if settings[OfdmKeys].mixed_mode:
        refuse_any(
            {"modem.mixed_mode": isinstance(payload, Traffic)}, "is not for traffic; score 802.11b and g in turn"
        )
        if modem.bit_rate_bps in BITS_PER_SYMBOL:
            return build_802_11b(settings)
    if (mode := MODES.get(modem.bit_rate_bps)) is None:
        raise InputError(
            f"modem.bit_rate: {NAME} runs at 6, 9, 12, 18, 24, 36, 48 or 54 Mbps, and with modem.mixed_mode also at "
            "1, 2, 5.5 or 11"
        )
    samples = modem.samples_per_symbol or _SAMPLES_PER_SYMBOL
    return Ofdm(payload, SAMPLE_RATE_HZ, samples, mode, settings[PsduKeys].checksum, modem.receiver == "tracking")


register_modem(Family([NAME], _build, (OfdmKeys, PsduKeys)))
