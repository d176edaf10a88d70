from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

PLAN = """
[link]
frequency = "220 MHz"
tx_power = "40 dBm"
tx_gain = 3
rx_feed_loss = 1
tx_height = "30 m"
rx_height = "4.8 m"
noise_figure = 8
path_loss = "two-ray"
[modem]
modulation = "qpsk"
bit_rate = "32 kbps"
[sweep]
link.distance = { from = "1 km", to = "10 km", points = 2 }
"""
COUNT, SIGMA = 2000, 6
RANDOM = np.random.default_rng(1)
METRES = 10 ** RANDOM.uniform(3.2, 4.4, COUNT)
NOISE = SIGMA * RANDOM.standard_normal(COUNT)
LOSS = 40 * np.log10(METRES) - 20 * np.log10(30 * 4.8) + 7 + NOISE
LEVEL = 42 - LOSS
SLOPE, _ = np.polyfit(10 * np.log10(METRES), LOSS, 1)


@pytest.fixture
def survey(write):
    def write_survey(**columns):
        rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
        text = "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])
        return "validate", write("p.toml", PLAN), write("s.csv", text)

    return write_survey


def test_bias_rmse_and_fit_whatever_the_columns(survey, answer, write):
    lon, lat, _ = Geod(ellps="WGS84").fwd(np.full(COUNT, 8.5), np.full(COUNT, 47.4), np.linspace(0, 360, COUNT), METRES)
    write("site.csv", "name,lat,lon\nmast,47.4,8.5")
    for columns, options in (
        ({"distance_m": METRES, "level_dbm": LEVEL}, []),
        ({"Range (mi)": METRES / 1609.344, "Path Loss (dB)": LOSS}, []),
        ({"dist_km": METRES / 1e3, "Rx power [dBW]": LEVEL - 30}, []),
        ({"Latitude": lat, "Longitude": lon, "RSSI": LEVEL, "tx_lat": 47.4, "tx_lon": 8.5}, []),
        ({"lat": lat, "lng": lon, "signal_dBuV": LEVEL + 106.99}, ["--sites", "site.csv"]),
        ({"rx_lat": 47.4, "rx_lon": 8.5, "tx_lat": lat, "tx_lon": lon, "rss": LEVEL}, []),
        ({"Weg": METRES / 1e3, "Pegel": LEVEL}, ["--column", "distance:km=weg", "--column", "level=Pegel"]),
    ):
        found = answer(*survey(**columns), *options)
        assert (found["rows"], found["calibrated"]) == (COUNT, True)
        assert found["plan"]["bias_db"] == pytest.approx(7 + NOISE.mean(), abs=1e-3)
        assert found["plan"]["rmse_db"] == pytest.approx(np.sqrt(np.mean((7 + NOISE) ** 2)), abs=1e-3)
        assert found["fit"]["exponent"] == pytest.approx(SLOPE, abs=1e-4)
        assert found["warnings"] == []
    errors = [model["rmse_db"] for model in found["models"].values()]
    assert errors == sorted(errors) and found["models"]["two-ray"] == found["plan"]


def test_the_fitted_plan_predicts_what_the_field_showed(survey, answer, refusal):
    command = survey(distance_m=METRES, level_dbm=LEVEL)
    Path("out").mkdir()
    found = answer(*command, "-o", "out/fitted.toml", "--report", "r.html")
    line = np.polyfit(np.log10(METRES), LEVEL, 1)
    fitted = answer("predict", "out/fitted.toml")
    assert [point["predicted"]["rx_power_dbm"] for point in fitted["points"]] == pytest.approx(
        np.polyval(line, [3, 4]), abs=0.02
    )
    assert fitted["plan"]["channel"]["shadowing"] == f"{found['fit']['sigma_db']:.2f} dB"
    assert Path("r.html").read_text().count("<img") == 4
    assert "already exists" in refusal(*command, "-o", "p.toml")
    assert Path("p.toml").read_text() == PLAN


def test_uncalibrated_sites_each_have_an_offset_and_set_no_level(survey, answer):
    far = METRES > 6000
    found = answer(*survey(site=np.where(far, "far", "near"), distance_m=METRES, level_db=LEVEL + 30 * far))
    assert found["fit"]["exponent"] == pytest.approx(4, abs=4 * found["fit"]["exponent_error"])
    assert found["fit"]["sites"]["far"]["exponent"] == pytest.approx(
        np.polyfit(10 * np.log10(METRES[far]), LOSS[far], 1)[0]
    )
    keys = found["fit"]["keys"]
    at_reference = 40 * np.log10(float(keys["link.reference_distance"][:-2])) - 20 * np.log10(144)
    assert float(keys["link.reference_loss"][:-3]) == pytest.approx(at_reference, abs=0.02)
    assert any("not measured" in text for text in found["warnings"])


@pytest.mark.parametrize("way", ["clamped", "marked", "option"])
def test_readings_at_the_floor_are_counted_and_do_not_flatten_the_fit(survey, answer, way):
    under = LEVEL <= -82
    levels = {"clamped": np.maximum(LEVEL, -82), "marked": np.where(under, "<-82", LEVEL), "option": LEVEL}[way]
    found = answer(*survey(distance_m=METRES, rssi=levels), *["--noise-floor", "-82 dBm"] * (way == "option"))
    assert (found["rows"], found["rows_at_floor"]) == (COUNT - under.sum(), under.sum())
    fit, dropped = found["fit"], np.polyfit(10 * np.log10(METRES[~under]), LOSS[~under], 1)[0]
    assert abs(fit["exponent"] - 4) < 3 * fit["exponent_error"] < 4 - dropped
    assert fit["sigma_db"] == pytest.approx(SIGMA, abs=3 * SIGMA / np.sqrt(2 * found["rows"]))


def test_an_unmarked_floor_is_noticed(survey, answer):
    noisy = 10 * np.log10(10 ** (LEVEL / 10) + 10**-8.2)
    assert any("noise floor" in text for text in answer(*survey(distance_m=METRES, rssi=noisy))["warnings"])


def test_missing_readings_are_counted(survey, answer):
    found = answer(
        *survey(
            distance_m=[1e3, 2e3, 4e3, 0, "", 5e3, 6e3, 7e3, 8e3], rssi=[-50, -62, -74, -9, -9, "", "NaN", "-inf", -999]
        )
    )
    assert (found["rows"], found["rows_missing"], found["fit"]["exponent"]) == (3, 6, pytest.approx(12 / 3.0103))


def test_a_column_of_packet_loss_is_not_taken_for_path_loss(survey, answer):
    found = answer(*survey(distance_m=METRES, rssi=LEVEL, loss=0))
    assert found["fit"]["exponent"] == pytest.approx(SLOPE) and "'loss' is not" in found["warnings"][0]


def test_one_distance_gives_scores_but_no_fit(survey, answer):
    found = answer(*survey(distance_m=5e3, rssi=LEVEL[:50]))
    assert (found["fit"], found["rows"]) == (None, 50)


def test_a_site_list_gives_each_site_its_own_power(survey, answer, write):
    write("sites.csv", "name,lat,lon,tx_power_dbm\nA,0,0,40\nB,0,1,30")
    weak = np.arange(COUNT) % 2
    found = answer(
        *survey(site=np.where(weak, "b", "a"), distance_m=METRES, rssi=LEVEL - 10 * weak), "--sites", "sites.csv"
    )
    assert found["plan"]["bias_db"] == pytest.approx(7 + NOISE.mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"distance": [1, 2], "rssi": -80}, "has no unit"),
        ({"distance_m": [1, -2], "rssi": -80}, "line 3, column 'distance_m': cannot be negative"),
        ({"distance_m": [1e3, 2e3], "rssi": 80}, "above the transmit power"),
        ({"distance_m": [1e3, 2e3], "path_loss": -80}, "a loss is positive"),
        ({"distance_m": [1e3, 2e3], "note": "x"}, "no column for level or loss"),
        ({"lat": [47.5], "lon": 8.5, "rssi": -80}, "where each row's site is"),
        ({"lat": [8.5], "lon": 47.5, "site_lat": 47.4, "site_lon": 8.5, "rssi": -80}, "swapped"),
    ],
)
def test_refusals(survey, refusal, columns, message):
    assert message in refusal(*survey(**columns))


def test_the_powder_drive_test(outside_data, answer, write):
    plan = write("p.toml", '[link]\nfrequency = "462.7 MHz"\ntx_power = "1 W"')
    found = answer("validate", plan, outside_data / "survey/powder-462mhz.csv")
    fits = [value for site in found["fit"]["sites"].values() for value in (site["exponent"], site["sigma_db"])]
    assert fits == pytest.approx([3.80, 7.15, 4.41, 7.42, 3.98, 6.63], abs=0.01)
    assert (found["rows"], found["calibrated"]) == (2637, False)
