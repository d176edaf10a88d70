"""The itemised link budget."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..physics import from_db, to_db
from .excess_loss import FOLIAGE_GREATEST_DEPTH_M, FOLIAGE_MODELS, rain_loss_db
from .noise import MAN_MADE_RANGE_HZ, man_made_temperature_k, noise_power_dbm
from .path_loss import RadioPath, median_loss_db, path_warnings
from .values import Values, Warnings, out_of_range

PATH_LOSS, RAIN, FOLIAGE, EXTRA_LOSS = "Path loss", "Rain", "Foliage", "Extra loss"


@dataclass(frozen=True)
class BudgetLine:
    """One line of a link budget.

    The first line of a budget is the transmit power in dBm; each later one is a gain in dB.
    """

    name: str
    db: float


@dataclass(frozen=True)
class Link:
    """Everything between the transmitter's output and the receiver's input."""

    path: RadioPath
    model: str
    tx_power_dbm: Values
    system_temperature_k: float
    tx_gain_dbi: float = 0.0
    rx_gain_dbi: float = 0.0
    tx_feed_loss_db: float = 0.0
    rx_feed_loss_db: float = 0.0
    extra_loss_db: Values = 0.0
    rain_mm_h: Values = 0.0
    foliage_model: str = "lagrone"
    foliage_depth_m: Values = 0.0
    man_made_noise: str | None = None


@dataclass(frozen=True)
class Budget:
    lines: tuple[BudgetLine, ...]
    path_loss_db: float
    noise_dbm: float
    warnings: tuple[str, ...]

    @property
    def rx_power_dbm(self) -> float:
        return sum(line.db for line in self.lines)

    @property
    def snr_db(self) -> float:
        return self.rx_power_dbm - self.noise_dbm


def budget_items(link: Link) -> dict[str, Values]:
    """The transmit power in dBm and then each gain in dB. Their sum is the received power."""
    frequency_hz = link.path.frequency_hz
    return {
        "Transmit power": link.tx_power_dbm,
        "Transmit feed": -link.tx_feed_loss_db,
        "Transmit antenna": link.tx_gain_dbi,
        PATH_LOSS: -median_loss_db(link.model, link.path),
        RAIN: -rain_loss_db(frequency_hz, link.rain_mm_h, link.path.distance_m),
        FOLIAGE: -FOLIAGE_MODELS[link.foliage_model](frequency_hz, link.foliage_depth_m),
        EXTRA_LOSS: -link.extra_loss_db,
        "Receive antenna": link.rx_gain_dbi,
        "Receive feed": -link.rx_feed_loss_db,
    }


def received_dbm(link: Link) -> Values:
    """The median received power: the transmit power and the antennas' gains, less every loss."""
    return sum(budget_items(link).values())


def budget_lines(link: Link, items: Mapping[str, float]) -> tuple[BudgetLine, ...]:
    """The items that are not zero, named with their models."""
    names = {PATH_LOSS: f"{PATH_LOSS} ({link.model})", FOLIAGE: f"{FOLIAGE} ({link.foliage_model})"}
    return tuple(
        BudgetLine(names.get(name, name), float(db)) for row, (name, db) in enumerate(items.items()) if db or not row
    )


def link_noise_dbm(link: Link, bandwidth_hz: float) -> float:
    """The noise at the receiver: k (T + Tm / L) B, for a system temperature T, man-made noise Tm and a feed loss L."""
    temperature_k = link.system_temperature_k
    if link.man_made_noise:
        # It arrives through the antenna, so the feed weakens it as it does the signal.
        outside_k = man_made_temperature_k(link.man_made_noise, link.path.frequency_hz)
        temperature_k += outside_k * from_db(-link.rx_feed_loss_db)
    return noise_power_dbm(temperature_k, bandwidth_hz)


def limit_warnings(link: Link) -> Warnings:
    """Warnings for a link whose power is over the limit for its band."""
    antenna_db = link.tx_gain_dbi - link.tx_feed_loss_db
    return power_warnings(link.path.frequency_hz, link.tx_power_dbm, antenna_db, link.path.tx_height_m)


def link_warnings(link: Link) -> Warnings:
    """Warnings for each model of a link that is used out of its range."""
    frequency_mhz, low_mhz, high_mhz = (hz / 1e6 for hz in (link.path.frequency_hz, *MAN_MADE_RANGE_HZ))
    man_made = out_of_range("ITU-R P.372 man-made noise", "frequency", frequency_mhz, low_mhz, high_mhz, "MHz")
    warnings = {
        **path_warnings(link.model, link.path),
        **out_of_range(link.foliage_model, "foliage depth", link.foliage_depth_m, 0, FOLIAGE_GREATEST_DEPTH_M, "m"),
        **(man_made if link.man_made_noise else {}),
        **limit_warnings(link),
    }
    return {text: where for text, where in warnings.items() if np.any(where)}


def link_budget(link: Link, bandwidth_hz: float) -> Budget:
    """Signal and noise at the receiver's input for one path, with noise taken in `bandwidth_hz`.

    >>> from railber.models.propagation.path_loss import RadioPath
    >>> link = Link(RadioPath(220e6, 10e3), "free-space", tx_power_dbm=44.0, system_temperature_k=290.0)
    >>> budget = link_budget(link, 16e3)
    >>> round(budget.rx_power_dbm, 1), round(budget.snr_db, 1)
    (-55.3, 76.6)
    """
    items = budget_items(link)
    noise_dbm = link_noise_dbm(link, bandwidth_hz)
    return Budget(budget_lines(link, items), -float(items[PATH_LOSS]), noise_dbm, tuple(map(str, link_warnings(link))))


_LIMITED_BAND_HZ = (217e6, 222e6)
_POWER_LIMITS_W = {150.0: 500.0, 225.0: 250.0, 300.0: 125.0, 450.0: 60.0, 600.0: 20.0}
"""The limit for antennas up to each height in metres."""

_DIPOLE_GAIN_DBI = 2.15
_ROUNDING_DB = 0.02
"""So that 57 dBm passes for 500 W."""


def power_warnings(frequency_hz: float, power_dbm: Values, antenna_db: float, height_m: Values) -> Warnings:
    """Warn of a power that is over the limit for the antenna's height (DOT/FRA/ORD-16/28, section 4.1).

    The source does not say whether it limits the transmitter or the ERP, so the greater of the two is held to it.
    """
    if not _LIMITED_BAND_HZ[0] <= frequency_hz <= _LIMITED_BAND_HZ[1]:
        return {}
    over_dipole_db = antenna_db - _DIPOLE_GAIN_DBI
    subject = "effective radiated power" if over_dipole_db > 0 else "transmit power"
    level_dbm = power_dbm + max(over_dipole_db, 0) - _ROUNDING_DB
    warnings: Warnings = {}
    for low_m, (high_m, limit_w) in zip([0.0, *_POWER_LIMITS_W], _POWER_LIMITS_W.items(), strict=False):
        text = f"{subject} is over the limit of {limit_w:g} W for an antenna height of {low_m:g} to {high_m:g} m"
        warnings[text] = np.greater(level_dbm, to_db(limit_w * 1e3)) & (height_m > low_m) & (height_m <= high_m)
    warnings[f"no power limit is known for an antenna height over {max(_POWER_LIMITS_W):g} m"] = height_m > max(
        _POWER_LIMITS_W
    )
    return warnings
