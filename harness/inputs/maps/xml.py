"""The lines and points of GPX 1.0 and 1.1, KML 2.2 and OpenStreetMap's XML."""

import math
import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ....errors import InputError
from .geojson import DEEPEST_NESTING, Feature, Position, osm_features

MAX_ELEMENTS = 2_000_000


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(gpx|kml|osm)\b)", text))


def parse_xml_features(text: str) -> list[Feature]:
    root = _parse(text)
    readers = {"gpx": _gpx, "kml": _kml, "Document": _kml, "osm": _osm}
    if root.tag not in readers:
        raise InputError(f"is XML of <{root.tag[:60]}>, not GPX, KML or OpenStreetMap's; export it as one of those")
    return list(readers[root.tag](root))


def _parse(text: str) -> Element:
    """Parse XML safely.

    Tags lose their prefixes. No entity may be declared, so none is expanded and no other file is opened.
    """
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = elements = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, elements
        depth, elements = depth + 1, elements + 1
        if depth > DEEPEST_NESTING:
            raise InputError(f"is nested over the limit of {DEEPEST_NESTING} levels")
        if elements > MAX_ELEMENTS:
            raise InputError(f"has over the limit of {MAX_ELEMENTS:,} XML elements; export less of the map")
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def doctype(name: str, system: str | None, public: str | None, has_declarations: bool) -> None:
        if has_declarations or system:
            raise InputError("has a DOCTYPE that may declare XML entities, and the limit is none; remove the DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    parser.buffer_text = True
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"is not valid XML ({error}); it may be cut short, so export it again") from None
    return builder.close()


def _position(lon: str | None, lat: str | None) -> Position:
    try:
        position = float(lon or ""), float(lat or "")
    except ValueError:
        position = math.nan, math.nan
    if not math.isfinite(sum(position)):
        raise InputError(f"longitude {lon!r:.40}, latitude {lat!r:.40} is not a pair of numbers")
    return position


def _named(element: Element) -> dict[str, str]:
    return {"name": name} if (name := element.findtext("name", "").strip()) else {}


def _gpx(root: Element) -> Iterator[Feature]:
    def positions(points: list[Element]) -> list[Position]:
        return [_position(point.get("lon"), point.get("lat")) for point in points]

    for point in root.findall("wpt"):
        yield Feature(_named(point), points=positions([point]))
    for track in root.findall("trk"):
        lines = [positions(part.findall("trkpt")) for part in track.findall("trkseg")]
        yield Feature(_named(track), lines=[line for line in lines if line])
    # A route beside a track is the same journey, with its corners cut.
    for route in root.findall("rte") if root.find("trk/trkseg/trkpt") is None else []:
        if line := positions(route.findall("rtept")):
            yield Feature(_named(route), lines=[line])


def _kml_position(parts: list[str]) -> Position:
    if len(parts) not in {2, 3}:
        raise InputError(f"{','.join(parts)[:60]!r} is not longitude,latitude; KML takes a decimal point")
    return _position(parts[0], parts[1])


def _kml(root: Element) -> Iterator[Feature]:
    def positions(geometry: Element) -> list[Position]:
        tuples = " ".join(geometry.findtext("coordinates", "").split()).replace(" ,", ",").replace(", ", ",").split()
        return [_kml_position(each.split(",")) for each in tuples]

    if root.find(".//Placemark") is None and root.find(".//NetworkLink") is not None:
        raise InputError("holds only a link to another map, which is not followed; export the map's own data")
    for place in root.iter("Placemark"):
        if any(inner is not place for inner in place.iter("Placemark")):
            raise InputError("is not KML: one Placemark holds another")
        properties = {data.get("name", ""): data.findtext("value", "") for data in place.iter("Data")}
        properties |= {data.get("name", ""): data.text or "" for data in place.iter("SimpleData")}
        lines = [positions(line) for line in place.iter("LineString")]
        lines += [
            [_kml_position((point.text or "").split()) for point in track.findall("coord") if point.text]
            for track in place.iter("Track")
        ]
        points = [position for point in place.iter("Point") for position in positions(point)]
        yield Feature(properties | _named(place), [line for line in lines if line], points)


def _osm(root: Element) -> list[Feature]:
    """OpenStreetMap's features, as the Overpass API's JSON would give each element."""

    def place(element: Element) -> dict[str, float]:
        return dict(zip(("lon", "lat"), _position(element.get("lon"), element.get("lat")), strict=True))

    elements = []
    for element in root:
        refs = element.findall("nd")
        elements.append(
            {
                "type": element.tag,
                "id": element.get("id"),
                "tags": {tag.get("k", ""): tag.get("v", "") for tag in element.findall("tag")},
                "nodes": [ref.get("ref") for ref in refs],
                **(place(element) if element.tag == "node" else {}),
                **({"geometry": [place(ref) for ref in refs]} if refs and refs[0].get("lat") else {}),
            }
        )
    return osm_features(elements)
