"""The keys of [radio], [route] and [terrain]."""

from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...errors import InputError
from ...hardware.radios.kinds import KINDS
from ...models.keys import units
from ...models.keys.fields import FileName, Loss, Numbered, OneOf, Ranged, Table, Whole, flag, text
from ...models.propagation.longley_rice import CLIMATES, POLARIZATIONS, SITINGS, VARIABILITY_MODES

DEVICES = dict.fromkeys(["loopback", *KINDS])
"""The values of radio.device. Registering a medium adds its own."""


class RadioTable(Table):
    device: Annotated[str, Check(lambda name: OneOf(DEVICES)(name))] = "loopback"
    address: Annotated[str, Check(text)] | None = None
    attenuation_db: Loss | None = Field(None, alias="attenuation")
    rx_device: Annotated[str, Check(OneOf(KINDS))] | None = None
    rx_address: Annotated[str, Check(text)] | None = None
    carrier_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1e5, 1e12))] | None = Field(None, alias="carrier")
    noise: Annotated[str, Check(OneOf(["digital", "thermal", "none"]))] = "digital"
    calibration: Annotated[str, Check(text)] | None = None
    radiate: Annotated[bool, Check(flag)] = False
    capture: Annotated[str, Check(OneOf(["none", "failed", "all"]))] = "none"

    def check_device(self) -> None:
        """Refuse keys with no radio to use them, so that a simulation cannot pass for a bench run."""
        if "device" not in self.model_fields_set and self.model_fields_set - {"capture"}:
            raise InputError(f"radio.device: is missing; choose from {', '.join(DEVICES)}")

    @property
    def is_real(self) -> bool:
        """Whether it names a software-defined radio."""
        return self.device in KINDS


MAX_ROUTE_POINTS = 2_000_000

_Share = Annotated[float, Check(Ranged(units.PER_CENT, 0.1, 99.9))]
_Columns = Annotated[str, Check(text)]
"""Entries such as "distance:km=Range", with commas between them."""
_Siting = Annotated[int, Check(Numbered(SITINGS, 0))]


def _variability(value: object) -> int:
    if (mode := Whole(0, max(VARIABILITY_MODES))(value)) not in VARIABILITY_MODES:
        raise InputError(f"{mode} is not one of ITM's modes: 0 to 3, plus 10, 20 or 30")
    return mode


class RouteTable(Table):
    track: FileName | None = None
    shape: Annotated[str, Check(text)] | None = None
    sites: FileName | None = None
    track_columns: _Columns = ""
    site_columns: _Columns = ""
    step_m: Annotated[float, Check(Ranged(units.LENGTH, 0.01, 1e6))] | None = Field(None, alias="step")
    worst: Annotated[int, Check(Whole(1, MAX_ROUTE_POINTS))] | None = None
    worst_of: Annotated[str, Check(OneOf(["route", "gap"]))] = "route"


class TerrainTable(Table):
    """The keys of [terrain]. Attributes are named as in `Terrain`, which holds the defaults."""

    profile: FileName | None = None
    columns: _Columns = ""
    roughness_m: Annotated[float, Check(Ranged(units.LENGTH, 0, 3000))] | None = Field(None, alias="roughness")
    climate: Annotated[int, Check(Numbered(CLIMATES, 1))] | None = None
    polarization: Annotated[int, Check(Numbered(POLARIZATIONS, 0))] | None = None
    permittivity: Annotated[float, Check(Ranged(units.NUMBER, 1, 100))] | None = None
    conductivity_s_m: Annotated[float, Check(Ranged(units.CONDUCTIVITY, 1e-6, 100))] | None = Field(
        None, alias="conductivity"
    )
    refractivity: Annotated[float, Check(Ranged(units.NUMBER, 250, 400))] | None = None
    time_percent: _Share | None = Field(None, alias="time")
    location_percent: _Share | None = Field(None, alias="location")
    situation_percent: _Share | None = Field(None, alias="situation")
    variability: Annotated[int, Check(_variability)] | None = None
    tx_siting: _Siting | None = None
    rx_siting: _Siting | None = None
