from itertools import combinations, product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pyproj import Geod

from railber.models.network.colouring import colour

EARTH = Geod(ellps="WGS84")
PLAN = """
[link]
frequency = "220 MHz"
tx_power = "35 dBm"
path_loss = "log-distance"
exponent = 4
reference_loss = 0
"""
"""-85 dBm at 1 km."""


def east(metres):
    return f"0,{metres / 111_319.49:.8f}"


def test_the_co_channel_distance(answer, write):
    found = answer("reuse", write("p.toml", PLAN))
    assert [found[key] for key in ("service_m", "interference_m", "ci_db")] == pytest.approx(
        [1000, 3162.28, 20], rel=1e-5
    )
    widened = answer("reuse", "p.toml", "--set", "channel.shadowing=5")
    assert widened["co_channel_distance_m"] == pytest.approx(4162.28 * 10**0.25, rel=1e-5)


def test_colouring_is_the_least_that_brute_force_finds():
    for seed in range(40):
        edges = list(nx.gnp_random_graph(7, 0.55, seed).edges)
        least = next(
            k for k in range(1, 8) if any(all(c[a] != c[b] for a, b in edges) for c in product(range(k), repeat=7))
        )
        found = colour(7, edges)
        assert all(found.colours[a] != found.colours[b] for a, b in edges)
        assert (found.count, found.proven) == (least, True)


def test_a_need_beyond_any_clique_is_proven_by_search():
    found = colour(11, list(nx.mycielski_graph(4).edges))
    assert (found.count, len(found.clique), found.proven) == (4, 2, True)


def test_an_assignment_keeps_the_distance(answer, write):
    places = np.random.default_rng(1).uniform((40, -75), (41, -74), (80, 2))
    write("s.csv", "name,lat,lon\n" + "".join(f"s{n},{lat},{lon}\n" for n, (lat, lon) in enumerate(places)))
    found = answer("reuse", "--sites", "s.csv", "--distance", "20 mi", "--channels", "40", "--report", "r.html")[
        "assignment"
    ]
    pairs = [(a, b) for a, b in combinations(found["sites"], 2) if a["channel"] == b["channel"]]
    assert min(EARTH.inv(a["lon"], a["lat"], b["lon"], b["lat"])[2] for a, b in pairs) >= 32186.88
    assert found["channels_needed"] == max(site["channel"] for site in found["sites"]) >= len(found["clique"])
    assert "<img" in Path("r.html").read_text()


def test_when_the_channels_run_out(railber, answer, write):
    write("s.csv", "name,lat,lon,channel\n" + "".join(f"s{n},{east(2000 * n)},{n % 2}\n" for n in range(6)))
    options = ["reuse", write("p.toml", PLAN), "--sites", "s.csv", "--channels"]
    found = answer(*options, "3")["assignment"]
    assert (found["channels_needed"], found["unassigned"], len(found["listed_conflicts"])) == (3, [], 4)
    assert len(answer(*options, "2", code=1)["assignment"]["unassigned"]) == 2
    assert "The channels run out" in railber(*options, "2").out


def test_a_louder_site_keeps_others_further_off(answer, write):
    for power, needed in (("35 dBm", 1), ("45 dBm", 2)):
        write("s.csv", f"name,lat,lon,tx_power\na,{east(0)},{power}\nb,{east(6000)},\n")
        assert answer("reuse", write("p.toml", PLAN), "--sites", "s.csv")["assignment"]["channels_needed"] == needed


@pytest.fixture
def trains(answer, write):
    """Trains that stand still for a minute at the given distances east, with sites at 0 and 2 km."""

    def ask(metres, *options, code=0):
        write("s.csv", f"name,lat,lon\na,{east(0)}\nb,{east(2000)}\n")
        rows = [f"t{n},{time},{east(at)}\n" for n, at in enumerate(metres) for time in ("08:00", "08:01")]
        write("t.csv", "train,time,lat,lon\n" + "".join(rows))
        return answer("reuse", write("p.toml", PLAN), "--sites", "s.csv", "--timetable", "t.csv", *options, code=code)[
            "trains"
        ]

    return ask


def test_a_channel_change_removes_interference(trains):
    first, second = trains([500, 1500], "--report", "r.html")
    assert (first["before"]["worst_ci_db"], first["before"]["interfered_s"]) == pytest.approx(
        (40 * np.log10(2), 60), abs=1e-3
    )
    assert {first["after"]["channel"], second["after"]["channel"]} == {"1", "2"}
    assert first["after"]["worst_ci_db"] is None
    assert Path("r.html").read_text().count("<img") == 2


def test_with_one_channel_power_is_cut_by_just_enough(trains):
    for train in trains([500, 1500], "--channels", "1"):
        (cut,) = train["power_cuts"]
        assert (cut["from_s"], cut["to_s"], cut["cut_db"]) == pytest.approx(
            (28800, 28860, 20 - 40 * np.log10(2)), abs=1e-3
        )
        assert train["after"]["worst_ci_db"] == pytest.approx(20)


def test_a_cut_never_costs_a_train_its_own_site(trains):
    first, _ = trains([800, 1200], "--channels", "1", code=1)
    assert first["power_cuts"][0]["cut_db"] == pytest.approx(-40 * np.log10(0.8), abs=1e-3)
    assert first["after"]["interfered_s"] == 60


def test_interferers_that_are_harmless_alone_add_up(trains):
    found = trains([500, 2200, -1200], "--service-level", "-85 dBm")
    assert found[0]["before"]["worst_ci_db"] == pytest.approx(40 * np.log10(3.4) - 10 * np.log10(2), abs=1e-3)
    assert all(train["after"]["interfered_s"] == 0 for train in found)


def test_trains_that_pass_between_two_times_are_seen(answer, write):
    write("s.csv", f"name,lat,lon\na,{east(0)}\n")
    write(
        "t.csv",
        f"train,time,lat,lon\nup,8:00,{east(-500)}\nup,8:01,{east(1500)}\ndown,8:00,{east(1500)}\ndown,8:01,{east(-500)}\n",
    )
    found = answer("reuse", write("p.toml", PLAN), "--sites", "s.csv", "--timetable", "t.csv", "--interval", "1 min")
    assert found["trains"][0]["before"]["worst_ci_db"] == pytest.approx(40 * np.log10(4 / 1500), abs=0.01)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,8:00,100\na,8:30,300\nb,8:00,100\nb,9:00,110", "line 3, column 'mp': is off the track"),
        ("a,8:00,100\na,8:01,130\nb,8:00,100\nb,9:00,110", "would pass"),
        ("a,23:50,100\na,0:10,110\nb,8:00,100\nb,9:00,110", "write 24:10"),
        ("a,8:00,100\nb,8:00,100\nb,9:00,110", "needs two different times"),
        ("a,1/2/2025 8:00,100", "is not a time"),
    ],
)
def test_bad_timetables(refusal, write, rows, message):
    assert message in refusal("reuse", "route-valley", "--timetable", write("t.csv", f"train,time,mp\n{rows}"))
