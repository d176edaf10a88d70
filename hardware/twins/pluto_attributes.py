"""The Pluto twin's IIO devices and attributes, with the limits that a real one enforces."""

import errno
from xml.etree.ElementTree import Element, SubElement, tostring

from .front_end import FrontEnd

PHY, DAC, ADC = "iio:device0", "iio:device2", "iio:device3"
UNDERFLOW, OVERFLOW = 0x1, 0x4
TONES = [f"OUTPUT altvoltage{number}" for number in range(8)]
"""Four for each transmit channel."""

_TONE_NAMES = dict(zip(TONES, (f"TX{n}_{arm}_F{tone}" for n in "12" for arm in "IQ" for tone in "12"), strict=True))
_TX_GAINS = "[-89.75 0.25 0]"
_OLD_TX_GAINS = "[0 250 89750]"
"""Firmware up to 0.29 lists thousandths of a decibel of attenuation, though it takes and gives gains as any other."""
_NAMES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_RX, _TX, _RX_LO, _TX_LO = "INPUT voltage0", "OUTPUT voltage0", "OUTPUT altvoltage0", "OUTPUT altvoltage1"
_SECOND_RX = "INPUT voltage1"
_STATUS_REGISTER = 0x80000088
_LOWEST_RATE_HZ = 2_083_333
_DOCTYPE = (
    "<!DOCTYPE context [<!ELEMENT context ANY><!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ELEMENT context-attribute EMPTY><!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>"
    "<!ELEMENT device ANY><!ATTLIST device id CDATA #REQUIRED name CDATA #REQUIRED>"
    "<!ELEMENT channel ANY><!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>"
    "<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED>"
    "<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"
)

Key = tuple[str, str, str]
"""A device, a place in it (a channel with its direction, DEBUG, or nothing), and an attribute's name."""


def _power_on_state(ad9364: bool, channels: int) -> dict[Key, str]:
    tuning = "[70000000 1 6000000000]" if ad9364 else "[325000000 1 3800000000]"
    rates = {"sampling_frequency": "30720000", "sampling_frequency_available": ""}
    tracking = {f"{name}_tracking_en": "1" for name in ("quadrature", "rf_dc_offset", "bb_dc_offset")}
    places = {
        (PHY, _RX): {
            "hardwaregain": "71",
            "hardwaregain_available": "",
            "gain_control_mode": "slow_attack",
            "gain_control_mode_available": "manual fast_attack slow_attack hybrid",
            "rf_bandwidth": "18000000",
            "rf_bandwidth_available": "[200000 1 56000000]",
            **rates,
            **tracking,
        },
        (PHY, _TX): {
            "hardwaregain": "-10",
            "hardwaregain_available": _TX_GAINS,
            "rf_bandwidth": "18000000",
            "rf_bandwidth_available": "[200000 1 40000000]",
            **rates,
        },
        (PHY, _RX_LO): {"frequency": "2400000000", "frequency_available": tuning, "powerdown": "0"},
        (PHY, _TX_LO): {"frequency": "2450000000", "frequency_available": tuning, "powerdown": "0"},
        (PHY, "INPUT out"): {"voltage_filter_fir_en": "0"},
        (PHY, ""): {"filter_fir_config": "", "tx_path_rates": ""},
        (PHY, "DEBUG"): {"loopback": "0"},
        **{(DAC, f"OUTPUT voltage{number}"): rates for number in range(2 * channels)},
        **{(ADC, f"INPUT voltage{number}"): rates for number in range(2 * channels)},
        **{
            (DAC, tone): {"raw": "1", "scale": "0", "frequency": "100000", "phase": "0"}
            for tone in TONES[: 4 * channels]
        },
        **{(device, "DEBUG"): {"direct_reg_access": "0"} for device in (DAC, ADC)},
    }
    if channels == 2:
        places |= {(PHY, "OUTPUT voltage1"): places[PHY, _TX], (PHY, _SECOND_RX): places[PHY, _RX]}
    return {(*place, name): value for place, values in places.items() for name, value in values.items()}


class PlutoAttributes:
    """The twin's IIO attributes.

    Keeps `radio` in step with what is written. Refuses as the firmware does, with `OSError`.
    """

    def __init__(self, radio: FrontEnd, ad9364: bool) -> None:
        self.status = {DAC: 0, ADC: 0}
        self.channels = radio.channels
        self._radio, self._chip = radio, "AD9364" if ad9364 else "AD9363A"
        self._values = _power_on_state(ad9364, self.channels)
        self._rate_hz = 30_720_000
        self._divisors = {DAC: 1, ADC: 1}
        self._apply()

    def description(self) -> bytes:
        context = Element("context", name="network", description="railber twin")
        about = {"hw_model": f"railber Pluto twin ({self._chip})", "hw_serial": self._radio.serial}
        about["fw_version"] = "v0.29" if "old-firmware" in self._radio.variants else "v0.38"
        for name, value in about.items():
            SubElement(context, "context-attribute", name=name, value=value)
        parents = {(device, ""): SubElement(context, "device", id=device, name=name) for device, name in _NAMES.items()}
        for device, place, name in self._values:
            if place == "DEBUG":
                SubElement(parents[device, ""], "debug-attribute", name=name)
                continue
            if (device, place) not in parents:
                direction, channel = place.split()
                parents[device, place] = SubElement(parents[device, ""], "channel", id=channel, type=direction.lower())
                if device == DAC and place in TONES:
                    parents[device, place].set("name", _TONE_NAMES[place])
                if device != PHY and channel.startswith("voltage"):
                    layout = f"le:S{16 if device == DAC else 12}/16>>0"
                    SubElement(parents[device, place], "scan-element", index=channel[-1], format=layout)
            SubElement(parents[device, place], "attribute", name=name)
        return f'<?xml version="1.0" encoding="utf-8"?>{_DOCTYPE}{tostring(context, "unicode")}'.encode()

    def read(self, key: Key) -> str:
        if key not in self._values:
            raise OSError(errno.ENOENT, "no such attribute")
        device, place, name = key
        rate_hz = self._rate_hz
        if name == "sampling_frequency":
            return str(rate_hz // self._divisors.get(device, 1))
        if name == "sampling_frequency_available":
            filtered = self._values[PHY, "INPUT out", "voltage_filter_fir_en"] == "1"
            chip = f"[{_LOWEST_RATE_HZ // (4 if filtered else 1)} 1 61440000]"
            return chip if device == PHY else f"{rate_hz} {rate_hz // 8}"
        if self._values[key] == _TX_GAINS and "old-firmware" in self._radio.variants:
            return _OLD_TX_GAINS
        if place in {_RX, _SECOND_RX} and name == "hardwaregain_available":
            if "bad-range" in self._radio.variants:
                return "[-3000 1000 71000]"
            frequency_hz = self._radio.rx.frequency_hz
            return "[-1 1 73]" if frequency_hz < 1.3e9 else "[-3 1 71]" if frequency_hz < 4e9 else "[-10 1 62]"
        if name == "tx_path_rates":
            return f"BBPLL:0 DAC:{4 * rate_hz} T2:{4 * rate_hz} T1:{2 * rate_hz} TF:{rate_hz} TXSAMP:{rate_hz}"
        if name == "direct_reg_access":
            return hex(self.status[device] if int(self._values[key], 0) == _STATUS_REGISTER else 0)
        return f"{float(self._values[key]):.6f} dB" if name == "hardwaregain" else self._values[key]

    def write(self, key: Key, text: str) -> None:
        self.read(key)
        try:
            self._values[key] = self._accepted(key, text)
        except ValueError:
            raise OSError(errno.EINVAL, "not a value that this attribute takes") from None
        self._apply()

    def _accepted(self, key: Key, text: str) -> str:
        device, place, name = key
        if name.endswith(("_available", "_rates")):
            raise OSError(errno.EACCES, "read only")
        if name == "direct_reg_access":
            address, *value = (int(word, 0) for word in text.split())
            if value and address == _STATUS_REGISTER:
                self.status[device] &= ~value[0]
            return str(address)
        if name == "hardwaregain" and self._values.get((PHY, place, "gain_control_mode"), "manual") != "manual":
            raise OSError(errno.EOPNOTSUPP, "the gain is automatic")
        if (device, place, f"{name}_available") not in self._values:
            if name != "filter_fir_config":
                float(text)
            return text
        choices = self.read((device, place, f"{name}_available"))
        choices = _TX_GAINS if choices == _OLD_TX_GAINS else choices
        if choices.startswith("["):
            low, step, high = map(float, choices.strip("[]").split())
            if not low <= float(text) <= high:
                raise ValueError
            text = f"{round(float(text) / step) * step:.12g}"
        elif text not in choices.split():
            raise ValueError
        if name == "sampling_frequency" and device == PHY:
            self._rate_hz = int(text) - (int(text) % 1920 != 0)  # The clock synthesiser falls just short of most rates.
        elif name == "sampling_frequency":
            self._divisors[device] = round(self._rate_hz / int(text))
        return str(int(text) // 2 * 2) if name == "frequency" else text

    def _apply(self) -> None:
        radio, values = self._radio, self._values
        for chain, place, oscillator, device in ((radio.tx, _TX, _TX_LO, DAC), (radio.rx, _RX, _RX_LO, ADC)):
            chain.frequency_hz = float(values[PHY, oscillator, "frequency"])
            chain.gain_db = float(values[PHY, place, "hardwaregain"])
            chain.sample_rate_hz = self._rate_hz / self._divisors[device]
        for place, field in zip((_RX, _SECOND_RX)[: self.channels], ("gain_db", "second_gain_db"), strict=False):
            # Between bursts, automatic gain runs up to its limit.
            is_manual = values[PHY, place, "gain_control_mode"] == "manual"
            setattr(radio.rx, field, float(values[PHY, place, "hardwaregain"]) if is_manual else 71.0)
        radio.tracks_iq = values[PHY, _RX, "quadrature_tracking_en"] == "1"
        radio.powered = values[PHY, _TX_LO, "powerdown"] == "0"
