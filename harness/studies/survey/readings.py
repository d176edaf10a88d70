"""Reading a drive test."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....arrays import Flags, Integers, Reals
from ....errors import InputError
from ....models.keys.fields import OneOf
from ....models.keys.units import DECIBELS, LENGTH, POWER, Quantity
from ....models.network.geodesy import Places
from ...plan.draft import Draft
from ...tables.coordinates import coordinate_columns, read_coordinates
from ...tables.headers import Column
from ...tables.reading import TableLayout, listed, read_table
from ...tables.table import DataTable
from ..link_columns import checked, group_rows, link_columns, link_values
from ..sites import MOST_SITES, SITE_NAMES, SITE_OWNERS, Site, SiteList, check_nearby

_UNCALIBRATED_UNITS = {"dB": 0, "dBFS": 0}
_MICROVOLT_DBM = -106.99
"""Across 50 ohms."""
LEVEL = Quantity(
    "a level",
    "-95 dBm",
    POWER.scales,
    {**POWER.offsets_db, **_UNCALIBRATED_UNITS, "dBuV": _MICROVOLT_DBM, "dB\u03bcV": _MICROVOLT_DBM},
)

_COLUMNS = [
    Column("loss", "path_loss measured_path_loss measured_loss pl", DECIBELS),
    Column(
        "level",
        "rssi rss rx_power rx_level received_power received_level rsl rxlev rsrp prx signal signal_level "
        "signal_strength measured_level power measured rx",
        LEVEL,
        "dBm",
    ),
    Column("distance", "dist range separation d", LENGTH),
    *coordinate_columns("site_", SITE_OWNERS),
    *coordinate_columns("", "gps rx train mobile ue"),
    Column("site", f"{SITE_NAMES} transmitter receiver tx_id rx_id tx rx"),
]
_NO_READING_DB = 900.0
"""Loggers write such values as -999 for no reading."""
_LOWEST_LEVEL_DB = -200.0
_PILE = 3
"""A lowest level that recurs so often, and so many times as often as the next ones, is a receiver's limit."""
_MOST_LINKS = 10_000


@dataclass(frozen=True, eq=False)
class Survey:
    """The rows that have both a reading and a distance."""

    source: str
    missing: int
    site_names: list[str]
    site: Integers
    distance_m: Reals
    reading_db: Reals
    """A level, or a loss negated. For a reading at the floor, the floor."""
    is_loss: bool
    calibrated: bool
    at_floor: Flags
    links: list[Draft]
    link: Integers
    warnings: list[str]


def parse_floor(written: str | None) -> float | None:
    """A bare number is in the readings' own unit."""
    try:
        return None if written is None else replace(LEVEL, bare=True).parse(written)
    except InputError as error:
        raise InputError(f"--noise-floor: {error}") from None


def read_survey(
    path: Path, draft: Draft, sites: SiteList | None, headings: Sequence[str], floor_db: float | None
) -> Survey:
    """Each of `headings` is ROLE=HEADING, for a column whose name is not known."""
    needs = ["level|loss", "distance|lat+lon"]
    table = read_table(path, TableLayout("survey", [*_columns(headings), *link_columns()], needs))
    names = table.texts("site") if "site" in table else [""] * len(table)
    listed_sites = _listed_sites(table, names, sites)
    distance_m, names = _distances_m(table, names, listed_sites)
    is_loss = _holds_losses(table)
    reading_db, at_floor = _readings(table, "loss" if is_loss else "level")
    usable = np.flatnonzero(np.isfinite(reading_db) & (distance_m > 0))
    if not len(usable):
        raise InputError(f"{table.source}: has no row with both a reading and a distance")
    missing, table, names = len(table) - len(usable), table.only(usable.tolist()), [names[row] for row in usable]
    reading_db, at_floor = reading_db[usable], at_floor[usable]

    spellings = {name.casefold(): name for name in reversed(names)}
    numbers = {name: number for number, name in enumerate(dict.fromkeys(name.casefold() for name in names))}
    site = np.array([numbers[name.casefold()] for name in names])
    if len(numbers) > MOST_SITES:
        raise InputError(f"{table.source}: has {len(numbers):,} sites, over the limit of {MOST_SITES:,}")
    warnings = list(sites.warnings) if sites and listed_sites else []
    if sites and not listed_sites:
        warnings.append(f"{sites.source} is not used, as the survey names none of its sites")
    if "loss" in table and "level" in table:
        used, unused = (table.found[name].heading for name in (("loss", "level") if is_loss else ("level", "loss")))
        warnings.append(f"column {used!r} is used and {unused!r} is not; --column chooses the other")
    if floor_db is not None and is_loss:
        raise InputError(f"--noise-floor: is a level, and {table.source} holds losses; write such a cell as >150")
    for name, number in numbers.items():
        floor = floor_db if floor_db is not None else _piled_floor_db(reading_db[(site == number) & ~at_floor])
        if floor is not None:
            under = (site == number) & (reading_db <= floor + 1e-9)
            reading_db[under], at_floor[under] = floor, True
        if floor is not None and floor_db is None:
            where = f" of {spellings[name]}" if name else ""
            warnings.append(f"the readings{where} pile up at {abs(floor) if is_loss else floor:g}, taken as the floor")

    groups, group = group_rows(link_values(table), len(table))
    pairs, firsts, link = np.unique(site * len(groups) + group, return_index=True, return_inverse=True)
    if len(pairs) > _MOST_LINKS:
        raise InputError(f"{table.source}: its columns give over the limit of {_MOST_LINKS:,} different links")
    links = [
        checked(draft, (own.keys if own else {}) | groups[group[row]][0], table, row)
        for row in firsts.tolist()
        for own in [listed_sites.get(names[row])]
    ]
    return Survey(
        table.source,
        missing,
        [spellings[name] for name in numbers],
        site,
        distance_m[usable],
        reading_db,
        is_loss,
        is_loss or _calibrated(table),
        at_floor,
        links,
        link,
        warnings,
    )


def _columns(headings: Sequence[str]) -> list[Column]:
    columns, named = {column.name: column for column in _COLUMNS}, []
    for entry in headings:
        role, equals, heading = entry.partition("=")
        name, _, unit = role.strip().partition(":")
        try:
            column = columns.pop(OneOf(list(columns))(name))
            if not equals or not heading.strip():
                raise InputError("must be ROLE=HEADING or ROLE:UNIT=HEADING, as in distance:km=Range")
        except InputError as error:
            raise InputError(f"--column {entry}: {error}") from None
        known_unit = column.unit_in(unit) or unit or column.usual_unit
        named.append(replace(column, heading=heading, usual_unit=known_unit))
    return [*named, *columns.values()]


def _holds_losses(table: DataTable) -> bool:
    """Beside a level, a column headed only "loss" may well be of packets."""
    if "loss" not in table or "level" not in table:
        return "loss" in table
    loss, level = table.found["loss"], table.found["level"]
    return bool(loss.column.heading) or (not level.column.heading and "path" in loss.heading.lower())


def _calibrated(table: DataTable) -> bool:
    found = table.found["level"]
    in_cells = any(cell.lower().endswith(("db", "dbfs")) for cell in table.cells("level"))
    return not in_cells and (found.unit or found.column.usual_unit) not in _UNCALIBRATED_UNITS


def _listed_sites(table: DataTable, names: list[str], sites: SiteList | None) -> dict[str, Site]:
    """The entry in the site list of each name in the survey."""
    if sites is None:
        return {}
    if "site" not in table:
        return {"": sites.sites[0]} if len(sites.sites) == 1 else {}
    known = {site.name.casefold(): site for site in sites.sites}
    if ("distance" in table or "site_lat" in table) and not any(name.casefold() in known for name in names):
        return {}
    for row, name in enumerate(names):
        if name and name.casefold() not in known:
            raise table.error(row, "site", f"{name!r} is not in {sites.source}, which has {listed(list(known))}")
    return {name: known[name.casefold()] for name in set(names) if name}


def _distances_m(table: DataTable, names: list[str], sites: dict[str, Site]) -> tuple[Reals, list[str]]:
    """NaN where a row has none. Sites that have only coordinates are named by them."""
    unnamed = np.array([not name for name in names]) & any(names)
    if "distance" in table:
        distance_m = table.numbers("distance", blanks=True)
        for row in np.flatnonzero(distance_m < 0)[:1]:
            raise table.error(row, "distance", "cannot be negative")
        return np.where(unnamed, np.nan, distance_m), names
    if "site_lat" in table and "site_lon" in table:
        ends = Places(*read_coordinates(table, "site_", blanks=True))
    elif sites:
        ends = Places(
            *np.array([(sites[name].lat, sites[name].lon) if name in sites else (np.nan,) * 2 for name in names]).T
        )
    else:
        raise InputError(
            f"{table.source}: does not say where each row's site is; add site_lat and site_lon columns, "
            "or give --sites with one site, or with a site column here"
        )
    places = Places(*read_coordinates(table, blanks=True))
    if len(np.unique(places.lat)) < len(np.unique(ends.lat)) and "site" not in table:
        # It was the transmitter that moved.
        places, ends = ends, places
    # A receiver with no fix writes 0, 0.
    distance_m = np.where(((places.lat == 0) & (places.lon == 0)) | unnamed, np.nan, places.distances_m(ends))
    if "site" not in table and "site_lat" in table:
        names = [f"{lat:.5f}, {lon:.5f}" for lat, lon in zip(ends.lat.tolist(), ends.lon.tolist(), strict=True)]
    placed = np.flatnonzero(np.isfinite(distance_m))
    if len(placed):
        rows = {names[row]: row for row in placed.tolist()}
        found = [Site(name, ends.lat[row], ends.lon[row], None, {}) for name, row in rows.items()]
        check_nearby(table.source, found[:MOST_SITES], places[placed], "the readings")
    for row in np.flatnonzero(distance_m > 2e6)[:1]:
        raise table.error(
            row, "lat", f"is {distance_m[row] / 1e3:,.0f} km from its site; look for a swap or a lost sign"
        )
    return distance_m, names


def _readings(table: DataTable, name: str) -> tuple[Reals, Flags]:
    """Levels, or losses negated, and which were written as beyond the receiver, as in <-120 or >150."""
    sign, mark = (-1, ">\u2265") if name == "loss" else (1, "<\u2264")
    read: Callable[[str], float] = table.number_reader(name)
    values = np.array(table.parsed(name, lambda cell: read(cell.lstrip(f"{mark}= ")), math.nan))
    values[(np.abs(values) >= _NO_READING_DB) | ((values <= _LOWEST_LEVEL_DB) & (name == "level"))] = np.nan
    if name == "loss" and np.count_nonzero(values < 0) > np.count_nonzero(values > 0):
        raise table.error(
            int(np.argmax(values < 0)), name, "a loss is positive; change the sign, or head the column level"
        )
    return sign * values, np.array([cell.startswith(tuple(mark)) for cell in table.cells(name)])


def _piled_floor_db(readings_db: Reals) -> float | None:
    values, counts = np.unique(readings_db, return_counts=True)
    return float(values[0]) if len(values) > 1 and counts[0] >= _PILE * counts[1:4].max() else None
