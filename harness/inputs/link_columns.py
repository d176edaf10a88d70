"""Columns of a table that set keys of [link] for each row."""

import difflib
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...arrays import Integers
from ...errors import InputError
from ...models.keys.fields import OneOf, quantity_in
from ...models.keys.units import LENGTH
from ...models.propagation.excess_loss import FOLIAGE_MODELS
from ...models.propagation.keys import LinkTable
from ...models.propagation.path_loss import PATH_LOSS_MODELS
from ..results.wording import listed
from .tables.headers import Column, squash
from .tables.table import DataTable

ATTRIBUTES = {
    field.alias or attribute: attribute
    for attribute, field in LinkTable.model_fields.items()
    if field.alias not in {"distance", "ebn0"}
}
"""The keys of [link] that a row may set, and their attributes."""

_QUANTITIES = {key: quantity_in(LinkTable.model_fields[attribute]) for key, attribute in ATTRIBUTES.items()}

_ALIASES = {
    "frequency": "freq",
    "tx_power": "transmit_power",
    "tx_height": "base_height fixed_antenna_height hb",
    "rx_height": "mobile_height mobile_antenna_height hm",
    "rain_rate": "rain rain_density rainfall precipitation",
    "foliage_depth": "vegetation vegetation_depth veg_density vegetation_density trees",
    "path_loss": "path_loss_model",
}
_USUAL_UNITS = {"rain_rate": "mm/h", "foliage_depth": "m"}
_URBAN = {
    **dict.fromkeys(["1", "1.0", "yes", "y", "true", "large-city"], "hata-large-city"),
    **dict.fromkeys(["0", "0.0", "no", "n", "false"], ""),
    **{"urban": "hata-urban", "suburban": "hata-suburban", "open": "hata-open", "rural": "hata-open"},
    **{name: name for name in PATH_LOSS_MODELS},
}


def link_columns(more_aliases: Mapping[str, str] = {}) -> list[Column]:
    columns = [
        Column(key, f"{_ALIASES.get(key, '')} {more_aliases.get(key, '')}", _QUANTITIES[key], _USUAL_UNITS.get(key))
        for key in ATTRIBUTES
        if key != "foliage"
    ]
    # In a plan `foliage` names a model, but a column of that name more often holds a depth.
    return [*columns, Column("foliage", "", LENGTH, "m"), Column("urban", "urb urbanization environment clutter")]


def link_values(table: DataTable) -> dict[str, list[Any]]:
    """Read the [link] keys in a table: for each key that the table sets, each row's value in the stored unit, or None
    where it leaves the plan's.
    """
    values: dict[str, list[Any]] = {}
    for name in [name for name in [*ATTRIBUTES, "urban"] if name in table]:
        key = name
        cells: list[Any]
        if name == "urban":
            key, cells = "path_loss", [_URBAN.get(word) for word in table.parsed(name, OneOf(_URBAN), "")]
        elif name == "foliage" and not any(cell.lower() in FOLIAGE_MODELS for cell in table.cells(name)):
            key, cells = "foliage_depth", table.numbers(name, blanks=True).tolist()
        elif _QUANTITIES[name]:
            cells = table.numbers(name, blanks=True).tolist()
        else:
            cells = [cell.lower() for cell in table.texts(name)]
        if key in values:
            raise InputError(f"{table.source}: two columns set link.{key}; remove {table.found[name].heading!r}")
        values[key] = [None if cell == "" or (isinstance(cell, float) and math.isnan(cell)) else cell for cell in cells]
    return values


def as_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """Stored values as a plan would write them."""

    def written(key: str, value: Any) -> Any:
        quantity = _QUANTITIES[key]
        return f"{value:.15g} {quantity.units[0]}" if quantity and not quantity.bare else value

    return {f"link.{key}": written(key, value) for key, value in values.items() if value is not None}


@contextmanager
def blamed_on_row(table: DataTable, row: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{table.source}: line {table.lines[row]}: {error}") from None


def group_rows(values: Mapping[str, list[Any]], count: int) -> tuple[list[tuple[dict[str, Any], int]], Integers]:
    """Each distinct set of keys with the first row that has it, and which set each row has."""
    if not values:
        return [({}, 0)], np.zeros(count, int)
    numbers: dict[tuple[Any, ...], int] = {}
    group = np.array([numbers.setdefault(row, len(numbers)) for row in zip(*values.values(), strict=True)])
    firsts = np.unique(group, return_index=True)[1].tolist()
    return [
        (as_keys(dict(zip(values, row, strict=True))), first) for row, first in zip(numbers, firsts, strict=True)
    ], group


def column_warnings(table: DataTable, expected: Collection[str] = ()) -> list[str]:
    """Say which columns are passed over. One that looks like a slip for a [link] key is refused."""
    unused = [heading for heading in table.unused_headings if squash(heading) not in expected]
    keys = {squash(key): key for key in ATTRIBUTES if key not in table}
    for heading in unused:
        if squash(heading) not in keys and (guess := difflib.get_close_matches(squash(heading), keys, 1, 0.85)):
            raise InputError(f"{table.source}: column {heading!r} is not known; did you mean {keys[guess[0]]}?")
    warnings = [f"{table.source}: these columns are not used: {listed(unused)}"] if unused else []
    for name, unit in (("rain_rate", "mm/h"), ("foliage_depth", "m"), ("foliage", "m")):
        if name in table and not table.found[name].unit and set(table.cells(name)) - {"", "0"} == {"1"}:
            warnings.append(
                f"{table.source}: 1 in column {table.found[name].heading!r} is read as 1 {unit}, not as yes"
            )
    return warnings
