"""The settings that railber changes on a Pluto, which keeps them for the next program unless they are put back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

LOWEST_RATE_HZ = 521e3
"""With the FIR filter that pyadi-iio loads. The radio's own attribute gives the floor without it."""

_RATE_FOR_EITHER_HZ = 3_000_000
"""The chip runs at this rate with its FIR filter on or off."""
_PHY, _ADC, _DAC = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"

Place = tuple[str, str, bool, str]
"""A device, a channel, whether that is an output, and an attribute."""

_RATE: Place = _PHY, "voltage0", False, "sampling_frequency"
_FILTER: Place = _PHY, "out", False, "voltage_filter_fir_en"
_RX_GAINS: dict[Place, Place] = {
    (_PHY, channel, False, "hardwaregain"): (_PHY, channel, False, "gain_control_mode")
    for channel in ("voltage0", "voltage1")
}
"""Each receive channel's gain, and its mode."""
_FPGA_RATES: list[Place] = [(_ADC, "voltage0", False, _RATE[3]), (_DAC, "voltage0", True, _RATE[3])]
_IN_ORDER: list[Place] = [
    (_PHY, "voltage0", False, "rf_bandwidth"),
    (_PHY, "voltage0", True, "rf_bandwidth"),
    (_PHY, "altvoltage0", True, "frequency"),
    (_PHY, "altvoltage1", True, "frequency"),
    (_PHY, "voltage0", False, "quadrature_tracking_en"),
    *_RX_GAINS.values(),
    *_RX_GAINS,
    (_PHY, "altvoltage1", True, "powerdown"),
]


def _attributes(context: Any, places: list[Place]) -> Iterator[tuple[Place, Any]]:
    """The attributes at these places that this firmware has."""
    for place in places:
        device, channel_name, is_output, name = place
        channel = context.find_device(device).find_channel(channel_name, is_output)
        if channel is not None and name in channel.attrs:
            yield place, channel.attrs[name]


@dataclass
class FoundSettings:
    """Transmit gain, tones and loopback are not among them, as those stay silent. Nor can FIR taps be read."""

    values: dict[Place, str]
    has_failed: bool = False
    """Whether the radio has had a fault, and has carried no burst since."""

    @classmethod
    def read(cls, context: Any) -> "FoundSettings":
        places = [_RATE, _FILTER, *_FPGA_RATES, *_IN_ORDER]
        return cls({place: attribute.value.removesuffix(" dB") for place, attribute in _attributes(context, places)})

    def restore(self, context: Any, radio: Any) -> None:
        """Write only what differs, as most writes set off a calibration."""
        now = self.read(context).values
        if any(now.get(place) != self.values.get(place) for place in (_RATE, _FILTER)):
            self._restore_rate(context, radio)
        for place, attribute in _attributes(context, _FPGA_RATES):
            # The chip's rate may have come back a hertz out, and this one must be that or an eighth of it.
            divisor = round(float(self.values[_RATE]) / float(self.values[place]))
            if round(radio.sample_rate / float(attribute.value)) != divisor:
                attribute.value = str(int(radio.sample_rate) // divisor)
        for place, attribute in _attributes(context, _IN_ORDER):
            is_automatic = place in _RX_GAINS and self.values[_RX_GAINS[place]] != "manual"
            if not is_automatic and attribute.value.removesuffix(" dB") != self.values[place]:
                attribute.value = self.values[place]

    def _restore_rate(self, context: Any, radio: Any) -> None:
        if self.values.get(_FILTER) != "0":
            radio.sample_rate = max(int(self.values[_RATE]), int(LOWEST_RATE_HZ))
            return
        attributes = dict(_attributes(context, [_RATE, _FILTER]))
        for place, value in ((_RATE, _RATE_FOR_EITHER_HZ), (_FILTER, 0), (_RATE, self.values[_RATE])):
            attributes[place].value = str(value)
