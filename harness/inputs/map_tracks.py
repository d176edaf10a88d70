"""A track out of a map's lines: which of them are the railway, and what was done to make one line of them."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...models.keys.fields import text
from ...models.network.geodesy import Places
from ...models.network.railway import BESIDE_M, Railway, assemble, retraced_m
from ...models.network.track import TOUCHING_M, Track, lengths_m, track_of
from ...models.network.ways import HOLE_M
from ..results.wording import counted, listed
from .maps.geojson import Feature
from .tables.coordinates import misplaced
from .tables.reading import choose

MAX_LINES = 10_000
MAX_WAYS_M = 30_000e3
CHOOSE_SHAPE = "choose one with route.shape"
_LONGEST_LEG_M = 1_000e3
_NAMING_PROPERTIES = ("shape_id", "shape", "name", "line", "route", "ref")
_KINDS_OF_TRACK = {"rail", "light_rail", "subway", "tram", "narrow_gauge", "monorail", "funicular", "preserved", "yes"}
"""OpenStreetMap's values of `railway` for track in use."""
_SIDE_TRACKS = {"siding", "yard", "spur", "crossover"}
_OTHER_THINGS = ("highway", "waterway", "power", "building", "barrier", "landuse", "boundary", "public_transport")


def far_leg(track: Track) -> tuple[int, str] | None:
    """The first vertex that only a slip can have put so far from the last, and what to say of it."""
    legs_m = np.diff(track.position_m)
    if legs_m.any():
        for leg in np.flatnonzero(legs_m > max(_LONGEST_LEG_M, 20 * np.percentile(legs_m[legs_m > 0], 25)))[:1]:
            return int(leg) + 1, (
                f"is {legs_m[leg] / 1e3:,.0f} km from the point before; "
                "look for a swapped latitude and longitude, a lost sign or a 0, 0"
            )
    return None


def map_railway(features: list[Feature], shape: str | None) -> tuple[Railway, list[str]]:
    """The line, and notes of what was corrected."""
    tagged = [(feature, _tags(feature)) for feature in features]
    chosen = tagged
    if shape is not None:
        names = list({name: None for _, tags in tagged for name in _names(tags)})
        if not names:
            raise InputError(f"has no shape {shape!r}, as its lines have no names; remove route.shape")
        shape = choose(shape, names, "shape", CHOOSE_SHAPE)
        chosen = [(feature, tags) for feature, tags in tagged if shape in _names(tags)]
    running = [(feature, tags) for feature, tags in chosen if not _not_running_line(tags)] or chosen
    others = [each for each in tagged if shape and shape not in _names(each[1]) and not _not_running_line(each[1])]
    ways, spare = _ways(running), _ways(others)
    if not ways:
        raise InputError("has no length; a track needs two different points")
    if len(ways) > MAX_LINES:
        raise InputError(f"has {len(ways):,} lines; the limit is {MAX_LINES:,}")
    whole = track_of([way for way, _ in ways])
    if problem := far_leg(whole):
        raise InputError(f"point {problem[0] + 1} {problem[1]}")
    if len(ways) > 1 and whole.length_m > MAX_WAYS_M:
        raise InputError(f"its lines add up to over the limit of {MAX_WAYS_M / 1e3:,.0f} km; {CHOOSE_SHAPE}")
    railway = assemble([way for way, _ in ways], [way for way, _ in spare])

    notes = []
    titles = list({_title(tags): None for _, tags in running if _title(tags)})
    if shape is None and len(titles) > 1:
        notes.append(f"{listed(titles)} are taken as one track; to take only one, set route.shape")
    if left_out := len(chosen) - len(running):
        kinds = list({_not_running_line(tags): None for _, tags in chosen if _not_running_line(tags)})
        notes.append(f"{counted(left_out, 'way')} left out as not running line: {listed(kinds)}")
    if railway.beside_m > TOUCHING_M:
        notes.append(
            f"{railway.beside_m / 1e3:,.2f} km of parallel track, repeated ways, sidings and spurs is left out, "
            "so that the line is counted once"
        )
    if railway.borrowed:
        names = list({_title(spare[index][1]) or "unnamed": None for index in railway.borrowed})
        notes.append(f"holes in {shape!r} are filled with the ways {listed(names)}")
    if railway.holes:
        notes.append(f"{counted(railway.holes, 'hole')} of up to {HOLE_M:g} m crossed in a straight line")
    if railway.direction_assumed:
        start = railway.track.vertices
        notes.append(
            f"the ways are drawn in both directions; milepost 0 is put at {start.lat[0]:.5f}, {start.lon[0]:.5f}"
        )
    back_m = retraced_m(ways[0][0]) if len(ways) == 1 and whole.length_m <= MAX_WAYS_M else 0
    if back_m > max(BESIDE_M, whole.length_m / 10):
        notes.append(f"the line runs back beside itself for {back_m / 1e3:,.1f} km, which is counted both ways")
    return railway, notes


def _tags(feature: Feature) -> dict[str, str]:
    """A feature's tags. Some converters keep OpenStreetMap's tags in a table of their own."""
    inner: Any = feature.properties.get("tags")
    properties = feature.properties | (inner if isinstance(inner, dict) else {})
    return {key.lower(): str(value) for key, value in properties.items() if type(value) in {str, int} and value != ""}


def _names(tags: dict[str, str]) -> list[str]:
    return [text(tags[key]) for key in (*_NAMING_PROPERTIES, "id", "railway") if key in tags]


def _title(tags: dict[str, str]) -> str:
    return next((text(tags[key]) for key in _NAMING_PROPERTIES if key in tags), "")


def _not_running_line(tags: dict[str, str]) -> str:
    """The tag that says so, if any."""
    if "railway" in tags and tags["railway"].lower() not in _KINDS_OF_TRACK and tags["railway"].islower():
        return text(f"railway={tags['railway']}")
    if tags.get("service") in _SIDE_TRACKS:
        return f"service={tags['service']}"
    return next((key for key in _OTHER_THINGS if key in tags and "railway" not in tags), "")


def _ways(tagged: list[tuple[Feature, dict[str, str]]]) -> list[tuple[Places, dict[str, str]]]:
    """Each line that has some length."""
    ways = [(Places(*np.array(line).T[::-1]), tags) for feature, tags in tagged for line in feature.lines]
    if not ways:
        return []
    lines = [way for way, _ in ways]
    vertices = track_of(lines).vertices
    if problem := misplaced(vertices.lat, vertices.lon):
        raise InputError(f"{problem[1]}. GeoJSON puts longitude first, and so does KML")
    return [way for way, length_m in zip(ways, lengths_m(lines), strict=True) if length_m > 0]
