"""A user's own delay profile, and TETRA's two."""

import pytest

from railber.errors import InputError
from railber.harness.prediction.predicting import predict_point
from support.plans import make_point, measure, standard_errors_off

TETRA = {"link__frequency": "400 MHz", "modem__modulation": "pi4-dqpsk", "modem__bit_rate": "36 kbps"}
HILLS = [["0 us", "0 dB"], ["15 us", "-8.6 dB"]]


def taps_of(**keys):
    return [value for tap in make_point(**keys).fading.taps for value in (1e6 * tap.delay_s, tap.scattered_power)]


@pytest.mark.parametrize(("name", "delay_us", "ratio"), [("tetra-tu", 5, 10**-2.23), ("tetra-ht", 15, 10**-0.86)])
def test_tetras_channels_are_two_rayleigh_paths(name, delay_us, ratio):
    assert taps_of(channel__fading=name) == pytest.approx([0, 1 / (1 + ratio), delay_us, ratio / (1 + ratio)])


def test_paths_are_sorted_timed_from_the_first_and_scaled_to_a_power_of_one():
    taps = [["0.017 ms", "-28.6 dB"], ["2 us", "-20 dB"]]
    assert taps_of(channel__fading="taps", channel__taps=taps) == pytest.approx(taps_of(channel__fading="tetra-ht"))


def test_one_path_is_rayleigh_fading():
    one = make_point(channel__fading="taps", channel__taps=[["3 us", "-5 dB"]])
    assert one.fading == make_point(channel__fading="rayleigh").fading


@pytest.mark.parametrize(
    ("taps", "message"),
    [
        (None, "is missing"),
        ([], "1 to 24 pairs"),
        ("0 us", "1 to 24 pairs"),
        (["0 us", "0 dB"], "1 to 24 pairs"),
        ([["0 us", "0 dB", "jakes"]], "1 to 24 pairs"),
        ([[f"{delay} us", "0 dB"] for delay in range(25)], "1 to 24 pairs"),
        ([["0 dB", "0 us"]], "0 dB"),
        ([["-1 us", "0 dB"]], "-1 us"),
        ([["0 us", "0 dB"], [15, -8.6]], "15"),
        ([["1 us", "0 dB"], ["1 us", "-3 dB"]], "same delay"),
    ],
)
def test_a_bad_profile_is_refused(taps, message):
    with pytest.raises(InputError, match=f"channel.taps.*{message}"):
        make_point(channel__fading="taps", channel__taps=taps)


def test_a_delay_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="check its unit"):
        make_point(channel__fading="taps", channel__taps=[["0 ms", 0], ["5 ms", -9]], modem__bit_rate="2 Mbps")


def test_a_profile_that_is_not_used_is_pointed_out():
    warnings = predict_point(make_point(channel__fading="rayleigh", channel__taps=HILLS)).warnings
    assert any("channel.taps is used only" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("channel", "snr_db", "ber"),
    [
        ({"channel__fading": "tetra-tu", "channel__speed": "50 km/h"}, 16, 2.37e-2),
        ({"channel__fading": "tetra-ht", "channel__speed": "200 km/h"}, 19, 2.50e-2),
        ({"channel__fading": "taps", "channel__taps": HILLS, "channel__speed": "200 km/h"}, 80, 1.33e-2),
    ],
)
def test_tetra_has_the_ber_of_differential_detection_at_the_mean_delay(channel, snr_db, ber):
    measured = measure(**TETRA, **channel, link__ebn0=snr_db - 3.01, stop__bits=600_000).measured
    assert standard_errors_off(measured, ber) < 4
    assert measured.ber == pytest.approx(ber, rel=0.15)
