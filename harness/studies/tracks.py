"""Reading a track: GeoJSON, GTFS shapes, or a table of points."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...arrays import Reals
from ...errors import InputError
from ...models.keys.fields import text
from ...models.keys.units import LENGTH, SPEED
from ...models.network.geodesy import Places
from ...models.network.track import TOUCHING_M, Track, chain
from ..tables.coordinates import coordinate_columns, misplaced, read_coordinates
from ..tables.geojson import Feature, is_json, parse_features
from ..tables.headers import Column, squash
from ..tables.reading import TableLayout, choose, listed, read_table
from ..tables.sheets import LARGEST_FILE_BYTES
from ..tables.table import DataTable
from ..tables.text import decode_text, read_bytes
from .link_columns import column_warnings, link_columns
from .sites import SITE_NAMES, SITE_OWNERS

MOST_LINES = 10_000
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
_NAMING_PROPERTIES = ("shape_id", "shape", "name", "line", "route", "ref", "id")
_MEND = "choose one with route.shape"
_LONGEST_LEG_M = 1_000e3


@dataclass(frozen=True, eq=False)
class TrackFile:
    source: str
    track: Track
    rows: DataTable | None = None
    """A row for each vertex, where the track is a table of points."""
    warnings: list[str] = field(default_factory=list)


def read_track(path: Path, shape: str | None) -> TrackFile:
    try:
        features = _line_features(path)
        found = TrackFile(str(path), _from_features(features, shape)) if features else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    names = list({names[0]: None for names in map(_names, features) if names})
    if found and shape is None and len(names) > 1:
        found.warnings.append(f"{path}: {listed(names)} are taken as one track; to take only one, set route.shape")
    found = found or _from_table(path, shape)
    track = found.track
    if len(track.vertices) < 2 or track.length_m == 0:
        raise InputError(f"{found.source}: has no length; a track needs two different points")
    legs_m = np.diff(track.position_m)
    for leg in np.flatnonzero(legs_m > max(_LONGEST_LEG_M, 20 * np.percentile(legs_m[legs_m > 0], 25)))[:1]:
        where = f"line {found.rows.lines[leg + 1]}" if found.rows else f"point {leg + 2}"
        raise InputError(
            f"{found.source}: {where} is {legs_m[leg] / 1e3:,.0f} km from the point before; "
            "look for a swapped latitude and longitude, a lost sign or a 0, 0"
        )
    if pieces := int(track.piece[-1]):
        found.warnings.append(
            f"{found.source}: the track is in {pieces + 1} pieces that do not touch; "
            "the breaks between them are not counted as track"
        )
    return found


def _line_features(path: Path) -> list[Feature]:
    data = b"" if path.is_dir() else read_bytes(path, LARGEST_FILE_BYTES)
    if not data.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[")):
        return []
    document = decode_text(data)
    if not is_json(document):
        return []
    features = parse_features(document)
    if not any(feature.lines or feature.points for feature in features):
        raise InputError("holds no LineString, MultiLineString or Point")
    return [feature for feature in features if feature.lines]


def _names(feature: Feature) -> list[str]:
    values = {key.lower(): value for key, value in feature.properties.items()}
    return [text(str(values[key])) for key in _NAMING_PROPERTIES if type(values.get(key)) in {str, int}]


def _from_features(features: list[Feature], shape: str | None) -> Track:
    if shape is not None:
        names = list({name: None for feature in features for name in _names(feature)})
        if not names:
            raise InputError(f"has no shape {shape!r}, as its lines have no names; remove route.shape")
        chosen = choose(shape, names, "shape", _MEND)
        features = [feature for feature in features if chosen in _names(feature)]
    lines = [Places(*np.array(line).T[::-1]) for feature in features for line in feature.lines]
    if not 0 < len(lines) <= MOST_LINES:
        raise InputError(f"has {len(lines):,} lines; the limit is {MOST_LINES:,}")
    for line in lines:
        if problem := misplaced(line.lat, line.lon):
            raise InputError(f"{problem[1]}. GeoJSON puts longitude first")
    return chain(lines)


def _from_table(path: Path, shape: str | None) -> TrackFile:
    named_a_sheet = False

    def choose_sheet(names: list[str]) -> str:
        nonlocal named_a_sheet
        names = [name for name in names if squash(name) != "sites"] or names
        named_a_sheet = shape is not None and shape.casefold() in map(str.casefold, names)
        usual = [name for name in names if squash(name) == "track"] or names
        if not named_a_sheet and len(usual) == 1:
            return usual[0]
        return choose(shape, names, "sheet", _MEND)

    table = read_table(path, _LAYOUT, choose_sheet)
    wanted = None if named_a_sheet else shape
    if "shape" in table:
        shapes = table.texts("shape")
        try:
            chosen = choose(wanted, list(dict.fromkeys(shapes)), "shape", _MEND)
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
    return TrackFile(table.source, track, None if is_gtfs else table, column_warnings(table, _HARMLESS_COLUMNS))


def mileposts(found: TrackFile, position_m: Reals) -> Reals:
    """In miles: from the table's own column where it has one, and otherwise from the start of the track."""
    if found.rows and "milepost" in found.rows:
        posts_m = found.rows.numbers("milepost", blanks=True)
        known = np.flatnonzero(np.isfinite(posts_m))
        if len(known):
            at_m, posts_m = found.track.position_m[known], posts_m[known]
            beyond_m = position_m - position_m.clip(at_m[0], at_m[-1])
            position_m = np.interp(position_m, at_m, posts_m) + beyond_m * (1 if posts_m[-1] >= posts_m[0] else -1)
    return position_m / LENGTH.scales["mi"]
