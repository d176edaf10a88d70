"""Reading a drive test."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....arrays import Flags, Integers, Reals
from ....errors import InputError
from ....models.keys.units import DECIBELS, LENGTH
from ....models.network.outliers import marks
from ...inputs.link_columns import group_rows, link_columns, link_values
from ...inputs.sites import MAX_SITES, SITE_NAMES, SITE_OWNERS, Site, SiteList
from ...inputs.tables.coordinates import coordinate_columns
from ...inputs.tables.headers import Column, named_columns, squash
from ...inputs.tables.reading import TableLayout, read_table
from ...inputs.tables.table import DataTable
from ...plan.draft import Draft
from ...results.wording import listed
from ..links import checked
from .distances import read_distances
from .levels import LEVEL, check_unit, is_calibrated, mark_warning, read_levels

_COLUMNS = [
    Column("loss", "path_loss measured_path_loss measured_loss pl", DECIBELS),
    Column(
        "level",
        "rssi rss rx_power rx_level received_power received_level rsl rxlev rsrp prx signal signal_level "
        "signal_strength measured_level power measured rx csq asu",
        LEVEL,
        "dBm",
    ),
    Column("distance", "dist range separation d", LENGTH),
    *coordinate_columns("site_", SITE_OWNERS),
    *coordinate_columns("", "gps rx train mobile ue current"),
    Column("site", f"{SITE_NAMES} transmitter receiver tx_id rx_id tx rx"),
]
_TRANSMITTER_IDS = {"mac", "bssid", "ssid", "cid", "ci", "pci", "eci"}
_ONE_BAND = 1.12
"""Frequencies within this ratio differ by under 1 dB in free space."""
_PILE = 3
"""A lowest level that recurs so often, and so many times as often as the next ones, is a receiver's limit."""
_MAX_LINKS = 10_000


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
    at_ceiling: Flags
    links: list[Draft]
    link: Integers
    lines: Integers
    warnings: list[str]

    @property
    def heard(self) -> Flags:
        """The readings that are values, not bounds."""
        return ~self.at_floor & ~self.at_ceiling

    def only(self, kept: Flags) -> "Survey":
        """The survey with only these rows. Every site must keep a row."""
        used, link = np.unique(self.link[kept], return_inverse=True)
        columns = ("site", "distance_m", "reading_db", "at_floor", "at_ceiling", "lines")
        rows = {name: getattr(self, name)[kept] for name in columns}
        return replace(self, links=[self.links[number] for number in used], link=link, **rows)


@dataclass(frozen=True)
class SurveyOptions:
    """What the user says of a survey."""

    headings: Sequence[str] = ()
    """Each is ROLE[:UNIT]=HEADING."""
    floor_db: float | None = None
    no_reading: Sequence[float] = ()
    calibrated: bool | None = None
    keep_outliers: bool = False


def parse_floor(written: str | None) -> float | None:
    """Read a noise floor. A bare number is in the readings' own unit."""
    try:
        return None if written is None else replace(LEVEL, bare=True).parse(written)
    except InputError as error:
        raise InputError(f"--noise-floor: {error}") from None


def read_survey(path: Path, draft: Draft, sites: SiteList | None, options: SurveyOptions) -> Survey:
    columns = named_columns([*_COLUMNS, *link_columns()], options.headings, "--column")
    layout = TableLayout("survey", columns, ["level|loss", "distance|lat+lon"], unit_option='--column "{}:{}={}"')
    table, floor_db = read_table(path, layout), options.floor_db
    for column in columns:
        if column.heading and column.name not in table:
            raise InputError(
                f"--column: {table.source} has no column {column.heading!r}; it has {listed(table.headings)}"
            )
    warnings = _mixed_transmitters(table)
    table = _without_idle_frequency(table, draft, warnings)
    names = table.texts("site") if "site" in table else [""] * len(table)
    listed_sites = _listed_sites(table, names, sites)
    distance_m, names = read_distances(table, names, listed_sites, warnings)
    is_loss = _holds_losses(table)
    levels = read_levels(table, "loss" if is_loss else "level", options.no_reading)
    warnings += levels.warnings
    calibrated = (is_loss or is_calibrated(table)) if options.calibrated is None else options.calibrated
    kept = np.isfinite(levels.reading_db) & (distance_m > 0)
    if not kept.any():
        raise InputError(f"{table.source}: has no row with both a reading and a distance")
    if not is_loss:
        check_unit(table, distance_m[kept], levels.reading_db[kept], calibrated)
    if not options.keep_outliers:
        judged = kept & ~levels.at_floor & ~levels.at_ceiling & (levels.reading_db != floor_db)
        for value, rows in _unlisted_marks(names, distance_m, levels.reading_db, judged):
            kept[rows] = False
            warnings.append(
                f"{mark_warning(-value if is_loss else value, len(rows))}, as it recurs far from the other readings; "
                "--keep-outliers fits it"
            )
    usable = np.flatnonzero(kept)
    missing, table, names = len(table) - len(usable), table.only(usable.tolist()), [names[row] for row in usable]
    reading_db, at_floor = levels.reading_db[usable], levels.at_floor[usable]

    spellings = {name.casefold(): name for name in reversed(names)}
    numbers = {name: number for number, name in enumerate(dict.fromkeys(name.casefold() for name in names))}
    site = np.array([numbers[name.casefold()] for name in names])
    if len(numbers) > MAX_SITES:
        raise InputError(f"{table.source}: has {len(numbers):,} sites, over the limit of {MAX_SITES:,}")
    warnings += sites.warnings if sites and listed_sites else []
    if sites and not listed_sites:
        warnings.append(f"{sites.source} is not used, as the survey names none of its sites")
    if "loss" in table and "level" in table:
        used, unused = (table.found[name].heading for name in (("loss", "level") if is_loss else ("level", "loss")))
        warnings.append(f"column {used!r} is used and {unused!r} is not; --column chooses the other")
    if floor_db is not None and is_loss:
        raise InputError(f"--noise-floor: is a level, and {table.source} holds losses; write such a cell as >150")
    for name, here in zip(numbers, site_rows(site), strict=True):
        floor = floor_db if floor_db is not None else _piled_floor_db(reading_db[here[~at_floor[here]]])
        if floor is not None:
            under = here[reading_db[here] <= floor + 1e-9]
            reading_db[under], at_floor[under] = floor, True
        if floor is not None and floor_db is None:
            where = f" of {spellings[name]}" if name else ""
            warnings.append(f"the readings{where} pile up at {abs(floor) if is_loss else floor:g}, taken as the floor")

    groups, group = group_rows(link_values(table), len(table))
    pairs, firsts, link = np.unique(site * len(groups) + group, return_index=True, return_inverse=True)
    if len(pairs) > _MAX_LINKS:
        raise InputError(f"{table.source}: its columns give over the limit of {_MAX_LINKS:,} different links")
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
        calibrated,
        at_floor,
        levels.at_ceiling[usable] & ~at_floor,
        links,
        link,
        np.array(table.lines),
        warnings,
    )


def _without_idle_frequency(table: DataTable, draft: Draft, warnings: list[str]) -> DataTable:
    """The table, less a frequency column that it does not need.

    A frequency with no unit is needed only if the readings are of more than one band.
    """
    if "frequency" not in table or not table.lacks_unit("frequency"):
        return table
    found = table.found["frequency"]
    values = table.with_unit("frequency", "Hz").numbers("frequency", blanks=True)
    values = values[values > 0]
    if not draft.config.link.frequency_hz or (len(values) and values.max() > _ONE_BAND * values.min()):
        return table
    warnings.append(
        f"column {found.heading!r} has no unit and is passed over, so link.frequency is used; "
        f'to use the column, add --column "frequency:MHz={found.heading}" or its like'
    )
    return table.without("frequency")


def _mixed_transmitters(table: DataTable) -> list[str]:
    """A scanner logs every transmitter that it hears."""
    return [
        f"column {heading!r} has {count:,} values, and all rows are fitted as one site's; if they are different "
        f'transmitters, keep the rows of one, or add --column "site={heading}"'
        for index, heading in enumerate(table.headings)
        if "site" not in table and "site_lat" not in table and squash(heading) in _TRANSMITTER_IDS
        if (count := len({row[index] for row in table.rows} - {""})) > 1
    ][:1]


def site_rows(site: Integers) -> list[Integers]:
    """The rows of each site, in the order logged."""
    order = np.argsort(site, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(site[order])) + 1)


def _unlisted_marks(
    names: list[str], distance_m: Reals, reading_db: Reals, judged: Flags
) -> list[tuple[float, Integers]]:
    """Each value that a site's other readings show to be a mark for no reading, and its rows."""
    rows = np.flatnonzero(judged)
    site = np.unique([names[row].casefold() for row in rows], return_inverse=True)[1]
    return [
        (value, here[reading_db[here] == value])
        for own in (site_rows(site) if len(rows) else [])
        for here in [rows[own]]
        for value in marks(distance_m[here], reading_db[here])
    ]


def _holds_losses(table: DataTable) -> bool:
    """Whether the table's readings are path losses.

    Beside a level, a column headed only "loss" may well be of packets.
    """
    if "loss" not in table or "level" not in table:
        return "loss" in table
    loss, level = table.found["loss"], table.found["level"]
    return bool(loss.column.heading) or (not level.column.heading and "path" in loss.heading.lower())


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


def _piled_floor_db(readings_db: Reals) -> float | None:
    values, counts = np.unique(readings_db, return_counts=True)
    return float(values[0]) if len(values) > 1 and counts[0] >= _PILE * counts[1:4].max() else None
