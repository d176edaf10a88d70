"""Drive tests as loggers write them. The right answer is a straight line through the clean rows."""

from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from railber.models.network.outliers import far_readings, marks

EARTH = Geod(ellps="WGS84")
COUNT = 120
METRES = np.geomspace(900, 14e3, COUNT)
DBM = np.round(-56 - 33 * np.log10(METRES / 1e3) + np.random.default_rng(7).normal(0, 3, COUNT))
ROW = np.arange(COUNT)
LON, LAT, _ = EARTH.fwd(np.full(COUNT, 8.5), np.full(COUNT, 47.4), np.full(COUNT, 70.0), METRES)


@pytest.fixture
def log(write):
    def write_log(**columns):
        rows = zip(*np.broadcast_arrays(*columns.values()), strict=True)
        write("site.csv", "name,lat,lon\nmast,47.4,8.5")
        text = "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])
        return "validate", "ptc-suburban", write("log.csv", text)

    return write_log


def assert_fits(found, kept=ROW, dbm=DBM):
    line = np.polyfit(10 * np.log10(METRES[kept]), -dbm[kept], 1)
    sigma_db = np.std(-dbm[kept] - np.polyval(line, 10 * np.log10(METRES[kept])))
    assert (found["fit"]["exponent"], found["fit"]["sigma_db"]) == pytest.approx((line[0], sigma_db), abs=1e-3)


def said(found):
    return " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("heading", "unit", "written", "mark"),
    [
        ("rssi", "csq", (DBM + 113) // 2, 99),
        ("RxLev", "rxlev", DBM + 110, 99),
        ("signal (dBm)", "rsrp", DBM + 140, 255),
        ("rssi", "unsigned", -DBM, 0),
        ("level", "tenths", DBM * 10, -32768),
    ],
)
def test_a_loggers_own_unit_is_named_and_then_read(log, answer, refusal, heading, unit, written, mark):
    dbm, kept = 2 * written - 113 if unit == "csq" else DBM, ROW % 9 > 0
    clean = answer(*log(distance_m=METRES[kept], rssi=dbm[kept]))
    command = log(distance_m=METRES, **{heading: np.where(kept, written, mark)})
    assert f"level:{unit}={heading}" in refusal(*command).replace("\n", " ")
    found = answer(*command, "--column", f"level:{unit}={heading}")
    assert_fits(found, kept, dbm)
    assert found["fit"]["keys"] == clean["fit"]["keys"]


def test_steps_of_two_decibels_are_not_taken_as_uncalibrated_levels(log, refusal, answer):
    assert "csq" in refusal(*log(distance_m=METRES, rssi=(DBM + 113) // 2), "--uncalibrated")
    assert_fits(answer(*log(distance_m=METRES, rssi=DBM + 110), "--uncalibrated"))


def test_the_ends_of_an_index_are_bounds(log, answer):
    metres = np.geomspace(200, 60e3, 3000)
    dbm = -56 - 40 * np.log10(metres / 1e3) + np.random.default_rng(1).normal(0, 5, len(metres))
    index = np.round((dbm + 113) / 2).clip(0, 31)
    found = answer(*log(distance_m=metres, csq=index))
    assert (found["rows_at_floor"], found["rows_at_ceiling"]) == (np.sum(index == 0), np.sum(index == 31))
    flattened = np.polyfit(10 * np.log10(metres), -2 * index, 1)[0]
    assert abs(found["fit"]["exponent"] - 4) < 4 * found["fit"]["exponent_error"] < 4 - flattened


@pytest.mark.parametrize(
    "mark", [0, -1, 99, 127, 255, -120, -128, -140, -200, 2**31 - 1, "No Service", "---", "#DIV/0!"]
)
@pytest.mark.parametrize("lost", [ROW == 40, ROW % 10 == 3, (ROW > 20) & (ROW < 90)], ids=["one", "some", "most"])
def test_any_mark_for_no_reading(log, answer, mark, lost):
    found = answer(*log(distance_m=METRES, rssi=np.where(lost, mark, DBM)))
    assert_fits(found, ~lost)
    assert found["rows_missing"] + found["rows_outlying"] == lost.sum() and found["warnings"]


def test_a_mark_among_the_readings_own_values(log, answer):
    dbm = np.where(ROW % 8 == 0, -99, DBM)
    assert_fits(answer(*log(distance_m=METRES, rssi=dbm)), dbm != -99)
    dbm = np.where(ROW > 110, -91.5, DBM)
    assert_fits(answer(*log(distance_m=METRES, rssi=dbm), "--no-reading", "-91.5"), ROW <= 110)
    assert_fits(answer(*log(distance_m=METRES, path_loss=np.where(ROW == 5, 0, 45 - DBM))), ROW != 5)


@pytest.mark.parametrize(("row", "jump_db"), [(0, -30), (50, 28), (COUNT - 1, 35)])
def test_a_lone_reading_is_left_out_and_named(log, answer, row, jump_db):
    dbm = DBM + jump_db * (row == ROW)
    command = log(distance_m=METRES, rssi=dbm)
    found, whole = answer(*command, "--report", "r.html"), answer(*command, "--keep-outliers")
    assert_fits(found, row != ROW)
    assert_fits(whole, ROW, dbm)
    assert f"line {row + 2})" in said(found) and f"line {row + 2})" in said(whole)
    assert "1 left out" in Path("r.html").read_text()


def test_a_cutting_is_fitted_and_named(log, answer):
    dbm = DBM - (30 + ROW / 100) * ((ROW >= 60) & (ROW < 68))
    found = answer(*log(distance_m=METRES, rssi=dbm))
    assert_fits(found, ROW, dbm)
    assert "8 readings (lines 62" in said(found)


def test_honest_shadowing_and_floors_lose_next_to_nothing():
    random, lost = np.random.default_rng(2), 0
    for _ in range(300):
        dbm = np.round(-56 - 33 * np.log10(METRES / 1e3) + random.normal(0, random.uniform(2, 10), COUNT))
        dbm = np.maximum(dbm, random.uniform(-110, -80) // 1)
        assert marks(METRES, dbm) == []
        lost += far_readings(METRES, -dbm, dbm == dbm.min(), ROW < 0)[1].sum()
    assert lost <= 1e-3 * 300 * COUNT


def test_losses_under_free_space(log, answer, refusal):
    free_db = 20 * np.log10(4 * np.pi * METRES * 220e6 / 299792458)
    assert said(answer(*log(distance_m=METRES, path_loss=free_db - 3))) == ""
    assert "10 dB or more under free space" in said(answer(*log(distance_m=METRES, path_loss=free_db - 10)))
    command = log(distance_m=METRES, path_loss=free_db - 30)
    assert "under free space" in refusal(*command) and "under free space" in said(answer(*command, "--calibrated"))
    assert "under free space" in refusal(*log(distance_km=METRES, rssi=DBM))


@pytest.mark.parametrize(
    "column", [{"distance_m": METRES - 890}, {"distance_km": METRES / 1e3 + 5e4}, {"distance": ROW}]
)
def test_coordinates_overrule_an_odometer(log, answer, column):
    found = answer(*log(lat=LAT, lon=LON, rssi=DBM, **column), "--sites", "site.csv")
    assert_fits(found)
    assert "coordinates" in said(found)


def test_a_distance_that_agrees_or_is_named_is_used(log, answer):
    assert said(answer(*log(lat=LAT, lon=LON, rssi=DBM, distance_m=METRES), "--sites", "site.csv")) == ""
    command = log(lat=LAT[::-1], lon=LON[::-1], rssi=DBM, distance_m=METRES)
    found = answer(*command, "--sites", "site.csv", "--column", "distance=distance_m")
    assert_fits(found)
    assert "disagrees" in said(found)


def test_an_odometer_with_no_site_to_check_it(log, answer, refusal):
    assert "odometer" in refusal(*log(lat=LAT, lon=LON, rssi=DBM, distance_m=METRES - METRES[0]))
    back = np.minimum(ROW, COUNT - ROW)
    travelled_m = 5e3 + np.append(0, np.cumsum(np.abs(np.diff(METRES[back]))))
    assert "odometer" in refusal(*log(lat=LAT[back], lon=LON[back], rssi=DBM[back], distance_m=travelled_m))
    assert "odometer" not in said(answer(*log(lat=LAT[back], lon=LON[back], rssi=DBM[back], distance_m=METRES[back])))
    assert "odometer" in said(answer(*log(rssi=DBM, distance_m=METRES - METRES[0]), "--uncalibrated"))


def test_a_column_with_no_unit_is_passed_over_unless_it_is_needed(log, answer, refusal):
    found = answer(*log(distance_m=METRES, rssi=DBM, Frequency=220.1, speed=30, MAC=ROW % 2))
    assert_fits(found)
    assert "'Frequency' has no unit" in said(found) and "'MAC' has 2 values" in said(found)
    command = log(distance_m=METRES, rssi=DBM, Frequency=np.where(ROW % 2, 220, 440))
    assert "frequency:MHz=Frequency" in refusal(*command)
    one, two = (
        each["models"]["free-space"]["bias_db"] for each in (found, answer(*command, "--column", "frequency:MHz"))
    )
    assert one - two == pytest.approx(10 * np.log10(2), abs=0.05)
    assert "tx_power:W=tx_power" in refusal(*log(distance_m=METRES, rssi=DBM, tx_power=30))
    assert "has no column 'Pegel'" in refusal(*log(distance_m=METRES, rssi=DBM), "--column", "site=Pegel")


def test_a_mark_in_a_survey_too_short_to_have_a_trend(log, answer):
    kept = ROW[::25]
    found = answer(*log(distance_m=[*METRES[kept], 2e3, 3e3], rssi=[*DBM[kept], -128, 0]))
    assert_fits(found, kept)
