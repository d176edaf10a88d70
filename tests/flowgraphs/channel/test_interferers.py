import math

import numpy as np
import pytest
from scipy import signal

from railber.errors import InputError
from railber.flowgraphs.channel.draw import ChannelDraw, ChannelSettings
from railber.harness.prediction.predicting import predict_point
from railber.models.propagation.fading import Fading, flat_tap
from railber.models.propagation.interference import Interferer
from railber.models.signal.modulation import MODULATIONS
from support.outside_channel import q
from support.plans import load_text, make_point, measure, plan_text, rayleigh, standard_errors_off

SEVERAL = """
[[interferer]]
kind = "tone"
ratio = "14 dB"
offset = "3 kHz"
[[interferer]]
kind = "noise"
ratio = "8 dB"
duty = 0.2
"""


def alone(interferer, rate_hz, count, start=0, fading=None):
    channel = ChannelSettings(rate_hz, fading or Fading(), interferers=(interferer,), signal_power=4.0)
    return ChannelDraw(channel, 1).render(np.zeros(0, np.complex64), 0, start, start + count)


@pytest.mark.parametrize(
    ("interferer", "share"),
    [
        (Interferer("tone", 10, 5e3), 1),
        (Interferer("tone", 10, 60e3), 0),
        (Interferer("noise", 10, -20e3, 10e3), 1),
        (Interferer("noise", 10, 50e3, 20e3), 0.5),
        (Interferer("modem", 10, 20e3, 16e3, 1, MODULATIONS["16qam"], 0.35), 1),
        (Interferer("wifi", 10, 0, 20e6, 0.3), 0.3 * 100e3 / 20e6),
        (Interferer("microwave", 10, 1e6, 15e6, 0.5), 0.5 * 100e3 / 15e6),
        (Interferer("microwave", 10, 0, 200e3, 0.5), 0.5 * 0.5),
    ],
)
def test_each_kind_brings_the_power_that_lies_within_the_sample_rate(interferer, share):
    samples = alone(interferer, 100e3, 2_000_000)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(0.4 * share, rel=0.04)
    assert np.allclose(alone(interferer, 100e3, 3000, start=1234), samples[1234:4234], atol=1e-6, rtol=0)


def test_noise_keeps_to_its_band_and_an_oven_to_half_of_each_mains_cycle():
    frequencies, power = signal.welch(
        alone(Interferer("noise", 0, -20e3, 10e3), 100e3, 200_000), 100e3, nperseg=1024, return_onesided=False
    )
    assert power[np.abs(frequencies + 20e3) < 5.6e3].sum() > 0.999 * power.sum()
    oven = alone(Interferer("microwave", 0, 0, 1e6, 0.5), 6e6, 400_000)
    on = np.abs(oven) > 1
    assert np.diff(np.flatnonzero(on[1:] & ~on[:-1])) == pytest.approx(100_000, abs=1)
    swept_hz = np.angle(oven[1:] * oven[:-1].conj())[on[1:] & on[:-1]] * 6e6 / (2 * np.pi)
    assert (on.mean(), swept_hz.min(), swept_hz.max()) == pytest.approx((0.5, -5e5, 5e5), rel=0.01)


def test_another_modem_has_fading_of_its_own():
    other = Interferer("modem", 0, 0, 16e3, 1, MODULATIONS["qpsk"], 0.35)
    powers = np.mean(
        np.abs(alone(other, 64e3, 2_000_000, fading=Fading((flat_tap(0),), 100))).reshape(-1, 32) ** 2, axis=1
    )
    assert np.mean(powers < 0.1 * 4) == pytest.approx(1 - math.exp(-0.1), rel=0.15)


def test_theory_beside_a_tone_matches_an_average_over_its_phase():
    phases = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    expected = np.mean(q(math.sqrt(2 * 10**0.9) * (1 + 10**-0.4 * np.cos(phases))))
    point = make_point(modem__modulation="bpsk", link__ebn0=9, interferer__kind="tone", interferer__ratio=8)
    assert predict_point(point).ber == pytest.approx(expected, rel=0.02)


def test_wide_noise_is_just_more_noise():
    predicted = predict_point(
        make_point(link__ebn0=10, interferer__kind="noise", interferer__ratio=0, interferer__bandwidth="320 kHz")
    )
    assert (predicted.sinr_db, predicted.ber_kind) == (pytest.approx(10, abs=0.02), "exact")
    assert predicted.ber == pytest.approx(q(math.sqrt(10)), rel=0.02)


@pytest.mark.parametrize(
    "keys",
    [
        {"interferer__kind": "tone", "interferer__ratio": 6, "interferer__offset": "1 kHz"},
        {
            "interferer__kind": "tone",
            "interferer__ratio": -4,
            "interferer__offset": "30 kHz",
            "dsss__code": "barker-11",
        },
        {
            "interferer__kind": "noise",
            "interferer__ratio": 5,
            "interferer__offset": "6 kHz",
            "interferer__bandwidth": "8 kHz",
        },
        {"interferer__kind": "modem", "interferer__ratio": 8},
        {"interferer__kind": "modem", "interferer__ratio": 12, "modem__modulation": "dqpsk", "link__ebn0": 30}
        | rayleigh(131),
        {"interferer__kind": "modem", "interferer__ratio": -10, "interferer__offset": "17 kHz"} | rayleigh(131),
        {"interferer__kind": "modem", "interferer__ratio": 12, "channel__shadowing": 3, "link__ebn0": 20}
        | rayleigh(131),
        {"interferer__kind": "wifi", "interferer__ratio": -25},
        {"interferer__kind": "wifi", "interferer__ratio": -32, "interferer__offset": "10.3 MHz"},
        {"interferer__kind": "microwave", "interferer__ratio": -15},
    ],
)
def test_the_prediction_includes_each_interferer(keys):
    keys = {"link__ebn0": 10} | keys
    result, point = measure(**keys, modem__receiver="ideal", stop__bits=300_000), make_point(**keys)
    assert result.predicted.ber > 1.3 * make_point(**keys | {"interferer__ratio": 200}).curve.ber(point.ebn0_db)
    best, worst = (point.curve.ber_with_signal(point.ebn0_db, db) for db in (0.7, -0.7))
    assert best < result.measured.ber < worst or standard_errors_off(result.measured, result.predicted.ber) < 4
    assert result.verdict != "fail"
    assert abs(result.measured.snr_db - result.predicted.sinr_db) < 2 * (
        result.measured.snr_db - result.measured.snr_low_db
    )


def test_several_at_once_and_each_swept():
    text = (
        plan_text(link__ebn0=10) + SEVERAL + '[sweep]\ninterferer.1.ratio = [3, 6]\n"interferer[0].offset" = ["1 kHz"]'
    )
    points = load_text(text).points
    assert [[each.ratio_db for each in point.interferers] for point in points] == [[14, 3], [14, 6]]
    assert points[1].settings == {"interferer.1.ratio": 6, "interferer.0.offset": 1000}
    assert [each.duty for each in load_text(text, "interferer.duty=0.5").points[0].interferers] == [0.5, 0.5]

    from railber.harness.media.simulation.simulation import simulate

    (finished,) = simulate({0: points[0]}, (), 1, lambda _: None)
    assert finished.result.verdict == "pass"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"interferer__kind": "tone"}, r"interferer\.0.*: is missing"),
        ({"interferer__knid": "tone"}, "did you mean interferer.kind"),
        ({"interferer__kind": "modem", "interferer__ratio": 0, "interferer__offset": "60 kHz"}, "would alias"),
        ({"interferer__99__kind": "tone"}, "at most 16"),
    ],
)
def test_bad_interferers_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_point(**keys)
