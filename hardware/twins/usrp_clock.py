"""A USRP's master clock and the two sample rates that are divided from it.

A B2xx behaves as in UHD's b200_io_impl.cpp and ad936x_manager.cpp. Until its clock is set by hand, each new rate moves
it to a power of two times the least common multiple of the rates, in whole hertz. The other side then runs at the
nearest rate that the new clock gives, but goes on reporting the old one.
"""

import math

from ..radios.interface import Span
from .front_end import FrontEnd

_B2XX_HZ, _B2XX_START_HZ, _FIXED_HZ = Span(220e3, 61.44e6), 16e6, 32e6
_LARGEST_DIVISOR = 512


class MasterClock:
    """A USRP's master clock. It starts as it is when the device has just been opened."""

    def __init__(self, radio: FrontEnd) -> None:
        self._chains = {"tx": radio.tx, "rx": radio.rx}
        self._is_automatic = "fixed-clock" not in radio.variants
        self.range_hz = _B2XX_HZ if self._is_automatic else Span(_FIXED_HZ, _FIXED_HZ)
        self.rate_hz = _B2XX_START_HZ if self._is_automatic else _FIXED_HZ
        self._reported_hz: dict[str, float] = {}

    @property
    def sample_rates_hz(self) -> Span:
        return Span(self.rate_hz / _LARGEST_DIVISOR, self.rate_hz)

    def reported_hz(self, side: str) -> float:
        return self._reported_hz.get(side, self._chains[side].sample_rate_hz)

    def set_by_hand(self, rate_hz: float) -> None:
        self._is_automatic = False
        self._move(self.range_hz.floor(rate_hz))

    def set_sample_rate(self, side: str, rate_hz: float) -> None:
        common_hz = math.lcm(*(round(each) for each in (self._reported_hz | {side: rate_hz}).values()))
        if self._is_automatic and 1 < common_hz <= self.range_hz.high:
            multiple = 2 ** int(math.log2(self.range_hz.high / common_hz))
            self._move(common_hz * (1 if multiple == 2 else multiple))
        self._reported_hz[side] = self._chains[side].sample_rate_hz = self._nearest_hz(rate_hz)

    def _move(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        for side, reported_hz in self._reported_hz.items():
            self._chains[side].sample_rate_hz = self._nearest_hz(reported_hz)

    def _nearest_hz(self, wanted_hz: float) -> float:
        divisor = self.rate_hz / self.sample_rates_hz.floor(wanted_hz)
        multiple = 4 if divisor > 256 else 2 if divisor > 128 else 1
        return self.rate_hz / (multiple * round(divisor / multiple))
