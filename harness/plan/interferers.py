"""The keys of [[interferer]], and the interferers that they describe."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import BeforeValidator as Check
from pydantic import Field

from ...errors import InputError
from ...models.keys import units
from ...models.keys.fields import OneOf, Ranged, Table
from ...models.modems.modem import Waveform
from ...models.propagation.interference import KINDS, Interferer
from ...models.signal.modulation import MODULATIONS

MOST_INTERFERERS = 16

_ASSUMED = {"wifi": (20e6, 0.3), "microwave": (15e6, 0.5)}
"""Bandwidth and duty, where the plan gives none."""


class InterfererTable(Table):
    kind: Annotated[str, Check(OneOf(KINDS))]
    ratio_db: Annotated[float, Check(Ranged(units.DECIBELS, -100, 300))] = Field(alias="ratio")
    offset_hz: Annotated[float, Check(Ranged(units.FREQUENCY, -1e10, 1e10))] = Field(0.0, alias="offset")
    bandwidth_hz: Annotated[float, Check(Ranged(units.FREQUENCY, 1, 1e10))] | None = Field(None, alias="bandwidth")
    duty: Annotated[float, Check(Ranged(units.NUMBER, 0, 1))] | None = None


def build_interferers(tables: Sequence[InterfererTable], waveform: Waveform) -> tuple[Interferer, ...]:
    return tuple(_interferer(index, table, waveform) for index, table in enumerate(tables))


def _interferer(index: int, table: InterfererTable, waveform: Waveform) -> Interferer:
    bandwidth_hz, duty = _ASSUMED.get(table.kind, (waveform.chip_rate_hz, 1.0))
    duty = duty if table.duty is None else table.duty
    if table.kind != "modem":
        return Interferer(table.kind, table.ratio_db, table.offset_hz, table.bandwidth_hz or bandwidth_hz, duty)

    rate_hz = table.bandwidth_hz / (1 + waveform.rolloff) if table.bandwidth_hz else waveform.chip_rate_hz
    edge_hz = abs(table.offset_hz) + rate_hz * (1 + waveform.rolloff) / 2
    if edge_hz > waveform.sample_rate_hz - waveform.bandwidth_hz / 2:
        raise InputError(
            f"interferer.{index}.offset: this modem reaches {edge_hz:g} Hz, and would alias onto the signal at a "
            f"sample rate of {waveform.sample_rate_hz:g} Hz; raise modem.samples_per_symbol"
        )
    # Its symbols are random, which for a differential modulation is random points of a circle.
    modulation = MODULATIONS["qpsk"] if waveform.frame.modulation.differential else waveform.frame.modulation
    return Interferer("modem", table.ratio_db, table.offset_hz, rate_hz, duty, modulation, waveform.rolloff)
