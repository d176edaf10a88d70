"""Quantities as plans write them: a number and a unit, converted to SI or decibels."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from ...errors import InputError

_NUMBER = re.compile(r"([+-]?(?:\d[\d_.,]*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
_CASE_MATTERS = re.compile(r"M[Ww]|Mm|mHz|[kMG]?B(?:ps|/s)")
"""Spellings that mean something else than the unit that they match without case: megawatts, bytes."""


def plain_text(text: str) -> str:
    """The text, with ordinary digits, spaces and minus signs in place of typographic ones."""
    return re.sub(r"[\u2212\u2010-\u2013]", "-", unicodedata.normalize("NFKC", text)).strip()


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit as written."""
    match = _NUMBER.fullmatch(plain_text(text))
    if not match:
        raise InputError(f"{text!r} does not start with a finite number")
    digits, unit = match.groups()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        options = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f"the comma in {text!r} could mark thousands or decimals; write {options}")
    if re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+\.\d*|[+-]?\d{1,3}(,\d{3}){2,}", digits):
        digits = digits.replace(",", "")
    try:
        return float(digits.replace(",", ".")), unit.replace(" ", "")
    except ValueError:
        raise InputError(f"{text!r} does not start with a number") from None


@dataclass(frozen=True, eq=False)
class Quantity:
    """The units that one kind of quantity may be written in. The first is the one that it is stored in."""

    name: str
    example: str
    scales: Mapping[str, float] = field(default_factory=dict)
    offsets_db: Mapping[str, float] = field(default_factory=dict)
    """Decibel units. If there are any, the stored value is in decibels, and `scales` give a power ratio."""
    bare: bool = False
    """Whether a number alone can only mean the stored unit."""

    @property
    def units(self) -> list[str]:
        return [*self.offsets_db, *self.scales]

    def parse(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise InputError(f'needs {self.name}, such as "{self.example}", not {value!r}')
        number, written = split_quantity(value) if isinstance(value, str) else (value, "")
        return self.convert(number, written, value)

    def convert(self, number: float, written: str, value: object) -> float:
        """A number of the unit `written`, in the stored unit. `value` is how messages quote it."""
        if not abs(number) < 1e300:
            raise InputError(f"{value!r} is not a finite number")
        if not written and (self.bare or (number == 0 and not self.offsets_db)):
            return float(number)
        if not written:
            raise InputError(f'{value!r} has no unit; write {self.name} such as "{self.example}"')
        unit = self.unit_named(written, value)
        if unit in self.offsets_db:
            return number + self.offsets_db[unit]
        if not self.offsets_db:
            if not abs(number * self.scales[unit]) < 1e300:
                raise InputError(f"{value!r} is not a finite number")
            return number * self.scales[unit]
        if number <= 0:
            raise InputError(f"{value!r} must be more than zero")
        return 10 * (math.log10(number) + math.log10(self.scales[unit]))

    def in_unit(self, value: object, written: str) -> float:
        """Express `value` as a number of the unit `written`, or of the stored unit if that is empty."""
        stored = self.parse(value)
        if not written:
            return stored
        unit = self.unit_named(written, value)
        if unit in self.offsets_db:
            return stored - self.offsets_db[unit]
        return (10 ** (min(stored, 3000) / 10) if self.offsets_db else stored) / self.scales[unit]

    def step_in_unit(self, value: object, written: str) -> float:
        """Express a difference in the unit `written`. Between two levels in decibels, that is in plain dB."""
        if written and self.unit_named(written, value) in self.offsets_db:
            return DECIBELS.parse(re.sub(r"(?i)(?<=db)[a-z]\s*$", "", value) if isinstance(value, str) else value)
        return self.in_unit(value, written)

    def handy_unit(self, stored: float) -> tuple[str, float]:
        """A unit, and its size, in which a value of about this size reads well."""
        if self.offsets_db or not self.scales or self is COUNT:
            return next(iter(self.offsets_db), ""), 1.0
        base = self.units[0]
        larger = [prefix + base for prefix in "GMk" if stored >= self.scales.get(prefix + base, math.inf)]
        unit = "km/h" if self is SPEED else [*larger, base][0]
        return unit, self.scales[unit]

    def unit_named(self, written: str, value: object) -> str:
        if written in self.units:
            return written
        alike = [unit for unit in self.units if unit.casefold() == written.casefold()]
        if len(alike) == 1 and not _CASE_MATTERS.fullmatch(written):
            return alike[0]
        known = f"use {', '.join(self.units)}" if self.units else "write the number alone"
        raise InputError(f"{value!r} is not {self.name}: {written!r} is not one of its units; {known}")


def _prefixed(*units: str) -> dict[str, float]:
    return {prefix + unit: scale for unit in units for prefix, scale in (("", 1), ("k", 1e3), ("M", 1e6), ("G", 1e9))}


MILE_M, _FOOT_M = 1609.344, 0.3048

FREQUENCY = Quantity("a frequency", "220 MHz", _prefixed("Hz"))
SAMPLE_RATE = Quantity("a sample rate", "250 kHz", _prefixed("Hz", "S/s", "sps"), bare=True)
BIT_RATE = Quantity("a bit rate", "32 kbps", _prefixed("bps", "b/s", "bit/s"))
LENGTH = Quantity(
    "a length",
    "20 km",
    {"m": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": _FOOT_M, "mi": MILE_M, "mile": MILE_M, "miles": MILE_M},
)
SPEED = Quantity("a speed", "79 mph", {"m/s": 1, "km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": MILE_M / 3600})
DURATION = Quantity("a time", "30 s", {"s": 1, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "min": 60, "h": 3600})
TEMPERATURE = Quantity("a temperature", "120 K", {"K": 1})
POWER = Quantity("a power", "25 W", {"W": 1e3, "kW": 1e6, "mW": 1, "uW": 1e-3, "\u03bcW": 1e-3}, {"dBm": 0, "dBW": 30})
GAIN = Quantity("an antenna gain", "3 dBi", offsets_db={"dBi": 0, "dB": 0, "dBd": 2.15}, bare=True)
DECIBELS = Quantity("a ratio in dB", "3 dB", offsets_db={"dB": 0}, bare=True)
PARTS_PER_MILLION = Quantity("a clock error", "20 ppm", {"ppm": 1}, bare=True)
ATTENUATION_RATE = Quantity("a loss per length", "20 dB/km", {"dB/m": 1, "dB/100m": 0.01, "dB/km": 1e-3})
RAIN_RATE = Quantity("a rain rate", "25 mm/h", {"mm/h": 1, "mm/hr": 1, "in/h": 25.4})
PER_CENT = Quantity("a share in per cent", "50 %", {"%": 1}, bare=True)
CONDUCTIVITY = Quantity("a conductivity", "0.005 S/m", {"S/m": 1, "mS/m": 1e-3}, bare=True)
NUMBER = Quantity("a plain number", "0.35", bare=True)
COUNT = Quantity("a count", "1216", {"bits": 1, "bit": 1}, bare=True)
