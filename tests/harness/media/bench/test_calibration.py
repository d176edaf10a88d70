import json
from pathlib import Path

import numpy as np
import pytest

from railber.errors import FaultError, InputError
from railber.hardware.twins.front_end import NOISE_FIGURE_DB
from railber.harness.media.bench.calibrating import calibrate
from railber.harness.media.bench.calibration_file import load_calibration, save_calibration
from railber.harness.media.bench.session import measure_points
from railber.harness.media.registry import Job, Options
from support.plans import load_text, plan_text, write_plan

THERMAL = {
    "radio__noise": "thermal",
    "link__ebn0": None,
    "link__tx_power": "10 mW",
    "link__path_loss": "free-space",
    "link__distance": "20 km",
    "link__noise_figure": NOISE_FIGURE_DB,
}
TRUE_NOISE_DBM = -173.98 + NOISE_FIGURE_DB + 10 * np.log10(128e3)


@pytest.fixture(scope="module")
def calibrated(twin_of, tmp_path_factory):
    paths = {}

    def path_for(kind):
        if kind not in paths:
            twin, paths[kind] = twin_of(kind), tmp_path_factory.mktemp("calibration") / "bench.json"
            plan = load_text(plan_text(link__frequency="400 MHz", modem__bit_rate="256 kbps", **twin.keys))
            save_calibration(calibrate(plan, float(twin.reference.split()[0])), paths[kind])
        return str(paths[kind])

    return path_for


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_thermal_level_and_snr_are_the_twins_truth_over_30_db(kind, twin_of, calibrated, quick, tmp_path):
    twin, calibration = twin_of(kind), load_calibration(Path(calibrated(kind)))
    assert abs(calibration.modem_loss_db) < 0.3
    assert -4 < calibration.linear_to_dbfs < 0
    keys = quick | twin.keys | THERMAL | {"radio__calibration": calibrated(kind), "modem__bit_rate": "256 kbps"}
    plan = load_text(plan_text(**keys, sweep__link__extra_loss=[15, 5], sweep__link__tx_gain=[0, 20]))
    earlier = len(twin.events("received"))
    for finished in measure_points(Job(plan, dict(enumerate(plan.points)), Options(tmp_path))):
        result, events = finished.result, twin.events("received")[earlier:]
        earlier += len(events)
        true_dbm = np.median([event["median_dbm"] for event in events])
        assert true_dbm == pytest.approx(result.predicted.rx_power_dbm, abs=0.5)
        assert result.radio.level_dbm == pytest.approx(true_dbm, abs=0.5)
        assert result.measured.snr_db == pytest.approx(true_dbm - TRUE_NOISE_DBM, abs=0.5)
        assert result.verdict != "fail"
        assert not any("calibration" in warning for warning in result.predicted.warnings)


def test_thermal_fading_is_never_clipped_or_left_out(twin_of, calibrated, through):
    keys = THERMAL | {"channel__fading": "rayleigh", "channel__speed": "300 km/h", "stop__bits": 150_000}
    (result,) = through(**twin_of("pluto").keys, **keys, radio__calibration=calibrated("pluto"))
    assert result.radio.retries == 0
    assert result.measured.snr_low_db - 0.2 < result.predicted.snr_db < result.measured.snr_high_db + 0.2


def test_6_db_more_cable_loss_fails_and_says_so(new_twin, calibrated, through):
    keys = new_twin("pluto", attenuation=46).keys | THERMAL | {"radio__calibration": calibrated("pluto")}
    (result,) = through(**keys | {"radio__attenuation": 40})
    assert result.verdict == "fail"
    assert "cable loss is 6.0 dB more than the 40 dB" in result.reason
    (stated,) = through(**keys)
    assert stated.measured.snr_db == pytest.approx(stated.predicted.snr_db, abs=0.5)
    with pytest.raises(FaultError, match="cable may be open"):
        through(**keys | {"radio__attenuation": 20, "link__tx_gain": 20})


def test_a_wrong_noise_figure_fails_and_says_so(twin_of, calibrated, through):
    keys = twin_of("pluto").keys | THERMAL | {"radio__calibration": calibrated("pluto"), "link__noise_figure": 9}
    (result,) = through(**keys)
    assert result.verdict == "fail"
    assert "noise figure is not the plan's" in result.reason


def test_another_devices_or_bands_calibration_is_warned_of(twin_of, calibrated, through):
    keys = twin_of("usrp").keys | {"radio__calibration": calibrated("pluto"), "stop__bits": 9000}
    warnings = " ".join(through(**keys, link__frequency="900 MHz")[0].predicted.warnings)
    assert "another device" in warnings
    assert "another band (400 MHz)" in warnings


def test_without_a_reference_there_is_no_dbm(twin_of, railber, quick, through):
    twin = twin_of("pluto")
    write_plan(**quick | twin.keys | THERMAL, radio__calibration="bench.json")
    outcome = railber("calibrate", "plan.toml", "-o", "bench.json")
    assert (outcome.code, "dBFS" in outcome.out, "dBm" in outcome.out) == (0, True, False)
    stored = json.loads(Path("bench.json").read_text())
    assert (stored["format"], stored["receiver"]["serial"], stored["frequency_hz"]) == (1, "twin-pluto-1", 400e6)

    (result,) = through(**twin.keys | THERMAL, radio__calibration=str(Path("bench.json").resolve()))
    assert result.radio.level_dbm is result.radio.noise_dbm is None
    assert result.measured.snr_db == pytest.approx(result.predicted.snr_db, abs=0.5)
    assert any("no power reference" in warning for warning in result.predicted.warnings)


def test_the_reference_tone_is_what_the_twin_says_a_meter_reads(twin_of, railber, quick):
    twin = twin_of("usrp")
    write_plan(**quick | twin.keys)
    assert railber("calibrate", "plan.toml", "--tone", "0.1 s").code == 0
    assert twin.events("burst")[-1]["output_dbm"] - 3 == pytest.approx(float(twin.reference.split()[0]), abs=0.06)
    assert twin.is_muted()
    assert "check its sign" in railber("calibrate", "plan.toml", "-o", "x.json", "--reference", "25 dBm").err
    assert "is no calibration" in railber("calibrate", "plan.toml", "-o", "plan.toml").err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "cut off"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2"),
        (lambda text: text.replace('"attenuation_db": 40.0', '"attenuation_db": NaN'), "damaged"),
        (lambda text: "[]", "no calibration"),
    ],
)
def test_a_damaged_calibration_is_refused(change, message, calibrated, tmp_path):
    (path := tmp_path / "bad.json").write_text(change(Path(calibrated("pluto")).read_text()))
    with pytest.raises(InputError, match=rf"radio\.calibration: .*bad\.json: .*{message}"):
        load_calibration(path)


def test_a_thermal_run_finds_a_missing_attenuator_before_it_does_harm(new_twin, calibrated, through):
    twin = new_twin("usrp", attenuation=0)
    keys = twin.keys | THERMAL | {"radio__calibration": calibrated("usrp"), "radio__attenuation": 100}
    with pytest.raises(InputError, match="fit the attenuators"):
        through(**keys)
    assert max(event["peak_dbm"] for event in twin.events("received")) < -18
