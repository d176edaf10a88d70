import json
import math
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook
from pyproj import Geod

from railber.harness.examples import example_text
from railber.harness.loading import load_plan
from railber.harness.prediction.predicting import predict_point

EARTH = Geod(ellps="WGS84")
DEGREE_M = 111_319.49
PLAN = """
[link]
frequency = "220 MHz"
tx_power = "40 dBm"
tx_height = "30 m"
rx_height = "5 m"
noise_figure = 8
path_loss = "log-distance"
exponent = 4
reference_loss = 0
[modem]
modulation = "qpsk"
bit_rate = "32 kbps"
[channel]
speed = "30 m/s"
[route]
track = "track.csv"
sites = "sites.csv"
"""
LINE = [[0, 0], [0.1, 0], [0.2, 0], [0.3, 0]]
"""Along the equator, where a degree is `DEGREE_M`."""


@pytest.fixture
def route(write):
    def write_route(*overrides, track="lat,lon\n0,0\n0,0.3", sites="name,lat,lon\nA,0.01,0.1"):
        write("track.csv", track if isinstance(track, str) else json.dumps(track))
        write("sites.csv", sites)
        return ["predict", write("p.toml", PLAN), *(part for each in overrides for part in ("--set", each))]

    return write_route


def column(found, key):
    return np.array([(point["settings"] | point["predicted"])[key] for point in found["points"]])


def lines(*parts):
    return {"type": "MultiLineString", "coordinates": parts}


def test_every_point_against_arithmetic(route, answer):
    sites = "name,lat,lon,channel,tx_power (dBm)\nA,0.01,0.02,1,\nB,-0.02,0.15,2,46\nC,0.01,0.29,1,"
    found = answer(*route("route.step=100 m", sites=sites))
    lon = np.append(np.arange(334) * 100 / DEGREE_M, 0.3)
    geodesics = [
        EARTH.inv(lon, 0 * lon, x + 0 * lon, y + 0 * lon) for y, x in ((0.01, 0.02), (-0.02, 0.15), (0.01, 0.29))
    ]
    bearing, _, metres = np.moveaxis(geodesics, 1, 0)
    levels = np.array([[40], [46], [40]]) - 40 * np.log10(metres)
    best = (levels.argmax(axis=0), np.arange(335))
    assert list(column(found, "route.site")) == list(np.array(list("ABC"))[best[0]])
    assert column(found, "link.distance") == pytest.approx(metres[best], abs=0.01)
    assert column(found, "rx_power_dbm") == pytest.approx(levels[best], abs=1e-4)
    assert column(found, "route.milepost") == pytest.approx(lon * DEGREE_M / 1609.344)
    doppler = 30 * 220e6 / 299792458 * np.sin(np.radians(bearing[best]))
    assert column(found, "route.doppler") == pytest.approx(doppler, abs=1e-3)
    assert column(found, "doppler_hz") == pytest.approx(np.abs(doppler), abs=1e-3)
    shared, ci = best[0] != 1, column(found, "route.ci")
    assert ci[shared].astype(float) == pytest.approx(np.abs(levels[0] - levels[2])[shared], abs=1e-4)
    assert set(ci[~shared]) == {None}
    ebn0_db = (levels[best] + 173.9752 - 8 - 10 * math.log10(32e3))[~shared]
    assert column(found, "margin_db")[~shared].astype(float) == pytest.approx(ebn0_db - 9.588, abs=2e-3)


@pytest.mark.parametrize("order", ["ABC", "BAC", "CBA"])
def test_the_carrier_to_interference_ratio_counts_every_other_site_on_the_channel(route, answer, order):
    places = {"A": (0.01, 0.02), "B": (-0.02, 0.15), "C": (0.01, 0.29)}
    sites = "name,lat,lon\n" + "".join(f"{name},{places[name][0]},{places[name][1]}\n" for name in order)
    found = answer(*route("route.step=1 km", sites=sites))
    lon = column(found, "route.lon")
    powers = np.array([EARTH.inv(lon, 0 * lon, x + 0 * lon, y + 0 * lon)[2] ** -4.0 for y, x in places.values()])
    wanted = powers.max(axis=0)
    assert column(found, "route.ci") == pytest.approx(10 * np.log10(wanted / (powers.sum(axis=0) - wanted)), abs=1e-4)


def test_a_gap_starts_where_the_budget_runs_out(route, answer):
    found = answer(*route("route.step=10 m", "route.worst=3", sites="name,lat,lon\nA,0,0"))
    reach_m = 10 ** ((40 + 173.9752 - 8 - 10 * math.log10(32e3) - 9.588) / 40)
    (gap,) = found["route"]["gaps"]
    assert (gap["from_milepost"] * 1609.344, gap["cause"]) == (pytest.approx(reach_m + 5, abs=6), "weak signal")
    assert found["route"]["covered_share"] == pytest.approx(reach_m / (0.3 * DEGREE_M), abs=3e-4)
    assert column(found, "route.position") == pytest.approx([33380, 33390, 0.3 * DEGREE_M])
    assert len(found["route"]["trace"]["ber"]) == 1500 < sum(found["route"]["histogram_counts"]) == 3341


def test_sites_on_one_frequency_interfere_and_on_two_do_not(route, answer):
    keys = ["route.step=500 m", "link.tx_power=57 dBm"]
    shared = answer(*route(*keys, sites="name,lat,lon\nA,0,0.075\nB,0,0.225"))["route"]
    assert [gap["cause"] for gap in shared["gaps"]] == ["interference"] and "one frequency" in shared["warnings"][0]
    apart = answer(*route(*keys, sites="name,lat,lon,frequency\nA,0,0.075,220 MHz\nB,0,0.225,220.1 MHz"))["route"]
    assert (apart["gaps"], apart["covered_share"]) == ([], 1)


@pytest.mark.parametrize(
    "keys",
    [
        [],
        [
            "scenario=ptc-open",
            "channel.fading=rayleigh",
            "modem.modulation=dqpsk",
            "verdict.target_ber=1e-2",
            "link.tx_power=57 dBm",
        ],
        ["channel.fading=rician", "channel.k_factor=6", "channel.shadowing=4", "verdict.target_ber=1e-2"],
        ["interferer.kind=noise", "interferer.ratio=25", "link.path_loss=longley-rice", "link.tx_power=10 dBm"],
    ],
)
def test_interpolated_predictions_agree_with_ordinary_points(route, keys):
    route(sites="name,lat,lon,channel\nA,0.01,0.02,1\nB,0.02,0.15,2\nC,0.03,0.23,1\nD,0.01,0.3,1")
    points = load_plan("p.toml", ["route.step=200 m", *keys]).points
    for point, quick in list(zip(points, points.routes[0].predictions(), strict=True))[::4]:
        exact, quick = predict_point(point), quick.predicted
        assert (quick.snr_db, quick.sinr_db) == pytest.approx((exact.snr_db, exact.sinr_db), abs=0.02)
        assert quick.ber == pytest.approx(exact.ber, rel=0.02, abs=1e-9)
        if exact.margin_db is not None:
            assert quick.margin_db == pytest.approx(exact.margin_db, abs=0.1)
        assert not any("ebn0" in text for text in quick.warnings)
        assert [line.name for line in quick.budget] == [line.name for line in exact.budget]


def test_a_route_beside_an_interferer_says_why_it_has_no_margin(route):
    """DQPSK's floor from Doppler is over the target, whatever the signal."""
    route()
    keys = ["modem.modulation=dqpsk", "channel.fading=rayleigh", "verdict.target_ber=1e-7", "route.step=5 km"]
    points = load_plan("p.toml", [*keys, "interferer.kind=noise", "interferer.ratio=25"]).points
    for each in points.routes[0].predictions():
        assert (each.predicted.margin_db, any("floor" in text for text in each.predicted.warnings)) == (None, True)


def test_every_track_format_gives_the_same_line(route, answer, write):
    expected = column(answer(*route("route.step=1 km")), "rx_power_dbm")
    shapes = "shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\nup,0,0.3,10\nother,5,5,1\nup,0,0,2\nup,0,0.1,9\n"
    with zipfile.ZipFile("feed.zip", "w") as feed:
        feed.writestr("gtfs/shapes.txt", shapes)
    Path("feed").mkdir()
    write("feed/shapes.txt", shapes)
    book = Workbook()
    for sheet, rows in ((book.active, [[9, 9]]), (book.create_sheet("Up"), LINE)):
        for row in [["Longitude", "Latitude"], *rows]:
            sheet.append(row)
    book.save("book.xlsx")
    parts = [("up", LINE[1:3]), ("other", [[5, 5], [6, 6]]), ("up", LINE[:1:-1]), ("up", LINE[:2])]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": part}}
        for name, part in parts
    ]
    write("line.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    for name in ("feed.zip", "feed", "feed/shapes.txt", "book.xlsx", "line.geojson"):
        found = answer(*route("route.step=1 km", f"route.track={name}", "route.shape=up"))
        assert column(found, "rx_power_dbm") == pytest.approx(expected, abs=1e-6), name


def test_the_break_between_pieces_is_not_track(route, answer):
    found = answer(*route("route.step=1 km", track=lines(LINE[:2], LINE[2:])))
    assert found["route"]["length_m"] == pytest.approx(0.2 * DEGREE_M)
    assert not any(0.1001 < lon < 0.1999 for lon in column(found, "route.lon"))
    assert "2 pieces" in found["route"]["warnings"][0]
    table = "piece,lat,lon\na,0,0\na,0,0.05\nb,0,0.05\nb,0,0.1\nc,0,0.2\nc,0,0.3"
    same = answer(*route("route.step=1 km", track=table))
    assert column(same, "route.lon") == pytest.approx(column(found, "route.lon"))
    assert "2 pieces" in same["route"]["warnings"][0]


def test_a_line_across_the_date_line(route, answer):
    found = answer(*route(track=lines([[179.99, 0], [-179.99, 0]]), sites="name,lat,lon\nA,0,180"))
    assert column(found, "link.distance").max() == pytest.approx(found["route"]["length_m"] / 2) == 0.01 * DEGREE_M


def test_a_site_on_the_track_is_as_far_as_its_antenna_is_high(route, answer):
    found = answer(*route(sites="name,lat,lon\nA,0,0"))
    assert (column(found, "link.distance")[0], column(found, "route.doppler")[0]) == (25, 0)
    assert any("under the antenna" in text for text in found["route"]["warnings"])


def test_a_workbook_as_in_the_fra_report(route, answer, write):
    book = Workbook()
    book.active.append(["Lat", "Lon", "WIU lat", "WIU lon", "Rain", "Foliage", "Urban", "Hm (m)", "Hb (m)", "Tx (W)"])
    book.active.append([0, 0.05, 0, 0, 0, 0, 0, 5, 30, 10])
    book.active.append([0, -0.05, 0, 0, 25, 100, 1, 4, 30, 10])
    book.save("fra.xlsx")
    write(
        "p.toml",
        PLAN.replace("track.csv", "fra.xlsx").replace('sites = "sites.csv"', "").replace("log-distance", "hata-urban"),
    )
    plain, city = (
        {line["name"]: line["db"] for line in point["predicted"]["budget"]}
        for point in answer("predict", "p.toml")["points"]
    )
    log_f = math.log10(220)
    hata = (
        69.55
        + 26.16 * log_f
        - 13.82 * math.log10(30)
        + (44.9 - 6.55 * math.log10(30)) * math.log10(0.05 * DEGREE_M / 1e3)
    )
    assert plain == pytest.approx(
        {"Transmit power": 40, "Path loss (hata-urban)": (1.1 * log_f - 0.7) * 5 - 1.56 * log_f + 0.8 - hata}
    )
    assert city["Path loss (hata-large-city)"] == pytest.approx(3.2 * math.log10(47) ** 2 - 4.97 - hata)
    assert (city["Foliage (lagrone)"], city["Rain"]) == pytest.approx((-8.103, -0.00326), rel=3e-3)


def test_a_short_stretch_of_loss_is_not_stepped_over(route, answer):
    track = "lat,lon,extra_loss,milepost\n0,0,0,50\n0,0.011,30,\n0,0.012,0,\n0,0.03,0,47.925"
    found = answer(*route("route.step=1 km", track=track))
    assert found["route"]["trace"]["losses_db"]["Extra loss"] == [0, 0, 30, 0, 0, 0]
    assert found["route"]["trace"]["milepost"][2] == pytest.approx(50 - 0.011 * DEGREE_M / 1609.344, abs=1e-3)


def test_power_over_the_limit_for_its_height(route, answer):
    sites = "name,lat,lon,tx_power_w,tx_height_m\nLow,0,0,500,150\nHigh,0,0.3,300,151\nIdle,1,0,30,500"
    warnings = [text for text in answer(*route(sites=sites))["route"]["warnings"] if "limit" in text]
    assert len(warnings) == 2
    assert re.search("20 W.*Idle", warnings[0]) and re.search("250 W.*High", warnings[1])


def test_a_sweep_gives_a_coverage_for_each_combination(route, answer):
    found = answer(*route('sweep.link.tx_power=["10 W", "100 W"]', "route.step=1 km", "route.worst=2"))
    assert list(column(found, "link.tx_power")) == [40, 40, 50, 50]
    assert found["route"]["others"][0]["mean_dbm"] - found["route"]["mean_dbm"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("keys", "files", "message"),
    [
        ([], {"track": "lat,lon\n-118,34\n-118,35"}, "track.csv: line 2.*swapped"),
        ([], {"track": lines([[34, -118], [35, -118]])}, "swapped. GeoJSON puts longitude first"),
        ([], {"track": "lat,lon\n47,8\n47.1,8", "sites": "name,lat,lon\nA,47,8\nB,8,47.1"}, "site 'B'.*swapped"),
        ([], {"track": "lat,lon\n34,-118\n34.1,-118", "sites": "name,lat,lon\nA,34,118"}, "west is negative"),
        ([], {"track": "lat,lon\n47,8\n47.1,8\n8,47.2\n47.3,8\n47.4,8"}, "line 4 is .* km from the point before"),
        (
            ["route.shape=OCot"],
            {"track": "shape_id,lat,lon\nOCout,0,0\nOCin,0,1"},
            "no shape 'OCot'; did you mean 'OCout'",
        ),
        ([], {"track": "shape_id,lat,lon\na,0,0\nb,0,1"}, "holds 2 shapes: 'a', 'b'; choose one with route.shape"),
        ([], {"track": "lat,lon\n0,0\n0,0"}, "has no length"),
        ([], {"track": "lat,lon\n0,0"}, "has no length"),
        ([], {"track": {"type": "Polygon", "coordinates": []}}, "holds no LineString"),
        ([], {"track": "lat,lon,rain\n0,0,0\n0,1,-3"}, "line 3: link.rain_rate: .*negative"),
        ([], {"sites": "name,lat,lon,tx_powr\nA,0,0,5 W"}, "did you mean tx_power"),
        ([], {"sites": "name,lat,lon,tx_height\nA,0,0,30"}, "sites.csv: line 2.*has no unit"),
        ([], {"sites": "name,lat,lon\nA,0,0\na,0,1"}, "listed twice"),
        (["route.step=1 cm"], {}, "over the limit of 2,000,000"),
        (["route.sites=nowhere.csv"], {}, "route.sites: .*no such file"),
        (["link.ebn0=5"], {}, "link.ebn0: fixes the level"),
        (["terrain.profile=sites.csv"], {}, "use terrain.roughness"),
    ],
)
def test_refusals(route, refusal, keys, files, message):
    assert re.search(message, refusal(*route(*keys, **files)))


def test_a_name_stays_text(route, railber):
    name = "=<b>$\\frac$[red]\x1b]0;x"
    outcome = railber(*route("route.step=2 km", sites=f"name,lat,lon\n{name},0,0"), "--report", "r.html")
    assert "=<b>$\\frac$[red] ]0;x" in outcome.out and "\x1b" not in outcome.out
    page = Path("r.html").read_text()
    assert "<b>" not in page and "=&lt;b&gt;" in page
    assert outcome.code == 0, "Matplotlib cannot draw this name as mathematics"


def test_run_measures_the_worst_points_of_a_saved_example(railber, write):
    write("mine.toml", example_text("route-valley"))
    assert railber("run", "mine.toml", "--set", "route.worst=2", "-o", "out", "-j", "1").code == 0
    results = json.loads(Path("out/results.json").read_text())
    assert max(point["predicted"]["ber"] for point in results["points"]) == pytest.approx(
        max(results["route"]["trace"]["ber"]), rel=0.02
    )
    assert all(point["measured"]["errors"] > 0 for point in results["points"]) and len(results["points"]) == 2
    assert "Gap, by milepost" in Path("out/report.html").read_text()


def test_an_example_takes_a_table_from_the_working_folder(answer, write):
    write("mine.csv", "name,lat,lon\nMine,39.1,-98.3")
    found = answer("predict", "route-valley", "--set", "route.sites=mine.csv", "--set", "route.step=5 km")
    assert set(column(found, "route.site")) == {"Mine"}
    assert "a gap between two is not seen" in found["route"]["warnings"][0]


def test_a_changed_table_makes_another_run(route):
    route()
    before = load_plan("p.toml").tables
    route(sites="name,lat,lon\nA,0.02,0.1")
    assert load_plan("p.toml").tables != before


def test_the_orange_county_line(outside_data, route, answer):
    keys = [
        f"route.{key}={outside_data / 'rail' / name}" for key, name in (("track", "shapes.txt"), ("sites", "stops.txt"))
    ]
    found = answer(*route(*keys, "route.shape=OCout", "route.worst=10", "channel.fading=rayleigh"))
    assert (found["route"]["length_m"], len(found["points"])) == (pytest.approx(139.7e3, abs=50), 10)


def test_each_gap_gives_its_worst_point():
    plan = load_plan("route-valley")
    gaps, points = plan.coverage.gaps, list(plan.points)
    assert len(points) == len(gaps) == 3
    for gap, point in zip(gaps, points, strict=True):
        assert gap.from_milepost <= point.settings["route.milepost"] <= gap.to_milepost
        assert predict_point(point).ber == pytest.approx(gap.worst_ber, rel=0.02)
    worst_two = load_plan("route-valley", ["route.worst=2"]).points
    assert [point.label for point in worst_two] == [point.label for point in points[1:]]
    assert len(load_plan("route-valley", ["verdict.target_ber=0.1"]).points) == 1


def test_a_range_warning_on_a_route_quotes_the_distances():
    warnings = [text for text in load_plan("route-valley").coverage.warnings if "range of hata-urban" in text]
    assert len(warnings) == 1
    assert re.match(
        r"a distance of 0\.\d+ to 0\.\d+ km is outside the range of hata-urban, below its 1 to 20", warnings[0]
    )


def test_a_best_case_covers_no_track():
    hills = ["modem.modulation=qpsk", "modem.bit_rate=256 kbps", "channel.fading=cost207-ht", "route.step=5 km"]
    coverage = load_plan("route-valley", hills).coverage
    assert (coverage.covered_share, {gap.cause for gap in coverage.gaps}) == (0, {"best case only"})


def test_a_coded_route_follows_its_speeds_and_is_covered_by_the_worst_end(route):
    rows = "".join(f"0,{0.02 * index:.2f},{5 + 9 * index}\n" for index in range(12))
    route(track="lat,lon,speed (m/s)\n" + rows, sites="name,lat,lon\nA,0.01,0")
    points = load_plan("p.toml", ["route.step=200 m", "modem.fec=conv-k7", "channel.fading=rayleigh"]).points
    (found,) = points.routes
    gaps_db = []
    for point, quick in list(zip(points, found.predictions(), strict=True))[5::12]:
        exact, quick = predict_point(point), quick.predicted
        gaps_db.append(quick.margin_db - exact.margin_db)
        assert quick.ber_best <= quick.ber <= quick.ber_worst
        if 1e-7 < exact.ber < 0.1:
            gaps_db.append(point.curve.ebn0_db_for(quick.ber) - exact.ebn0_db)
    # Each speed has draws of its own, and an estimate at 1e-5 scatters by up to 0.2 dB round the trend in speed.
    deviation_db = 0.2 * np.sqrt(2)
    assert np.sqrt(np.mean(np.square(gaps_db))) < deviation_db
    assert np.max(np.abs(gaps_db)) < 3 * deviation_db
    ber, _, worst = found.theory.bers
    assert np.any((ber < 1e-5) & ~found.covered)
    assert worst[found.covered].max() < 1.1e-5
