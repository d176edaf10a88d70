"""The keys of [[interferer]], and the interferers that they describe."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...errors import InputError
from ...models.keys import units
from ...models.keys.fields import OneOf, Ranged, Table
from ...models.modems.modem import Modem
from ...models.propagation.interference import KINDS, Interferer

MAX_INTERFERERS = 16

_ASSUMED = {"wifi": (20e6, 0.3), "microwave": (15e6, 0.5)}
"""Bandwidth and duty, where the plan gives none."""


class InterfererTable(Table):
    kind: Annotated[str, Check(OneOf(KINDS))]
    ratio_db: Annotated[float, Check(Ranged(units.DECIBELS, -100, 300))] = Field(alias="ratio")
    offset_hz: Annotated[float, Check(Ranged(units.FREQUENCY, -1e10, 1e10))] = Field(0.0, alias="offset")
    bandwidth_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1, 1e10))] | None = Field(None, alias="bandwidth")
    duty: Annotated[float, Check(Ranged(units.NUMBER, 0, 1))] | None = None


def build_interferers(tables: Sequence[InterfererTable], modem: Modem) -> tuple[Interferer, ...]:
    return tuple(_interferer(index, table, modem) for index, table in enumerate(tables))


def _interferer(index: int, table: InterfererTable, modem: Modem) -> Interferer:
    own = modem.receive_filter
    bandwidth_hz, duty = _ASSUMED.get(table.kind, (own.chip_rate_hz, 1.0))
    duty = duty if table.duty is None else table.duty
    if table.kind != "modem":
        return Interferer(table.kind, table.ratio_db, table.offset_hz, table.bandwidth_hz or bandwidth_hz, duty)

    rate_hz = table.bandwidth_hz / (1 + own.rolloff) if table.bandwidth_hz else own.chip_rate_hz
    interferer = Interferer(
        "modem", table.ratio_db, table.offset_hz, rate_hz, duty, modem.modulation_as_interferer, own.rolloff
    )
    if (edge_hz := abs(table.offset_hz) + interferer.half_width_hz) > modem.sample_rate_hz - modem.bandwidth_hz / 2:
        raise InputError(
            f"interferer.{index}.offset: this modem reaches {edge_hz:g} Hz, and would alias onto the signal at a "
            f"sample rate of {modem.sample_rate_hz:g} Hz; raise modem.samples_per_symbol"
        )
    return interferer
