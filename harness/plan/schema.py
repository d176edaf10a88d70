"""Every plan key, with its unit, range and default. An attribute is its key with the stored unit added."""

import re
from typing import Annotated, Any, get_args

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...models.keys import units
from ...models.keys.fields import OneOf, Ranged, Table, Whole, flag, text
from ...models.keys.kinds import BitCount, Decibels
from ...models.modems.registry import DsssTable, FhssTable, FrameTable, ModemTable
from ...models.propagation.doppler import DOPPLER_SPECTRA
from ...models.propagation.fading import COST_207
from ...models.scenarios import SCENARIOS
from ..results.answers import DEFAULT_TARGET_BER, Requirement
from .interferers import InterfererTable
from .link_table import LinkTable
from .radio_table import RadioTable
from .route_tables import RouteTable, TerrainTable

PLAN_FORMAT = 1
LISTED = "interferer"
"""The one table that a plan may have several of."""


class ChannelTable(Table):
    fading: Annotated[str, Check(OneOf(["none", "rayleigh", "rician", *COST_207]))] = "none"
    speed_m_s: Annotated[float, Check(Ranged(units.SPEED, 0, 1e4))] = Field(0.0, alias="speed")
    k_factor_db: Annotated[float, Check(Ranged(units.DECIBELS, -60, 60))] | None = Field(None, alias="k_factor")
    doppler_spectrum: Annotated[str, Check(OneOf(DOPPLER_SPECTRA))] = "jakes"
    shadowing_db: Annotated[float, Check(Ranged(units.DECIBELS, 0, 20))] = Field(0.0, alias="shadowing")
    shadowing_from: Annotated[str, Check(OneOf(["frequency", "terrain"]))] | None = None
    frequency_offset_hz: Annotated[float, Check(Ranged(units.FREQUENCY, -1e9, 1e9))] = Field(
        0.0, alias="frequency_offset"
    )
    clock_offset_ppm: Annotated[float, Check(Ranged(units.PARTS_PER_MILLION, -1000, 1000))] = Field(
        0.0, alias="clock_offset"
    )
    noise: Annotated[bool, Check(flag)] = True
    unmodelled_loss_db: Decibels = Field(0.0, alias="unmodelled_loss")


class StopTable(Table):
    precision: Annotated[float, Check(Ranged(units.NUMBER, 1e-4, 1))] | None = None
    bits: BitCount | None = None
    max_bits: BitCount | None = None
    max_time_s: Annotated[float, Check(Ranged(units.DURATION, 1e-3, 1e8))] | None = Field(None, alias="max_time")


class VerdictTable(Table):
    tolerance_db: Annotated[float, Check(Ranged(units.DECIBELS, 0.001, 60))] = Field(1.0, alias="tolerance")
    target_ber: Annotated[float, Check(Ranged(units.NUMBER, 1e-30, 0.4))] = DEFAULT_TARGET_BER
    target_fer: Annotated[float, Check(Ranged(units.NUMBER, 1e-30, 0.999))] | None = None
    require: Annotated[Requirement, Check(OneOf(get_args(Requirement)))] | None = None


class Config(Table):
    """One point's settings."""

    format: Annotated[int, Check(Whole(1, PLAN_FORMAT))] = PLAN_FORMAT
    name: Annotated[str, Check(text)] = ""
    seed: Annotated[int, Check(Whole(-(2**63), 2**64))] = 1
    scenario: Annotated[str, Check(OneOf(SCENARIOS))] | None = None
    link: LinkTable
    modem: ModemTable
    frame: FrameTable
    dsss: DsssTable
    fhss: FhssTable
    channel: ChannelTable
    interferer: tuple[InterfererTable, ...] = ()
    radio: RadioTable
    terrain: TerrainTable
    route: RouteTable
    stop: StopTable
    verdict: VerdictTable

    def value(self, key: str) -> Any:
        """The value of a dotted plan key, in its stored unit."""
        return getattr(self._holder(key), KEYS[general_key(key)][1])

    def was_given(self, key: str) -> bool:
        return KEYS[general_key(key)][1] in self._holder(key).model_fields_set

    def _holder(self, key: str) -> Table:
        table, *rest = key.split(".")
        if table == LISTED:
            return self.interferer[int(rest[0]) if len(rest) > 1 else 0]
        return getattr(self, table) if rest else self


TABLES: dict[str, Any] = {
    name: field.annotation
    for name, field in Config.model_fields.items()
    if field.is_required() and field.annotation is not None
}

_MODELS = TABLES | {LISTED: InterfererTable}

KEYS = {name: ("", name) for name in Config.model_fields if name not in {*TABLES, LISTED}} | {
    f"{table}.{field.alias or attribute}": (table, attribute)
    for table, model in _MODELS.items()
    for attribute, field in model.model_fields.items()
}
"""Each dotted key's table and attribute."""


def general_key(key: str) -> str:
    """`interferer.ratio` for `interferer.2.ratio`; any other key as it is."""
    return re.sub(rf"^{LISTED}\.[0-9]+\.", f"{LISTED}.", key)


def quantity_of(key: str) -> units.Quantity | None:
    """What kind of number a key holds, if it holds one."""
    if general_key(key) not in KEYS:
        return None
    table, attribute = KEYS[general_key(key)]
    field = (_MODELS[table] if table else Config).model_fields[attribute]
    # An optional key keeps its validator inside the union.
    marks = field.metadata or [mark for option in get_args(field.annotation) for mark in get_args(option)]
    for check in (mark.func for mark in marks if isinstance(mark, Check)):
        if isinstance(check, Ranged | Whole):
            return check.quantity if isinstance(check, Ranged) else units.COUNT
    return None
