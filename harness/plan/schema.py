"""Every plan key, with its unit, range and default. An attribute is its key with the stored unit added."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, ClassVar, get_args

from pydantic import BeforeValidator as Check
from pydantic import Field, create_model

from ...errors import InputError
from ...models.keys import units
from ...models.keys.fields import BitCount, Decibels, OneOf, Ranged, Table, Whole, flag, quantity_in, text
from ...models.modems.keys import PayloadKeys
from ...models.modems.registry import ModemKeys, Settings, registered_keys
from ...models.propagation.doppler import DOPPLER_SPECTRA
from ...models.propagation.fading import COST_207, TETRA
from ...models.propagation.keys import LinkTable
from ...models.scenarios import SCENARIOS
from ..results.records import DEFAULT_TARGET_BER, Requirement
from .interferers import InterfererTable
from .tables import RadioTable, RouteTable, TerrainTable

PLAN_FORMAT = 1
LISTED = "interferer"
"""The one table that a plan may have several of."""


_MAX_TAPS = 24


def _taps(value: object) -> tuple[tuple[float, float], ...]:
    """Each path's delay after the first, and its power in dB, in order of delay."""
    pairs = value if isinstance(value, list) else []
    if not 0 < len(pairs) <= _MAX_TAPS or not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
        raise InputError(
            f'must be 1 to {_MAX_TAPS} pairs of delay and power, as in [["0 us", "0 dB"], ["5 us", "-9 dB"]]'
        )
    taps = sorted(
        (Ranged(units.DURATION, 0, 0.01)(delay), Ranged(units.DECIBELS, -100, 100)(db)) for delay, db in pairs
    )
    if len({delay_s for delay_s, _ in taps}) < len(taps):
        raise InputError("has two paths at the same delay; add their powers together")
    return tuple((delay_s - taps[0][0], power_db) for delay_s, power_db in taps)


class ChannelTable(Table):
    fading: Annotated[str, Check(OneOf(["none", "rayleigh", "rician", *COST_207, *TETRA, "taps"]))] = "none"
    taps: Annotated[tuple[tuple[float, float], ...], Check(_taps)] | None = None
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
    method: Annotated[str, Check(OneOf(["auto", "count", "weighted"]))] = "auto"
    max_bits: BitCount | None = None
    max_time_s: Annotated[float, Check(Ranged(units.DURATION, 1e-3, 1e8))] | None = Field(None, alias="max_time")

    settles: ClassVar[bool] = True
    """Whether a point goes on until its verdict is settled."""
    only_guides: ClassVar[bool] = False
    """Whether the rate only guides a search, so that stopping need not wait to rule out faults that were not seen."""


class VerdictTable(Table):
    tolerance_db: Annotated[float, Check(Ranged(units.DECIBELS, 0.001, 60))] = Field(1.0, alias="tolerance")
    target_ber: Annotated[float, Check(Ranged(units.NUMBER, 1e-30, 0.4))] = DEFAULT_TARGET_BER
    target_fer: Annotated[float, Check(Ranged(units.NUMBER, 1e-30, 0.999))] | None = None
    error_burst: BitCount | None = None
    require: Annotated[Requirement, Check(OneOf(get_args(Requirement)))] | None = None


class Config(Table):
    """One point's settings. `schema` adds the keys that modems bring."""

    format: Annotated[int, Check(Whole(1, PLAN_FORMAT))] = PLAN_FORMAT
    name: Annotated[str, Check(text)] = ""
    seed: Annotated[int, Check(Whole(-(2**63), 2**64))] = 1
    scenario: Annotated[str, Check(OneOf(SCENARIOS))] | None = None
    link: LinkTable
    modem: ModemKeys
    frame: PayloadKeys
    channel: ChannelTable
    interferer: tuple[InterfererTable, ...] = ()
    radio: RadioTable
    terrain: TerrainTable
    route: RouteTable
    stop: StopTable
    verdict: VerdictTable

    @property
    def modem_settings(self) -> Settings:
        return Settings(tuple(getattr(self, name) for name in dict.fromkeys(keys.TABLE for keys in registered_keys())))

    def value(self, key: str) -> Any:
        """The value of a dotted plan key, in its stored unit."""
        return getattr(self._holder(key), schema().keys[general_key(key)][1])

    def was_given(self, key: str) -> bool:
        return schema().keys[general_key(key)][1] in self._holder(key).model_fields_set

    def _holder(self, key: str) -> Table:
        table, *rest = key.split(".")
        if table == LISTED:
            return self.interferer[int(rest[0]) if len(rest) > 1 else 0]
        return getattr(self, table) if rest else self


@dataclass(frozen=True)
class Schema:
    config: type[Config]
    tables: dict[str, type[Table]]
    keys: dict[str, tuple[str, str]]
    """Each dotted key's table and attribute."""


def schema() -> Schema:
    """The plan's schema, with the keys of every modem that is registered just now."""
    return _schema(registered_keys())


@lru_cache(maxsize=4)
def _schema(registered: tuple[type[Table], ...]) -> Schema:
    brought: dict[str, Any] = {}
    for name in dict.fromkeys(keys.TABLE for keys in registered):
        parts = tuple(keys for keys in reversed(registered) if name == keys.TABLE)
        brought[name] = create_model(f"{name.title()}Table", __base__=parts), ...
    config = create_model("Config", __base__=Config, **brought)
    tables: dict[str, Any] = {
        name: field.annotation for name, field in config.model_fields.items() if field.is_required()
    }
    keys = {name: ("", name) for name in config.model_fields if name not in {*tables, LISTED}} | {
        f"{table}.{field.alias or attribute}": (table, attribute)
        for table, model in (tables | {LISTED: InterfererTable}).items()
        for attribute, field in model.model_fields.items()
    }
    return Schema(config, tables, keys)


def general_key(key: str) -> str:
    """A key without its number: `interferer.ratio` for `interferer.2.ratio`; any other key as it is."""
    return re.sub(rf"^{LISTED}\.[0-9]+\.", f"{LISTED}.", key)


def quantity_of(key: str) -> units.Quantity | None:
    """What kind of number a key holds, if it holds one."""
    if general_key(key) not in schema().keys:
        return None
    table, attribute = schema().keys[general_key(key)]
    models: dict[str, type[Table]] = {**schema().tables, LISTED: InterfererTable, "": Config}
    return quantity_in(models[table].model_fields[attribute])
