"""Lists of radio sites."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...models.keys.units import FREQUENCY
from ...models.network.geodesy import Places
from .link_columns import blamed_on_row, column_warnings, group_rows, link_columns, link_values
from .stops import STOP_COLUMNS, distinct_names, stations
from .tables.coordinates import coordinate_columns, read_coordinates
from .tables.headers import Column, squash
from .tables.reading import TableLayout, read_table
from .tables.sheets import MAP
from .tables.table import DataTable

MAX_SITES = 5000
SITE_OWNERS = "tx base bs station tower wiu wayside ap"
"""What a heading may call a site, as in base_lat."""
SITE_NAMES = "site site_name station station_name base tower wiu ap stop_name site_id cell_id cell"
CHANNEL = Column("channel", "chan ch channel_number channel_no")

_LAYOUT = TableLayout(
    "sites",
    [
        Column("name", f"{SITE_NAMES} id stop_id label"),
        *coordinate_columns("", f"site stop {SITE_OWNERS}"),
        CHANNEL,
        *STOP_COLUMNS,
        *link_columns(
            {"tx_power": "power", "tx_height": "antenna_height mast_height height", "tx_gain": "antenna_gain gain"}
        ),
    ],
    ["lat", "lon"],
    "stops.txt",
)
_SUSPECT_M, _ASTRAY_M = 50e3, 500e3


@dataclass(frozen=True, eq=False)
class Site:
    name: str
    lat: float
    lon: float
    channel: str | None
    keys: dict[str, Any]
    """Its own keys of [link]."""

    @cached_property
    def place(self) -> Places:
        return Places(np.array([self.lat]), np.array([self.lon]))


@dataclass(frozen=True)
class SiteList:
    source: str
    sites: list[Site]
    warnings: list[str]

    @property
    def places(self) -> Places:
        return Places(np.array([site.lat for site in self.sites]), np.array([site.lon for site in self.sites]))


def read_sites(path: Path, columns: str, plan_hz: float, check: Callable[[dict[str, Any]], object]) -> SiteList:
    """Read a list of sites for a plan at `plan_hz`. `check` refuses the plan keys of a row, if they are wrong."""
    table = read_table(path, _LAYOUT.under("route.site_columns", columns))
    is_export = table.delimiter == MAP or squash(table.found["lat"].heading) == "stoplat"
    notes: list[str] = []
    table = _with_frequency_unit(stations(table, notes), plan_hz, notes)
    if len(table) > MAX_SITES:
        raise InputError(f"{table.source}: has {len(table):,} sites, over the limit of {MAX_SITES:,}")
    lat, lon = read_coordinates(table)
    names = table.texts("name") if "name" in table else [""] * len(table)
    ids = table.texts("stop_id") if "stop_id" in table else names
    names = [name or ids[row] or f"site {row + 1}" for row, name in enumerate(names)]
    groups, group = group_rows(link_values(table), len(table))
    channels = channel_names(table)
    kept = dict(enumerate(names))
    if is_export:
        kept = distinct_names(names, Places(lat, lon), list(zip(channels, group.tolist(), strict=True)), notes)
    seen: set[str] = set()
    for row, name in kept.items():
        if name.casefold() in seen:
            raise table.error(row, "name", f"{name!r} is listed twice; give each site its own name")
        seen.add(name.casefold())
    for keys, row in groups:
        with blamed_on_row(table, row):
            check(keys)
    sites = [
        Site(name, float(lat[row]), float(lon[row]), channels[row], groups[group[row]][0]) for row, name in kept.items()
    ]
    return SiteList(table.source, sites, [f"{table.source}: {note}" for note in notes] + column_warnings(table))


def _with_frequency_unit(table: DataTable, plan_hz: float, notes: list[str]) -> DataTable:
    """The table, with a unit for any frequencies that lack one.

    Units are a thousand apart, so at most one puts bare numbers within an octave of the plan's frequency.
    """
    if plan_hz and "frequency" in table and table.lacks_unit("frequency"):
        numbers = table.with_unit("frequency", "Hz").numbers("frequency", blanks=True)
        for unit, scale in FREQUENCY.scales.items():
            if not np.any((numbers * scale < plan_hz / 2) | (numbers * scale > plan_hz * 2)):
                heading = table.found["frequency"].heading
                notes.append(
                    f"column {heading!r} has no unit, and is read as {unit}, which puts it near link.frequency"
                )
                return table.with_unit("frequency", unit)
    return table


def channel_names(table: DataTable) -> list[str | None]:
    """Each row's channel, written so that 7, 07 and 7.0 are one channel."""
    if "channel" not in table:
        return [None] * len(table)

    def plain(cell: str) -> str:
        try:
            return f"{float(cell.replace(',', '.')):.12g}"
        except ValueError:
            return cell.upper()

    table.parsed("channel", str)
    return [plain(cell) for cell in table.texts("channel")]


def check_nearby(source: str, sites: list[Site], others: Places, what: str) -> None:
    """Refuse sites that only a mistake in their coordinates can explain. `what` names the `others`."""
    others = others[:: len(others) // 2000 + 1]

    def nearest_m(lat: float, lon: float) -> float:
        return float(others.distances_m(Places(np.array([lat]), np.array([lon]))).min())

    distances_m = [nearest_m(site.lat, site.lon) for site in sites]
    for site, distance_m in zip(sites, distances_m, strict=True):
        slips = {
            "latitude and longitude look swapped, here or there": (site.lon, site.lat),
            "the longitude's sign looks wrong; west is negative": (site.lat, -site.lon),
            "the latitude's sign looks wrong; south is negative": (-site.lat, site.lon),
        }
        for slip, place in slips.items() if distance_m > _SUSPECT_M else ():
            # Near Greenwich or the equator, a true site can have its mirror image on the line.
            if nearest_m(*place) < distance_m / 10 and ("swapped" in slip or distance_m > _ASTRAY_M):
                raise InputError(f"{source}: site {site.name!r} is {distance_m / 1e3:,.0f} km from {what}; {slip}")
    if min(distances_m) > _ASTRAY_M:
        raise InputError(
            f"{source}: the nearest site is {min(distances_m) / 1e3:,.0f} km from {what}; "
            "check that latitude and longitude are not swapped, and that the files belong together"
        )
