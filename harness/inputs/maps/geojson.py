"""The lines and points of a GeoJSON document (RFC 7946), or of the Overpass API's JSON."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ....errors import InputError

DEEPEST_NESTING = 32

Position = tuple[float, float]
"""Longitude, then latitude."""


@dataclass(frozen=True)
class Feature:
    properties: dict[str, Any]
    lines: list[list[Position]] = field(default_factory=list)
    points: list[Position] = field(default_factory=list)


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[\[{])', text))


def parse_features(text: str) -> list[Feature]:
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError(f"is nested over the limit of {DEEPEST_NESTING} levels") from None
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None
    if isinstance(document, dict) and "elements" in document:
        return osm_features(_list(document["elements"], "elements"))
    return list(_features(document, {}, 0))


def osm_features(elements: list[Any]) -> list[Feature]:
    """OpenStreetMap's ways, and its nodes that have tags."""
    features = []
    try:
        nodes = {each["id"]: each for each in elements if each["type"] == "node"}
        for each in elements:
            properties = {"@id": each["id"], **each.get("tags", {})} if each["type"] in {"node", "way"} else {}
            if each["type"] == "node" and len(properties) > 1:
                features.append(Feature(properties, points=_positions([[each["lon"], each["lat"]]])))
            elif each["type"] == "way":
                places = each.get("geometry") or [nodes[number] for number in each["nodes"]]
                line = _positions([[place["lon"], place["lat"]] for place in places if place])
                features.append(Feature(properties, lines=[line] if line else []))
    except (KeyError, TypeError, AttributeError):
        raise InputError("lacks the places of some OpenStreetMap nodes; export them too, as `out geom` does") from None
    return features


def _list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f'is not GeoJSON: "{name}" must be a list, not {value!r:.60}')
    return value


def _positions(values: Any) -> list[Position]:
    for value in _list(values, "coordinates"):
        numbers = _list(value, "coordinates")[:2]
        if len(numbers) < 2 or not all(type(number) in {int, float} and abs(number) < 1e12 for number in numbers):
            raise InputError(f"is not GeoJSON: {value!r:.60} is not a [longitude, latitude] pair of numbers")
    return [(float(value[0]), float(value[1])) for value in values]


def _features(node: Any, properties: dict[str, Any], depth: int) -> Iterator[Feature]:
    if depth > DEEPEST_NESTING:
        raise InputError(f"is nested over the limit of {DEEPEST_NESTING} levels")
    if not isinstance(node, dict) or not isinstance(node.get("type"), str):
        raise InputError('is not GeoJSON: an object has no "type"')
    kind, coordinates = node["type"].lower(), node.get("coordinates")
    if members := {"featurecollection": "features", "geometrycollection": "geometries"}.get(kind):
        for member in _list(node.get(members), members):
            yield from _features(member, properties, depth + 1)
    elif kind == "feature" and node.get("geometry") is not None:
        own = node["properties"] if isinstance(node.get("properties"), dict) else {}
        yield from _features(node["geometry"], ({"id": node["id"]} if "id" in node else {}) | own, depth + 1)
    elif kind in {"linestring", "multilinestring"}:
        lines = [coordinates] if kind == "linestring" else _list(coordinates, "coordinates")
        yield Feature(properties, lines=[_positions(line) for line in lines if line != []])
    elif kind in {"point", "multipoint"}:
        yield Feature(properties, points=_positions([coordinates] if kind == "point" else coordinates))
