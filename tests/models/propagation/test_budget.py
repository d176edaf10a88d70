from dataclasses import replace
from math import log10

import pytest

from railber.models.physics import doppler_hz
from railber.models.propagation.budget import Link, link_budget
from railber.models.propagation.excess_loss import FOLIAGE_MODELS, rain_loss_db
from railber.models.propagation.noise import noise_figure_temperature_k, noise_power_dbm
from railber.models.propagation.path_loss import RadioPath

LINK = Link(RadioPath(220e6, 10e3), "free-space", 44.0, 290.0)


def test_doppler_is_what_the_papers_print():
    assert doppler_hz(400 * 0.44704, 220e6) == pytest.approx(131, abs=0.5)
    assert doppler_hz(400 / 3.6, 400e6) == pytest.approx(148, abs=0.5)


def test_thermal_noise():
    assert noise_power_dbm(noise_figure_temperature_k(8), 1) == pytest.approx(-173.975 + 8, abs=1e-3)
    # Table 6 of the FRA report: 2.11968e-16 W in 128 kHz at 120 K, with k = 1.38e-23.
    assert noise_power_dbm(120, 128e3) == pytest.approx(10 * log10(2.11968e-13), abs=0.003)


@pytest.mark.parametrize(("ghz", "k", "alpha"), [(1, 0.0000259, 0.9691), (2, 0.0000847, 1.0664), (10, 0.01217, 1.2571)])
def test_rain_matches_the_table_in_p838_for_horizontal_polarisation(ghz, k, alpha):
    assert rain_loss_db(ghz * 1e9, 25, 3000) == pytest.approx(3 * k * 25**alpha, rel=3e-3)


def test_rain_is_negligible_at_220_mhz():
    assert 0 < rain_loss_db(220e6, 25, 20e3) < 0.02


@pytest.mark.parametrize(
    ("name", "db"), [("lagrone", 12.84), ("cost235-in-leaf", 48.94), ("cost235-out-of-leaf", 80.25)]
)
def test_foliage_through_100_m_at_400_mhz(name, db):
    assert FOLIAGE_MODELS[name](400e6, 100) == pytest.approx(db, abs=0.01)


def test_every_item_enters_the_budget_once_with_its_sign():
    link = replace(
        LINK, tx_gain_dbi=3, rx_gain_dbi=5, tx_feed_loss_db=1, rx_feed_loss_db=2, extra_loss_db=7, foliage_depth_m=50
    )
    budget = link_budget(link, 16e3)
    assert budget.rx_power_dbm == pytest.approx(44 + 3 + 5 - 1 - 2 - 7 - 99.296 - 0.26 * 0.22**0.77 * 50, abs=1e-3)
    assert budget.snr_db == pytest.approx(budget.rx_power_dbm + 173.975 - 42.041, abs=1e-3)
    assert len(budget.lines) == 8


@pytest.mark.parametrize(
    ("height_m", "power_dbm", "gain_dbi", "warning"),
    [
        (150, 57, 0, None),
        (150, 57.1, 0, "transmit power is over the limit of 500 W"),
        (151, 54.1, 0, "250 W"),
        (500, 40, 6, "effective radiated power is over the limit of 20 W"),
        (700, 30, 0, "no power limit is known"),
    ],
)
def test_the_power_limit_falls_with_height_in_the_220_mhz_band_alone(height_m, power_dbm, gain_dbi, warning):
    link = replace(LINK, path=RadioPath(220e6, 10e3, height_m, 5), tx_power_dbm=power_dbm, tx_gain_dbi=gain_dbi)
    assert [warning in text for text in link_budget(link, 16e3).warnings] == [True] * bool(warning)
    assert not link_budget(replace(link, path=replace(link.path, frequency_hz=400e6)), 16e3).warnings


def test_man_made_noise_adds_to_thermal_after_the_feed():
    outside = 10 ** ((76.8 - 27.7 * log10(220)) / 10)
    quiet_dbm = link_budget(LINK, 16e3).noise_dbm
    city = replace(LINK, man_made_noise="city")
    assert link_budget(city, 16e3).noise_dbm == pytest.approx(quiet_dbm + 10 * log10(1 + outside))
    assert link_budget(replace(city, rx_feed_loss_db=10), 16e3).noise_dbm == pytest.approx(
        quiet_dbm + 10 * log10(1 + outside / 10)
    )
    assert "P.372" in link_budget(replace(city, path=RadioPath(400e6, 1e3)), 16e3).warnings[0]
