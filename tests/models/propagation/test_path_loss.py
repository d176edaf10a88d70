"""Expected values are worked from each source's formula as printed, in its own units."""

from dataclasses import replace
from math import log10

import numpy as np
import pytest

from railber.models.propagation.path_loss import PATH_LOSS_MODELS, RadioPath, path_loss_db

PTC = RadioPath(220e6, 10e3, 30, 4.8)
ROOFS = RadioPath(400e6, 1e3, 4.8, 4.8)


def loss(name, path, **changes):
    return path_loss_db(name, replace(path, **changes))[0]


def test_free_space_matches_the_formula_in_megahertz_and_kilometres():
    assert loss("free-space", PTC) == pytest.approx(32.448 + 20 * log10(220) + 20, abs=1e-3)


def test_two_ray_is_the_train_to_train_papers_line_far_out_and_free_space_close_in():
    assert loss("two-ray", ROOFS) == pytest.approx(40 * 3 - 27.25, abs=0.01)
    assert loss("two-ray", ROOFS, distance_m=100) == loss("free-space", ROOFS, distance_m=100)


def test_egli_inverts_the_fra_reports_range_formula():
    reach_m = (0.668 * (10 * 5) ** 2 * (40 / 220) ** 2 * 10 / 6.35904e-16) ** 0.25
    assert loss("egli", RadioPath(220e6, reach_m, 10, 5)) == pytest.approx(10 * log10(10 / 6.35904e-16))


@pytest.mark.parametrize(
    ("name", "at_one_km_db"),
    [("hata-urban", 126.40), ("hata-large-city", 126.42), ("hata-suburban", 116.46), ("hata-open", 97.90)],
)
def test_hata_gives_the_well_known_gsm_lines(name, at_one_km_db):
    gsm = RadioPath(900e6, 1e3, 30, 1.5)
    assert loss(name, gsm) == pytest.approx(at_one_km_db, abs=0.01)
    assert loss(name, gsm, distance_m=10e3) == pytest.approx(at_one_km_db + 35.22, abs=0.02)


def test_hata_large_city_changes_its_height_correction_at_200_mhz():
    def without_correction(mhz):
        return 69.55 + 26.16 * log10(mhz) - 13.82 * log10(30) + 44.9 - 6.55 * log10(30)

    assert without_correction(160) - loss("hata-large-city", PTC, frequency_hz=160e6) == pytest.approx(5.157, abs=0.01)
    assert without_correction(220) - loss("hata-large-city", PTC) == pytest.approx(4.844, abs=0.01)


def test_station_leaves_free_space_at_123_m_with_kaji_and_akeyamas_slope():
    assert ROOFS.clearance_distance_m == pytest.approx(123, abs=0.1)
    assert loss("station", ROOFS, distance_m=122) == pytest.approx(loss("free-space", ROOFS, distance_m=122))
    slope_db = 23 * log10(1000 / 123) - 2.8 * log10((1 + 1000 / 61.5) / 3)
    assert loss("station", ROOFS) == pytest.approx(loss("free-space", ROOFS, distance_m=123) + slope_db, abs=0.01)


def test_tunnel_loses_20_db_a_kilometre_and_more_at_each_portal():
    assert loss("tunnel", ROOFS, distance_m=2e3) - loss("tunnel", ROOFS) == pytest.approx(20)
    assert loss("tunnel", ROOFS, portals=2) - loss("tunnel", ROOFS) == pytest.approx(35)


def test_leaky_waveguide_is_linear_and_says_when_its_coupling_loss_is_assumed():
    guide = RadioPath(2.412e9, 300)
    assert path_loss_db("leaky-waveguide", replace(guide, coupling_loss_db=60)) == (pytest.approx(64.08), [])
    assert "assumes link.coupling_loss" in path_loss_db("leaky-waveguide", guide)[1][0]


def test_log_distance():
    assert loss("log-distance", PTC, exponent=2) == pytest.approx(loss("free-space", PTC))
    assert loss("log-distance", PTC, exponent=3.5, reference_distance_m=100, reference_loss_db=60) == pytest.approx(130)


@pytest.mark.parametrize("name", PATH_LOSS_MODELS)
def test_every_model_is_reciprocal_and_rises_without_jumps(name):
    assert loss(name, PTC) == loss(name, PTC, tx_height_m=4.8, rx_height_m=30)
    steps = np.diff([loss(name, PTC, distance_m=distance) for distance in np.geomspace(10, 2000, 600)])
    assert np.all((steps > 0) & (steps < 0.4))


def test_a_model_warns_only_outside_its_range():
    assert path_loss_db("hata-suburban", PTC)[1] == []
    assert path_loss_db("hata-suburban", ROOFS)[1] == [
        "a base height of 4.8 m is outside the range of hata-suburban, below its 30 to 200 m"
    ]
    assert "2400 MHz" in path_loss_db("hata-urban", replace(PTC, frequency_hz=2.4e9))[1][0]


def test_an_empirical_model_never_beats_free_space():
    mast = replace(PTC, tx_height_m=200, distance_m=1e3)
    loss_db, warnings = path_loss_db("hata-open", mast)
    assert loss_db == loss("free-space", mast)
    assert "less than free space" in warnings[0]
