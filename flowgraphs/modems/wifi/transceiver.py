"""The blocks of 802.11b. Its transmitter and ideal receiver are a single carrier's, spread at 1 and 2 Mb/s."""

from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

from ....arrays import Bits, Complexes, Integers
from ....models.modems.wifi.frames import CHIP_RATE_HZ, BarkerFrame, CckFrame, wifi_frame
from ....models.modems.wifi.modem import Barker, Cck, Wifi
from ....models.propagation.fading import Fading
from ....models.signal.frame import Frame
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...sync.ideal import IdealReceiver, Truth
from ..packets import PacketReader, PacketReception, PacketTransceiver
from ..single_carrier.diagnostics import diagnose
from ..single_carrier.ideal import IdealDemodulator
from ..single_carrier.transceiver import SingleCarrierTransceiver
from ..transceiver import equalised, register_transceiver
from .cck import cck_bits
from .reader import WifiReader

AnyWifi = TypeVar("AnyWifi", bound=Wifi)


@lru_cache(maxsize=32)
def _frame_read(planned: BarkerFrame, rate_bps: int, short: int, seed: int, service: int) -> Frame:
    frame = wifi_frame(rate_bps, planned.payload, planned.checksum)
    return replace(frame, short=bool(short), seed=seed, service=service)


class _WifiTransceiver(PacketTransceiver[AnyWifi], SingleCarrierTransceiver[AnyWifi]):
    @property
    def lowest_sample_rate_hz(self) -> float:
        return CHIP_RATE_HZ

    def reader(self, sample_rate_hz: float, design: Fading, expects: bool) -> PacketReader:
        modem = self.modem
        assert isinstance(modem.frame, BarkerFrame)
        return WifiReader(modem, sample_rate_hz, modem.frame if expects else None)

    def _frame(self, reception: Reception) -> Frame:
        """A received frame's layout, as its own preamble and header describe it."""
        planned = self.modem.frame
        return _frame_read(planned, *reception.fields.tolist()) if isinstance(reception, PacketReception) else planned

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        frame = self._frame(reception)
        tally = diagnose(frame, reception, rows, sent)
        # A frame at another rate than the plan's may be read in chips where the plan's is in symbols, or the reverse.
        scale = self.modem.frame_symbol_rate_hz / (CHIP_RATE_HZ if isinstance(frame, CckFrame) else 1e6)
        noises = {name: getattr(tally, name) * scale for name in ("residual", "preamble_residual")}
        return replace(tally, noise_gain=tally.noise_gain / scale, **noises)

    def equalised(self, reception: Reception) -> Complexes:
        return equalised(reception, self._frame(reception))


class _IdealCck(IdealDemodulator):
    def _bits(self, symbols: Complexes, gains: Complexes) -> Bits:
        assert isinstance(self._modem.frame, CckFrame)
        return cck_bits(self._modem.frame, symbols, gains)


class CckTransceiver(_WifiTransceiver[Cck]):
    def ideal_demodulator(self, truth: Truth) -> IdealReceiver:
        return _IdealCck(self.modem, truth)


register_transceiver(Barker, _WifiTransceiver)
register_transceiver(Cck, CckTransceiver)
