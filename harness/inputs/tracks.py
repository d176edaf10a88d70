"""Reading a track: a map, GTFS shapes, or a table of points."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...arrays import Reals
from ...errors import InputError
from ...models.keys.units import LENGTH, SPEED
from ...models.network.geodesy import Places
from ...models.network.track import TOUCHING_M, Track
from .link_columns import column_warnings, link_columns
from .map_tracks import CHOOSE_SHAPE, far_leg, map_railway
from .sites import SITE_NAMES, SITE_OWNERS
from .tables.coordinates import coordinate_columns, read_coordinates
from .tables.headers import Column, squash
from .tables.reading import TableLayout, choose, read_table
from .tables.sheets import read_map
from .tables.table import DataTable

MILEPOST = Column("milepost", "mp mile_post mile", LENGTH, "mi")

_LAYOUT = TableLayout(
    "track",
    [
        *coordinate_columns("", "shape_pt gps train track point"),
        *coordinate_columns("site_", SITE_OWNERS),
        Column("site", SITE_NAMES),
        Column("shape", "shape_id line route"),
        Column("piece", "part segment"),
        Column("sequence", "shape_pt_sequence seq"),
        MILEPOST,
        Column("speed", "line_speed speed_limit", SPEED),
        *link_columns({"tx_power": "tx"}),
    ],
    ["lat", "lon"],
    "shapes.txt",
)
_HARMLESS_COLUMNS = {"shapedisttraveled", "name", "id", "point", "note", "notes", "comment"}


@dataclass(frozen=True, eq=False)
class TrackFile:
    source: str
    track: Track
    rows: DataTable | None = None
    """A row for each vertex, where the track is a table of points."""
    warnings: list[str] = field(default_factory=list)
    breaks_m: Reals | None = None
    """Before each piece of a map's track, the length of line that the map lacks."""


def read_track(path: Path, shape: str | None, columns: str = "") -> TrackFile:
    try:
        found = _from_map(path, shape)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    found = found or _from_table(path, shape, columns)
    track = found.track
    if len(track.vertices) < 2 or track.length_m == 0:
        raise InputError(f"{found.source}: has no length; a track needs two different points")
    if found.breaks_m is None and (problem := far_leg(track)):
        where = f"line {found.rows.lines[problem[0]]}" if found.rows else f"point {problem[0] + 1}"
        raise InputError(f"{found.source}: {where} {problem[1]}")
    if pieces := int(track.piece[-1]):
        found.warnings.insert(
            0,
            f"{found.source}: the track is in {pieces + 1} pieces that do not touch, or that branch; "
            "the breaks between them are not counted as track",
        )
    return found


def _from_map(path: Path, shape: str | None) -> TrackFile | None:
    """Read a track from a map. It is None for a table, or for a map of points alone, which is read as one."""
    features = read_map(path)
    if features is not None and not any(feature.lines or feature.points for feature in features):
        raise InputError("holds no LineString, MultiLineString, track, way or Point")
    if not (lines := [feature for feature in features or [] if feature.lines]):
        return None
    railway, notes = map_railway(lines, shape)
    return TrackFile(str(path), railway.track, None, [f"{path}: {note}" for note in notes], railway.breaks_m)


def _from_table(path: Path, shape: str | None, columns: str) -> TrackFile:
    named_a_sheet = False

    def choose_sheet(names: list[str]) -> str:
        nonlocal named_a_sheet
        names = [name for name in names if squash(name) != "sites"] or names
        named_a_sheet = shape is not None and shape.casefold() in map(str.casefold, names)
        usual = [name for name in names if squash(name) == "track"] or names
        if not named_a_sheet and len(usual) == 1:
            return usual[0]
        return choose(shape, names, "sheet", CHOOSE_SHAPE)

    table = read_table(path, _LAYOUT.under("route.track_columns", columns), choose_sheet)
    # A GPS logger's speed is that of one trip. The plan has its own, and a frequency belongs to a site.
    idle = [name for name in ("speed", "frequency") if name in table and table.lacks_unit(name)]
    notes = [
        f"{table.source}: column {table.found[name].heading!r} has no unit and is passed over, so the plan's is used; "
        "route.track_columns can give it one"
        for name in idle
    ]
    harmless = _HARMLESS_COLUMNS | {squash(table.found[name].heading) for name in idle}
    table = table.without(*idle)
    wanted = None if named_a_sheet else shape
    if "shape" in table:
        shapes = table.texts("shape")
        try:
            chosen = choose(wanted, list(dict.fromkeys(shapes)), "shape", CHOOSE_SHAPE)
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
        table = table.only([row for row, name in enumerate(shapes) if name == chosen])
    elif wanted is not None:
        raise InputError(f"{table.source}: has no shape {shape!r}, nor a shape_id column; remove route.shape")
    numbers: dict[str, int] = {}
    labels = table.texts("piece") if "piece" in table else [""] * len(table)
    piece = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
    order = np.lexsort((table.numbers("sequence") if "sequence" in table else np.arange(len(table)), piece))
    table, piece = table.only(order.tolist()), piece[order]
    if "sequence" in table:
        for row in np.flatnonzero((np.diff(table.numbers("sequence")) == 0) & (np.diff(piece) == 0))[:1]:
            raise table.error(row + 1, "sequence", "is given twice; tell the lines apart with a shape or piece column")
    places = Places(*read_coordinates(table))
    breaks = (np.diff(piece) != 0) & (places[1:].distances_m(places[:-1]) > TOUCHING_M)
    track = Track(places, np.append(0, np.cumsum(breaks)))
    is_gtfs = squash(table.found["lat"].heading).startswith("shapept")
    return TrackFile(table.source, track, None if is_gtfs else table, notes + column_warnings(table, harmless))


def mileposts(found: TrackFile, position_m: Reals) -> Reals:
    """The mileposts at these positions, in miles: from the table's own column where it has one, and otherwise from the
    start of the track.

    They run on across a break in a map's line. A position that is given twice at a break is once on each side of it.
    """
    if found.breaks_m is not None and found.breaks_m.any():
        starts_m = found.track.position_m[np.flatnonzero(np.diff(found.track.piece)) + 1]
        again = np.append(False, np.diff(position_m) == 0)
        piece = np.where(again, *(np.searchsorted(starts_m, position_m, side) for side in ("right", "left")))
        position_m = position_m + np.cumsum(found.breaks_m)[piece]
    if found.rows and "milepost" in found.rows:
        posts_m = found.rows.numbers("milepost", blanks=True)
        known = np.flatnonzero(np.isfinite(posts_m))
        if len(known):
            at_m, posts_m = found.track.position_m[known], posts_m[known]
            beyond_m = position_m - position_m.clip(at_m[0], at_m[-1])
            position_m = np.interp(position_m, at_m, posts_m) + beyond_m * (1 if posts_m[-1] >= posts_m[0] else -1)
    return position_m / LENGTH.scales["mi"]
