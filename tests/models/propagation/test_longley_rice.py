import csv
from dataclasses import replace

import numpy as np
import pytest

from railber.errors import InputError
from railber.harness.prediction.predicting import predict_point
from railber.models.propagation.longley_rice import Terrain
from railber.models.propagation.path_loss import RadioPath, median_loss_db, path_loss_db
from railber.models.propagation.profile import Profile
from support.plans import make_point

LINK = {
    "link__ebn0": None,
    "link__tx_power": "25 W",
    "link__noise_figure": 8,
    "link__path_loss": "longley-rice",
    "link__tx_height": "30 m",
    "link__rx_height": "4.8 m",
}


def predicted(**keys):
    return predict_point(make_point(**LINK | keys))


def write_profile(path, spacing_m, elevations):
    rows = "".join(f"{index * spacing_m:.3f},{elevation}\n" for index, elevation in enumerate(elevations))
    path.write_text(f"distance_m,elevation_m\n{rows}")
    return str(path)


def ntia_cases(path):
    for case in csv.DictReader(path.read_text().splitlines()):
        names = {"permittivity": "epsilon", "conductivity": "sigma", "refractivity": "N_0", "polarization": "pol"}
        names |= {"variability": "mdvar"} | {name: name for name in ("climate", "time", "location", "situation")}
        keys = {f"terrain__{key}": float(case[column]) for key, column in names.items()}
        keys |= {f"link__{end}_height": f"{case[f'h_{end}__meter']} m" for end in ("tx", "rx")}
        yield case, keys | {"link__frequency": f"{case['f__mhz']} MHz"}


def test_ntia_area_cases(outside_data):
    misses = []
    for case, keys in ntia_cases(outside_data / "longley-rice/area.csv"):
        keys |= {f"terrain__{end}_siting": int(case[f"{end}_siting_criteria"]) for end in ("tx", "rx")}
        keys |= {"terrain__roughness": f"{case['delta_h__meter']} m", "link__distance": f"{case['d__km']} km"}
        misses.append(predicted(**keys).path_loss_db - float(case["A__db"]))
    print(misses)
    assert misses == pytest.approx([0] * 5, abs=0.1)


def test_ntia_point_to_point_cases(outside_data, tmp_path):
    misses, profiles = [], (outside_data / "longley-rice/pfls.csv").read_text().split()
    for (case, keys), line in zip(ntia_cases(outside_data / "longley-rice/p2p.csv"), profiles, strict=True):
        _, spacing_m, *elevations = line.split(",")
        profile = write_profile(tmp_path / f"{len(misses)}.csv", float(spacing_m), elevations)
        misses.append(predicted(**keys, terrain__profile=profile).path_loss_db - float(case["A__db"]))
    print(misses)
    assert misses and misses == pytest.approx([0] * len(misses), abs=0.1)


def over(elevations, tx_m, rx_m, length_m=12e3):
    profile = Profile(np.linspace(0, length_m, len(elevations)), np.array(elevations, float))
    return path_loss_db("longley-rice", RadioPath(220e6, length_m, tx_m, rx_m, terrain=Terrain(profile)))[0]


def test_a_line_of_sight_to_a_bank_is_reciprocal():
    bank = [0] * 120 + [12]
    assert over(bank, 30, 4.8) == pytest.approx(over(bank[::-1], 4.8, 30), abs=0.01)
    assert over(bank, 30, 4.8) < over([0] * 121, 30, 4.8) - 6


def test_flat_ground_is_close_to_plane_earth_and_to_area_mode():
    flat = over([0] * 121, 30, 4.8, 6e3)
    assert flat == pytest.approx(40 * np.log10(6e3) - 20 * np.log10(30 * 4.8), abs=1)
    assert flat == pytest.approx(predicted(link__distance="6 km", terrain__roughness=0).path_loss_db, abs=0.01)


def test_many_paths_agree_with_one_at_a_time():
    path = RadioPath(220e6, np.geomspace(300, 4e5, 150), 30, np.tile([4.8], 150), terrain=Terrain(roughness_m=60))
    singly = [path_loss_db("longley-rice", replace(path, distance_m=d, rx_height_m=4.8))[0] for d in path.distance_m]
    assert median_loss_db("longley-rice", path) == pytest.approx(singly, abs=0.05)


def test_a_distance_cuts_the_profile_and_cannot_pass_its_end(tmp_path):
    ridge = write_profile(tmp_path / "ridge.csv", 100, [0] * 80 + [150] + [0] * 40)
    before = predicted(terrain__profile=ridge, link__distance="6 km").path_loss_db
    assert before == pytest.approx(over([0] * 61, 30, 4.8, 6e3))
    assert predicted(terrain__profile=ridge).path_loss_db == pytest.approx(over([0] * 80 + [150] + [0] * 40, 30, 4.8))
    with pytest.raises(InputError, match="ends at 12000 m"):
        predicted(terrain__profile=ridge, link__distance="13 km")


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,5\n200,6\n100,7", "line 4.*not beyond"), ("0,5\n100,-32768", "line 3.*void"), ("0,5\n100,", "no value")],
)
def test_bad_profiles(tmp_path, rows, message):
    (tmp_path / "p.csv").write_text(f"distance_m,elevation_m\n{rows}")
    with pytest.raises(InputError, match=f"p.csv: .*{message}"):
        predicted(terrain__profile=str(tmp_path / "p.csv"))


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, "assumes terrain.roughness"),
        ({"terrain__location": 90, "terrain__variability": 12}, "terrain.location has no effect"),
        ({"terrain__time": 0.9}, "in per cent"),
        ({"link__distance": "500 m"}, "a distance of 0.5 km is outside the range"),
        ({"link__path_loss": "egli", "terrain__climate": "desert"}, "used only by longley-rice"),
    ],
)
def test_warnings(keys, warning):
    assert any(warning in text for text in predicted(**{"link__distance": "9 km"} | keys).warnings)
