"""Tracks and sites as maps export them. Ways are drawn in metres east and north of a point on the equator."""

import json
import struct
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from railber.errors import InputError
from railber.harness.inputs.maps import xml as map_xml
from railber.harness.inputs.tables import sheets
from railber.harness.inputs.terrain import read_profile
from railber.harness.inputs.tracks import mileposts, read_track
from railber.harness.plan.reading import load_draft
from railber.harness.studies.links import plan_sites

DEGREE_M = np.array([111_319.49, 110_574.28])
MILE_M = 1609.344


def way(*points_m, **tags):
    line = (np.array(points_m, float) / DEGREE_M).tolist()
    return {"type": "Feature", "properties": tags, "geometry": {"type": "LineString", "coordinates": line}}


def east(from_m, to_m, north_m=0, **tags):
    return way((from_m, north_m), (to_m, north_m), **tags)


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture
def read(write):
    return lambda ways, shape=None: read_track(Path(write("t.geojson", collection(ways))), shape)


def ends_m(found):
    vertices = found.track.vertices[[0, -1]]
    return (np.column_stack([vertices.lon, vertices.lat]) * DEGREE_M).ravel()


@pytest.mark.parametrize(
    "more",
    [
        [east(0, 20e3, 4.5)],
        [east(20e3, 7e3, 4.5), east(0, 7e3, 4.5), east(0, 20e3, -4.5), east(3e3, 9e3, -9)],
        [east(0, 20e3)] * 30 + [east(20e3, 0), east(5e3, 8e3)],
        [way((5e3, 0), (5.1e3, 6), (5.9e3, 6), (6e3, 0))],
        [way((5e3, 0), (6e3, 150), (9e3, 150), (10e3, 0))],
        [east(2e3, 18e3, 120)],
        [way((5e3, 0), (5.2e3, 30), (5.6e3, 900))],
        [way((5e3, 90), (5.2e3, 900))],
        [way((19e3, 0), (25e3, 3e3), service="spur"), east(-300, 0, railway="platform")],
        [east(20e3, 30e3, railway="abandoned"), way((0, 0), (0, 9e3), highway="primary")],
    ],
    ids=["double", "four", "repeats", "loop", "divided", "far beside", "spur", "stub", "tagged", "not track"],
)
def test_a_line_is_counted_once(read, more):
    found = read([east(0, 20e3, railway="rail"), *more])
    assert found.track.length_m == pytest.approx(20e3, abs=0.1) and found.track.piece.max() == 0
    assert ends_m(found)[::2] == pytest.approx([0, 20e3], abs=0.1)
    assert "left out" in " ".join(found.warnings)


@pytest.mark.parametrize("seed", range(25))
def test_any_cutting_up_of_a_winding_double_track_gives_its_mileposts(read, seed):
    random = np.random.default_rng(seed)
    along_m = np.arange(0, 30e3 + 1, 40)
    heading = random.uniform(0.2, 1) * np.sin(along_m / random.uniform(800, 3000))
    centre = np.cumsum(40 * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    left = np.column_stack([-np.sin(heading), np.cos(heading)])
    hole, ways = random.integers(100, 600), []
    for offset_m in (0, random.uniform(4, 20)):
        cuts = np.unique([0, hole, hole + 3, len(centre) - 1, *random.integers(len(centre), size=20)])
        line = centre + offset_m * left
        ways += [line[a : b + 1] for a, b in pairwise(cuts) if not hole <= a < hole + 3]
    ways += [ways[index] for index in random.integers(len(ways), size=5)]
    for at in random.integers(60, 650, 4):
        ways.append(centre[at : at + 12] - np.linspace(0, random.uniform(10, 300), 12)[:, None] * left[at])
    found = read([way(*ways[index][:: random.choice([1, -1])]) for index in random.permutation(len(ways))])
    points = found.track.at(along_m[:-1:25])
    misses_m = np.column_stack([points.places.lon, points.places.lat]) * DEGREE_M - centre[:-1:25]
    # On a curve the two tracks differ in length by their spacing times the angle turned.
    assert np.hypot(*misses_m.T).max() < 70
    assert found.track.length_m == pytest.approx(30e3, abs=70) and found.track.piece.max() == 0


def test_a_bridge_or_tunnel_of_another_name_fills_its_hole(read):
    main = [east(0, 6e3, name="Main"), east(20e3, 14e3, name="Main"), east(6080, 12e3, name="Main")]
    tunnel = [way((12e3, 0), (13e3, 750), name="Tunnel"), way((14e3, 0), (13e3, 750))]
    found = read([*main, *tunnel, east(6e3, 6080, name="Bridge"), east(20e3, 30e3, name="Other")], "Main")
    assert found.track.length_m == pytest.approx(20.5e3, abs=0.1) and found.track.piece.max() == 0
    assert "'Bridge', 'Tunnel', 'unnamed'" in found.warnings[0]


def test_mileposts_run_on_across_a_break(read):
    found = read([east(9e3, 14e3), east(15e3, 20e3), east(0, 6e3), east(6.1e3, 7e3), way((3e3, 400), (3e3, 2e3))])
    points = found.track.every(500, np.array([], int))
    on_line = points.piece < 3
    assert mileposts(found, points.position_m)[on_line] * MILE_M == pytest.approx(
        points.places.lon[on_line] * DEGREE_M[0], abs=0.1
    )
    assert found.track.length_m == pytest.approx(18.6e3, abs=0.1) and "4 pieces" in found.warnings[0]


def test_ways_that_agree_keep_their_direction(read):
    assert ends_m(read([east(5e3, 0), east(9e3, 5e3)]))[::2] == pytest.approx([9e3, 0], abs=0.1)
    found = read([east(5e3, 0), east(5e3, 9e3)])
    assert ends_m(found)[::2] == pytest.approx([0, 9e3], abs=0.1) and "milepost 0" in found.warnings[0]


def test_a_long_branch_a_ring_and_a_spiral_are_all_track(read):
    found = read([way((10e3, 0), (10e3, 5e3)), east(0, 10e3), east(10e3, 20e3)])
    assert found.track.length_m == pytest.approx(25e3, abs=1) and "branch" in found.warnings[0]
    turn = np.linspace(0, 2 * np.pi, 121)
    ring = 400 * np.column_stack([np.sin(turn), 1 - np.cos(turn)])
    found = read([way(*ring[start : start + 41] * 5) for start in (0, 80, 40)])
    assert found.track.length_m == pytest.approx(2 * np.pi * 2000, rel=1e-3) and found.track.piece.max() == 0
    over = [(400 * np.sin(turn[90]), -3e3)]
    found = read([east(-3e3, 0), way(*ring[:50]), way(*ring[49:91]), way(ring[90], (-400, 20)), way((-400, 20), *over)])
    assert found.track.length_m == pytest.approx(3e3 + 1.5 * np.pi * 400 + 3.4e3, rel=1e-3)


def test_a_return_trip_is_named(read):
    assert "back beside itself for 5." in read([way((0, 0), (5.2e3, 0), (5.2e3, 5), (0, 5))]).warnings[0]


POINTS = [(0, 0), (0.1, 0), (0.2, 0.01)]
GPX = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    '<wpt lat="0.01" lon="0.1"><name>A &amp; B</name></wpt>{}</gpx>'
)
KML = (
    '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><Placemark><name>A &amp; B</name><Point>'
    "<coordinates>0.1,0.01,0</coordinates></Point></Placemark><Placemark><name>Up</name>{}</Placemark>"
    "<Placemark><Polygon><LinearRing><coordinates>1,1 2,2 2,1</coordinates></LinearRing></Polygon></Placemark>"
    "</Folder></Document></kml>"
)


def each(template, points=POINTS):
    return "".join(template.format(lon=lon, lat=lat, id=number) for number, (lon, lat) in enumerate(points))


TRACK_POINT = '<trkpt lat="{lat}" lon="{lon}"><ele>9</ele></trkpt>'
MAPS = {
    "track.gpx": GPX.format(
        f"<trk><trkseg>{each(TRACK_POINT, POINTS[:2])}</trkseg><trkseg>{each(TRACK_POINT, POINTS[1:])}</trkseg></trk>"
    ),
    "route.gpx": GPX.format("<rte>" + each('<rtept lat="{lat}" lon="{lon}"/>') + "</rte>"),
    "line.kml": KML.format("<LineString><coordinates>" + each("\n {lon}, {lat},5") + "</coordinates></LineString>"),
    "track.kml": KML.format("<gx:Track>" + each("<gx:coord>{lon} {lat} 0</gx:coord>") + "</gx:Track>"),
    "map.osm": "<osm>"
    + each('<node id="{id}" lat="{lat}" lon="{lon}"/>')
    + '<node id="8" lat="0" lon="0"><tag k="railway" v="switch"/></node>'
    + '<node id="9" lat="0.01" lon="0.1"><tag k="railway" v="station"/><tag k="name" v="A &amp; B"/>'
    + '<tag k="frequency" v="16.7"/></node><way id="1">'
    + each('<nd ref="{id}"/>')
    + '<tag k="railway" v="rail"/></way></osm>',
    "overpass.json": json.dumps(
        {
            "elements": [
                {"type": "node", "id": 1, "lat": 0.01, "lon": 0.1, "tags": {"name": "A & B"}},
                {"type": "way", "id": 1, "geometry": [{"lon": lon, "lat": lat} for lon, lat in POINTS]},
            ]
        }
    ),
}


def kmz(text, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile("map.kmz", "w", method) as archive:
        archive.writestr("doc.kml", text)
        archive.writestr("files/icon.png", "")
    return "map.kmz"


@pytest.mark.parametrize("name", [*MAPS, "map.kmz"])
def test_each_map_format_gives_the_same_route(write, answer, name):
    def route(track, sites):
        keys = (f"route.track={track}", f"route.sites={sites}", "route.step=2 km")
        return answer("predict", "ptc-suburban", *(part for key in keys for part in ("--set", key)))["route"]

    write(name, MAPS[name]) if name in MAPS else kmz(MAPS["line.kml"])
    found = route(name, name)
    plain = route(write("t.csv", "lon,lat\n" + each("{lon},{lat}\n")), write("s.csv", "name,lat,lon\nA & B,0.01,0.1"))
    assert found["trace"]["rx_power_dbm"] == pytest.approx(plain["trace"]["rx_power_dbm"])
    assert [site["name"] for site in found["sites"]] == ["A & B"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE kml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', "entities"),
        ('<!DOCTYPE kml SYSTEM "other.dtd"><kml/>', "entities"),
        ("<kml>" + "<Folder>" * 100, "nested over the limit"),
        ("<kml>" + "<a/>" * 1001 + "</kml>", "limit of 1,000 XML elements"),
        (MAPS["track.gpx"][:-30], "cut short"),
        (MAPS["track.gpx"].replace('lon="0.2"', 'lon="nan"'), "not a pair of numbers"),
        (MAPS["line.kml"].replace("0.2, 0.01", "0,2,0,01"), "decimal point"),
        (MAPS["map.osm"].replace('ref="2"', 'ref="7"'), "lacks the places"),
        ("<kml><NetworkLink/></kml>", "not followed"),
        ('<?xml version="1.0"?><html/>', "not GPX, KML"),
    ],
    ids=range(10),
)
def test_bad_xml_is_refused_by_name(write, monkeypatch, text, message):
    monkeypatch.setattr(map_xml, "MAX_ELEMENTS", 1000)
    for name in (write("map.xml", text), kmz(text)):
        with pytest.raises(InputError, match=message):
            read_track(Path(name), None)


def test_a_kmz_is_not_unpacked_past_the_limit(write, monkeypatch):
    monkeypatch.setattr(sheets, "LARGEST_FILE_BYTES", 10_000)
    text = MAPS["line.kml"] + " " * 100_000
    with pytest.raises(InputError, match="unpacks to over the limit of 10,000"):
        read_track(Path(kmz(text)), None)
    path = Path(kmz(text))
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", len(text)), struct.pack("<I", 5000)))
    with pytest.raises(InputError, match="damaged"):
        read_track(path, None)
    with pytest.raises(InputError, match="deflate"):
        read_track(Path(kmz(MAPS["line.kml"], zipfile.ZIP_BZIP2)), None)


def test_a_feeds_stops_give_one_site_to_a_station(write):
    stops = """stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station
        p1,Central platform 1,0.0001,0,0,c
        c,Central,0,0,1,
        e,Central north door,0.001,0,2,c
        n,,,,3,c
        b,,,,4,p1
        up,Mill,0,0.1,,
        down,Mill,0.0002,0.1,,
        far,Mill,0,0.2,0,
        lost,Quay,0,0.3,0,gone"""
    found = plan_sites(load_draft("ptc-suburban", []), Path(write("stops.txt", stops)))
    assert {site.name: site.lon for site in found.sites} == {"Central": 0, "Mill": 0.1, "Mill (2)": 0.2, "Quay": 0.3}
    assert "4 rows of platforms" in found.warnings[0]


def test_a_loggers_columns_with_no_unit(write):
    found = read_track(Path(write("gps.csv", "time,lat,lon,speed\n0,0,0,30\n1,0,0.1,31")), None)
    assert "speed" not in found.rows and "'speed' has no unit" in found.warnings[0]
    draft = load_draft("ptc-suburban", [])
    (site,) = plan_sites(draft, Path(write("s.csv", "name,lat,lon,Frequency\nA,0,0,220125"))).sites
    assert site.keys == {"link.frequency": "220125000 Hz"}
    with pytest.raises(InputError, match="has no unit"):
        plan_sites(draft, Path(write("s.csv", "name,lat,lon,Frequency\nA,0,0,7")))


@pytest.mark.parametrize("mark", ["", "NaN", "-32768", "-9999", "-999", "-3.4028235e38", "32767", "0", "-1"])
@pytest.mark.parametrize("unit", ["m", "ft"])
def test_a_void_in_a_profile_is_named(write, mark, unit):
    rows = [f"{250 * row},{mark if row in (4, 5) else 1000 + row}" for row in range(12)]
    with pytest.raises(InputError, match=r"line 6.*void from 1000 to 1250 m"):
        read_profile(
            Path(write("p.csv", "\n".join(["distance,elevation", *rows]))), ["distance:m", f"elevation:{unit}"]
        )


def test_a_shore_is_no_void(write):
    path = Path(write("p.csv", "distance,elevation\n0,150\n1,60\n2,0\n3,0\n4,120\n5,130"))
    assert read_profile(path, ["distance:km", "elevation:m"]).length_m == 5000
    with pytest.raises(InputError, match=r"has no unit.*terrain\.columns"):
        read_profile(path, [])


def test_xml_is_read_in_the_encoding_that_it_declares(write):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?>' + MAPS["line.kml"].replace("A &amp; B", "\u0141\u00f3d\u017a")
    Path("map.kml").write_bytes(text.encode("iso-8859-2"))
    assert plan_sites(load_draft("ptc-suburban", []), Path("map.kml")).sites[0].name == "\u0141\u00f3d\u017a"


def test_a_damaged_map_is_read_or_refused_and_never_crashes(write):
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(400):
        letters = list(MAPS[random.choice(list(MAPS))])
        for place in random.integers(len(letters), size=random.integers(1, 3)):
            letters[place] = random.choice([*'<>/",-.e09 []{}', "", "1e999", "null"])
        try:
            outcomes.add(read_track(Path(write("map", "".join(letters))), None).track.length_m > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_a_plan_gives_columns_their_units(write, answer, refusal):
    def predict(*keys):
        return "predict", "ptc-open", *(part for key in keys for part in ("--set", key))

    write("bare.csv", "layer,distance,elevation\nx,0,300\nx,4000,340\nx,9000,310")
    write("stated.csv", "distance_m,elevation_ft\n0,300\n4000,340\n9000,310")
    path = ("link.path_loss=longley-rice", "link.distance=9 km")
    assert "terrain.columns" in refusal(*predict(*path, "terrain.profile=bare.csv"))
    bare = answer(*predict(*path, "terrain.profile=bare.csv", "terrain.columns=distance:m, elevation:ft"))
    stated = answer(*predict(*path, "terrain.profile=stated.csv"))
    assert bare["points"][0]["predicted"] == stated["points"][0]["predicted"]

    write("t.csv", "lat,lon,speed\n0,0.02,10\n0,0.03,10")
    write("s.csv", "lat,lon,power\n0,0,10")
    route = ("route.track=t.csv", "route.sites=s.csv", "route.track_columns=speed:m/s")
    assert "route.site_columns" in refusal(*predict(*route))
    point = answer(*predict(*route, "route.site_columns=tx_power:W"))["points"][0]["predicted"]
    assert (point["budget"][0]["db"], point["doppler_hz"]) == pytest.approx((40, 10 * 220e6 / 3e8), rel=0.01)
