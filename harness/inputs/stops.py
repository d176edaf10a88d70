"""One site for each station, out of the many points that a GTFS feed or a map has for it."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from ...errors import InputError
from ...models.network.geodesy import Places
from ..results.wording import counted
from .tables.headers import Column, squash
from .tables.table import DataTable

STOP_COLUMNS = [Column("location_type"), Column("parent_station"), Column("stop_id"), Column("railway")]
ONE_STATION_M = 400.0
"""Points of one name that are within a long platform's length are one station."""
_SITE_KINDS = {"", "station", "halt", "tram_stop", "radio"}
"""OpenStreetMap's values of `railway` for a node that may be a site. A mast has none."""


def stations(table: DataTable, notes: list[str]) -> DataTable:
    """The table without the rows that are parts of a station, or the track's furniture."""

    def column(name: str) -> list[str]:
        return table.cells(name) if name in table else [""] * len(table)

    kinds = [kind.removesuffix(".0") for kind in column("location_type")]
    if set(kinds) <= {"", "0", "1", "2", "3", "4"}:
        # GTFS: 0 is a stop or platform, 1 a station, 2 an entrance, 3 a node of a pathway, and 4 a boarding area.
        parents = {
            stop
            for stop, kind in zip(column("stop_id" if "stop_id" in table else "name"), kinds, strict=True)
            if kind == "1" and stop
        }
        rows = [
            row
            for row, (kind, parent) in enumerate(zip(kinds, column("parent_station"), strict=True))
            if kind == "1" or (kind in {"", "0"} and parent not in parents)
        ]
        if not rows:
            raise InputError(f"{table.source}: has no station or stop, only entrances and nodes")
        if len(rows) < len(table):
            notes.append(f"{counted(len(table) - len(rows), 'row')} of platforms, entrances and nodes left out")
            table = table.only(rows)
    if any(heading == "@id" for heading in table.headings) or set(column("railway")) & (_SITE_KINDS - {""}):
        rows = [row for row, kind in enumerate(column("railway")) if kind in _SITE_KINDS]
        if 0 < len(rows) < len(table):
            notes.append(f"{counted(len(table) - len(rows), 'node')} of signals, switches and the like left out")
            table = table.only(rows)
        # There, `frequency` is the traction current's, `power` a kind of equipment and `height` a building's.
        tags = [
            name for name, found in table.found.items() if squash(found.heading) in {"frequency", "power", "height"}
        ]
        table = table.without(*tags)
    return table


def distinct_names(names: list[str], places: Places, radios: Sequence[Hashable], notes: list[str]) -> dict[int, str]:
    """The rows to keep, with their names. Neighbours with one name and the same `radios` are one site."""
    firsts: dict[Hashable, list[int]] = {}
    kept, taken, counts = {}, {name.casefold() for name in names}, Counter[str]()
    for row, name in enumerate(names):
        fellows = firsts.setdefault((name.casefold(), radios[row]), [])
        if fellows and np.min(places[fellows].distances_m(places[[row]])) <= ONE_STATION_M:
            continue
        fellows.append(row)
        counts[name.casefold()] += 1
        kept[row] = name
        while counts[name.casefold()] > 1 and kept[row].casefold() in taken:
            kept[row] = f"{name} ({counts[name.casefold()]})"
            counts[name.casefold()] += kept[row].casefold() in taken
    if merged := len(names) - len(kept):
        notes.append(f"{counted(merged, 'point')} within {ONE_STATION_M:g} m of another of the same name left out")
    if renamed := sum(name != names[row] for row, name in kept.items()):
        notes.append(f"{counted(renamed, 'site')} numbered, as another has the same name")
    return kept
