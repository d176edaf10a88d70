import math
from pathlib import Path

import pytest

from railber.errors import InputError
from railber.harness.examples import example_names
from railber.harness.loading import load_plan
from railber.harness.prediction.predicting import predict, predict_point
from railber.models.keys import units
from railber.models.scenarios import SCENARIOS
from support.plans import load_text, make_point, plan_text, rayleigh

BUDGET = {
    "link__ebn0": None,
    "link__tx_power": "25 W",
    "link__tx_gain": "3 dBi",
    "link__tx_feed_loss": "1 dB",
    "link__tx_height": "30 m",
    "link__rx_height": "4.8 m",
    "link__noise_figure": "8 dB",
    "link__path_loss": "hata-suburban",
    "link__distance": "20 km",
}


@pytest.mark.parametrize(
    ("quantity", "text", "value"),
    [
        (units.POWER, "25 W", 43.9794),
        (units.POWER, "\u221210 dBW", 20),
        (units.POWER, "100mw", 20),
        (units.GAIN, "0 dBd", 2.15),
        (units.SPEED, "79 MPH", 35.3162),
        (units.SPEED, "127 km/h", 35.2778),
        (units.LENGTH, "4,8 m", 4.8),
        (units.LENGTH, "12\u00a0mi", 19312.128),
        (units.FREQUENCY, "2.4 ghz", 2.4e9),
        (units.BIT_RATE, "9.6 kb/s", 9600),
        (units.DURATION, "5 \u00b5s", 5e-6),
        (units.DECIBELS, 3, 3),
    ],
)
def test_units(quantity, text, value):
    assert quantity.parse(text) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"link__distanse": "1 km"}, "link.distanse: unknown key; did you mean link.distance"),
        ({"link__speed": "1 mph"}, "did you mean channel.speed"),
        ({"chanel__speed": "1 mph"}, r"did you mean \[channel\]"),
        ({"link__distance": 20}, "link.distance: 20 has no unit"),
        ({"link__distance": "20 MHz"}, "link.distance: '20 MHz' is not a length"),
        ({"link__distance": "-5 km"}, "link.distance: '-5 km' cannot be negative"),
        ({"link__distance": "0 km"}, "link.distance: '0 km' is out of range"),
        ({"link__distance": "nan km"}, "link.distance: .* finite"),
        ({"link__distance": "1,000 m"}, "write 1000 or 1.000"),
        ({"link__tx_power": "1 MW"}, "link.tx_power: .*'MW' is not one of its units"),
        ({"link__tx_power": "30 dB"}, "link.tx_power: .* is not a power"),
        ({"link__tx_power": 0}, "link.tx_power: 0 has no unit"),
        ({"link__tx_height": None}, "link.tx_height: missing"),
        ({"link__frequency": None}, "link.frequency: is missing"),
        ({"link__noise_temperature": "120 K"}, "cannot stand with"),
        ({"modem__bit_rate": "4 kBps"}, "modem.bit_rate"),
        ({"modem__modulation": "16-qam"}, "did you mean '16qam'"),
        ({"modem__samples_per_symbol": 2.5}, "whole number"),
        ({"modem__rolloff": True}, "modem.rolloff"),
        ({"modem__constellation": [[1, 0], [-1, 0]]}, "modem.constellation: has 2 points where"),
        ({"channel__fading": "rician"}, "channel.k_factor: is missing"),
        ({"channel__noise": "false"}, "true or false"),
        ({"channel__frequency_offset": "40 kHz"}, "would alias"),
        ({"frame__preamble_bits": "101"}, "frame.preamble_bits: has 3 bits"),
        ({"stop__bits": 1000, "stop__precision": 0.1}, "cannot stand with"),
        ({"sweep__link__distance": []}, "sweep.link.distance: must be a list"),
        ({"sweep__link__distance": ["1 km", "-1 km"]}, "cannot be negative"),
        ({"sweep__link__range": ["1 km"]}, "sweep.link.range: unknown key"),
        ({"scenario": "ptc"}, "scenario: 'ptc' is not known"),
        ({"format": 2}, "format"),
    ],
)
def test_a_bad_plan_is_refused_with_the_file_and_key(keys, message):
    with pytest.raises(InputError, match=f"plan.toml: .*{message}"):
        make_point(**(BUDGET | keys))


@pytest.mark.parametrize("value", ["nan", "inf", "1979-05-27", "[1]", "{a = 1}", "1" * 400])
def test_values_that_are_not_numbers(value):
    with pytest.raises(InputError, match=r"channel\.shadowing"):
        load_text(plan_text() + f"channel.shadowing = {value}")


def test_the_last_swept_key_varies_fastest_even_when_tables_interleave():
    sweep = (
        '[sweep]\nmodem.rolloff = [0.2, 0.5]\nseed = [1, 2]\n"link.ebn0" = [3]\nmodem.modulation = ["bpsk", "8qam"]\n'
    )
    settings = [tuple(point.settings.values()) for point in load_text(plan_text() + sweep).points]
    assert settings[:3] == [(0.2, 1, 3, "bpsk"), (0.2, 1, 3, "8qam"), (0.2, 2, 3, "bpsk")]
    assert len(settings) == 8


@pytest.mark.parametrize(
    ("key", "entry", "values"),
    [
        ("link.distance", '{ from = "500 m", to = "2 km", points = 4 }', [500, 1000, 1500, 2000]),
        ("link.distance", '{ from = "1 km", to = "100 km", points = 3, scale = "log" }', [1e3, 1e4, 1e5]),
        ("link.tx_power", '{ from = "1 W", to = "3 W", step = "1 W" }', [30, 33.0103, 34.7712]),
        ("link.tx_power", '{ from = "40 dBm", to = "1 W", step = "5 dB" }', [40, 35, 30]),
        ("link.extra_loss", "{ from = 0, to = 0.3, step = 0.1 }", [0, 0.1, 0.2, 0.3]),
        ("seed", "{ from = 1, to = 3, points = 3 }", [1, 2, 3]),
    ],
)
def test_ranges(key, entry, values):
    plan = load_text(f"{plan_text(**BUDGET)}[sweep]\n{key} = {entry}")
    assert [point.settings[key] for point in plan.points] == pytest.approx(values, rel=1e-5)


def test_set_overrides_the_plan_its_sweep_and_its_preset():
    text = 'scenario = "ptc-urban"\n[sweep]\nlink.distance = ["1 km", "2 km"]'
    (point,) = load_text(text, "link.distance=3 km", "link.noise_temperature='120 K'", "channel.noise=false").points
    assert (point.config.link.distance_m, point.config.link.noise_figure_db, point.snr_db) == (3000, None, math.inf)
    assert len(load_text(text, "sweep.seed=[1, 2, 3]").points) == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_plan_saved_on_windows(tmp_path, encoding):
    Path(tmp_path, "p.toml").write_bytes(f'name = "Z\u00fcrich"\n{plan_text()}'.replace("\n", "\r\n").encode(encoding))
    assert load_plan(tmp_path / "p.toml").name == "Z\u00fcrich"


def test_seeds_follow_the_settings_and_not_how_they_were_written():
    seeds = make_point(**BUDGET).seeds(range(3))
    assert seeds == make_point(**BUDGET | {"link__distance": "20000 m", "stop__bits": 5, "name": "x"}).seeds(range(3))
    judged = {
        "verdict__target_ber": 1e-3,
        "verdict__tolerance": 2,
        "verdict__require": "both",
        "verdict__error_burst": 1,
    }
    assert seeds == make_point(**BUDGET | judged).seeds(range(3))
    assert not set(seeds) & {*make_point(**BUDGET, seed=2).seeds(range(3)), *make_point().seeds(range(3))}


def test_a_whole_prediction_against_arithmetic():
    predicted = predict_point(make_point(**BUDGET, channel__fading="rayleigh", channel__speed="79 mph"))
    log_f = math.log10(220)
    urban = 69.55 + 26.16 * log_f - 13.82 * math.log10(30) - (1.1 * log_f - 0.7) * 4.8 + 1.56 * log_f - 0.8
    loss = urban + (44.9 - 6.55 * math.log10(30)) * math.log10(20) - 2 * math.log10(220 / 28) ** 2 - 5.4
    ebn0_db = 43.9794 + 3 - 1 - loss - (-173.9752 + 8) - 10 * math.log10(32e3)
    assert (predicted.path_loss_db, predicted.ebn0_db) == pytest.approx((loss, ebn0_db), abs=1e-3)
    assert predicted.snr_db == pytest.approx(predicted.rx_power_dbm - predicted.noise_dbm)
    assert predicted.ber == pytest.approx((1 - (1 + 10 ** (-ebn0_db / 10)) ** -0.5) / 2, rel=1e-3)
    assert predicted.margin_db == pytest.approx(ebn0_db - 43.979, abs=2e-3)
    assert (round(predicted.doppler_hz, 1), predicted.ber_kind, predicted.warnings) == (25.9, "exact", [])


def test_delay_spread_makes_flat_theory_approximate_and_then_leaves_no_margin():
    hills = {"channel__fading": "cost207-ht", "link__ebn0": 15, "modem__equaliser": False}
    assert predict_point(make_point(**hills, modem__bit_rate="4 kbps")).ber_kind == "approximate"
    fast = predict_point(make_point(**hills, modem__bit_rate="256 kbps"))
    assert (fast.ber_kind, fast.margin_db) == ("approximate", None)
    assert "intersymbol" in fast.warnings[0]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (BUDGET | {"link__distance": "40 km"}, "a distance of 40 km is outside the range"),
        (BUDGET | {"link__exponent": 3}, "used only by log-distance"),
        ({"channel__frequency_offset": "5 kHz"}, "outside the receiver's range"),
        (rayleigh(500), "pilots are too far apart"),
        (rayleigh(131) | {"modem__modulation": "dqpsk"}, "floor"),
    ],
)
def test_warnings(keys, warning):
    assert any(warning in text for text in predict_point(make_point(**keys)).warnings)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_preset_is_a_working_link(scenario):
    (point,) = predict(load_text(f'scenario = "{scenario}"')).points
    assert point.predicted.ber < 0.01


@pytest.mark.parametrize("name", example_names())
def test_every_example_loads(name):
    assert load_plan(name).points
