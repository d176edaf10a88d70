"""Presets from the source papers, written as plan tables. docs/models.md says which values are assumed."""

from typing import Any

Tables = dict[str, dict[str, Any]]


def _ptc(path_loss: str, distance: str) -> Tables:
    """A base station to a locomotive: 25 kHz channels of 32 kb/s DQPSK (Bandara et al.)."""
    return {
        "link": {
            "frequency": "220 MHz",
            "tx_power": "25 W",
            "tx_gain": "3 dBi",
            "tx_feed_loss": "1 dB",
            "rx_feed_loss": "1 dB",
            "tx_height": "30 m",
            "rx_height": "4.8 m",
            "noise_figure": "8 dB",
            "path_loss": path_loss,
            "distance": distance,
        },
        "modem": {"modulation": "dqpsk", "bit_rate": "32 kbps", "rolloff": 0.5},
        "channel": {"fading": "rayleigh", "speed": "79 mph"},
    }


def _acses(modem: dict[str, Any], frame: dict[str, Any]) -> Tables:
    """Meyers gives 20 W ERP, which is 20 W into a dipole."""
    base = _ptc("hata-suburban", "10 km")
    link = {**base["link"], "tx_power": "20 W", "tx_gain": "0 dBd", "tx_feed_loss": "0 dB"}
    return {"link": link, "modem": modem, "frame": frame, "channel": base["channel"]}


def _train_to_train(path_loss: str, distance: str, channel: dict[str, str]) -> Tables:
    """Roof to roof at 400 MHz (Rico Garcia et al.). Speeds are the sum of both trains'."""
    return {
        "link": {
            "frequency": "400 MHz",
            "tx_power": "10 W",
            "tx_height": "4.8 m",
            "rx_height": "4.8 m",
            "noise_figure": "8 dB",
            "path_loss": path_loss,
            "distance": distance,
        },
        "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"},
        "channel": channel,
    }


def _cbtc(path_loss: str, channel: dict[str, str]) -> Tables:
    """An access point to a metro train on Wi-Fi channel 1 (Khan)."""
    return {
        "link": {
            "frequency": "2412 MHz",
            "tx_power": "20 dBm",
            "noise_figure": "10 dB",
            "path_loss": path_loss,
            "distance": "300 m",
        },
        "modem": {"modulation": "qpsk", "bit_rate": "2 Mbps"},
        "channel": {"speed": "80 km/h", **channel},
    }


_WEAK_LINE_OF_SIGHT = {"fading": "rician", "k_factor": "-1.2 dB"}

SCENARIOS: dict[str, Tables] = {
    "ptc-urban": _ptc("hata-urban", "10 km"),
    "ptc-suburban": _ptc("hata-suburban", "15 km"),
    "ptc-open": _ptc("hata-open", "20 km"),
    "acses": _acses({"modulation": "dqpsk", "bit_rate": "9.6 kbps", "rolloff": 0.5}, {"payload_size": 760}),
    # The radio that was fielded. BT and the bit rate are those of its maker's OCR220.
    "acses-td220x": _acses({"modulation": "gmsk", "bit_rate": "9615 bps"}, {"message": "td220x"}),
    "t2t-station": _train_to_train("station", "500 m", {**_WEAK_LINE_OF_SIGHT, "speed": "40 km/h"}),
    "t2t-yard": _train_to_train("two-ray", "2 km", {**_WEAK_LINE_OF_SIGHT, "speed": "80 km/h"}),
    "t2t-regional": _train_to_train(
        "hata-suburban", "5 km", {"fading": "rayleigh", "speed": "400 km/h", "shadowing": "6 dB"}
    ),
    "t2t-tunnel": _train_to_train("tunnel", "2 km", {**_WEAK_LINE_OF_SIGHT, "speed": "200 km/h"}),
    "cbtc-free-space": _cbtc("free-space", {"fading": "rician", "k_factor": "6 dB"}),
    "cbtc-leaky-waveguide": _cbtc("leaky-waveguide", {"shadowing": "3 dB"}),
}
