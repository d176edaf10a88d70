"""Estimates against published tables, closed forms, symbol-level trials and the receivers themselves."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import comb, j0

from railber.flowgraphs.codes.convolutional import decode
from railber.harness.prediction.predicting import predict_point
from railber.models.propagation.fading import Fading, flat_tap
from railber.models.signal.modulation import MODULATIONS
from railber.models.theory.detectors import Differential
from railber.models.theory.differential import wrong_sign
from railber.models.theory.draws import faded_draws, square_root
from support.plans import make_point, measure, rayleigh

CODED = {"modem__fec": "conv-k7"}
IDEAL = {"modem__receiver": "ideal"}
SYMBOLS_LATE = {"modem__modulation": "dqpsk", "modem__bit_rate": "400 kbps", "dsss__code": "barker-11"}
HILLS = {"link__frequency": "400 MHz", "channel__fading": "cost207-ht", "channel__speed": "400 km/h"}


@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_dbpsk_on_several_antennas_has_proakiss_closed_forms(antennas):
    snr, orders = np.array([0.3, 3, 30]), np.arange(antennas)
    steady, faded = (
        Differential(fading, 1.0, MODULATIONS["dbpsk"], antennas) for fading in (Fading(), Fading((flat_tap(0),)))
    )
    weights = [sum(comb(2 * antennas - 1, k) for k in range(antennas - n)) / math.factorial(n) for n in orders]
    total = antennas * snr
    expected = np.exp(-total) * (total[:, None] ** orders @ weights) / 2 ** (2 * antennas - 1)
    assert steady.ber(snr) == pytest.approx(expected, rel=1e-5)
    mu = snr[:, None] / (1 + snr[:, None])
    terms = ((1 - mu) / 2) ** antennas * comb(antennas - 1 + orders, orders) * ((1 + mu) / 2) ** orders
    assert faded.ber(snr) == pytest.approx(terms.sum(axis=1), rel=1e-5)


@pytest.mark.parametrize(("sums", "differences", "terms"), [(12, 0, 1), (30, 5, 1), (9, 2, 4), (2, 9, 2), (1, 0.9, 8)])
def test_the_saddlepoint_is_near_the_integral(sums, differences, terms):
    levels = np.linspace(0, 200, 20_001)[1:] - 0.005
    wanted, unwanted = (stats.ncx2(2 * terms, 2 * power + 1e-9) for power in (sums, differences))
    exact = np.sum(wanted.cdf(levels) * unwanted.pdf(levels)) * 0.01
    assert wrong_sign(np.array([sums]), np.array([differences]), terms) == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(
    ("fading", "speed", "percents"),
    [("tetra-tu", "50 km/h", [2.37, 1.23, 0.63, 0.009]), ("tetra-ht", "200 km/h", [3.60, 2.50, 1.92, 1.33])],
)
def test_tetras_error_rates_and_floors(fading, speed, percents):
    keys = {"modem__modulation": "pi4-dqpsk", "modem__bit_rate": "36 kbps", "link__frequency": "400 MHz"}
    curve = make_point(**keys, **IDEAL, channel__fading=fading, channel__speed=speed).curve
    found = [100 * curve.ber(snr_db - curve.snr_less_ebn0_db) for snr_db in (16, 19, 22, math.inf)]
    assert found[:3] == pytest.approx(percents[:3], rel=0.05)
    assert found[3] == pytest.approx(percents[3], rel=0.15)


@pytest.mark.parametrize(("mph", "ebn0_db"), [(10, 18), (30, 15), (79, 10), (200, 7), (400, 6)])
def test_coded_qpsk_is_within_half_a_decibel_of_decoding_drawn_frames(mph, ebn0_db):
    point = make_point(**CODED, **IDEAL, channel__fading="rayleigh", channel__speed=f"{mph} mph")
    frame, random = point.modem.inner.frame, np.random.default_rng(1)
    cycles = point.fading.doppler_hz / 16e3 * frame.data_positions[::4]
    root = square_root(j0(2 * np.pi * (cycles[:, None] - cycles)))
    gains, chances = faded_draws(np.zeros(len(root)), root, 9000, seed=7)
    # Frames too rare to matter are not decoded.
    kept = chances > 1e-10
    powers = np.repeat(np.abs(gains[kept]) ** 2, 8, axis=1)[:, : frame.air_size].astype(np.float32)
    powers *= 10 ** (ebn0_db / 10) * point.modem.code_rate
    bers = decode(powers + np.sqrt(powers / 2) * random.standard_normal(powers.shape, np.float32)).mean(axis=1)
    assert point.curve.ebn0_db_for(chances[kept] @ bers) == pytest.approx(ebn0_db, abs=0.5)


@pytest.mark.parametrize(
    "keys",
    [
        CODED | {"link__ebn0": 1},
        CODED | {"link__ebn0": 5, "modem__modulation": "dqpsk"},
        CODED | rayleigh(131) | {"link__ebn0": 5},
        CODED | IDEAL | {"link__ebn0": 6, "interferer__kind": "tone", "interferer__ratio": 3},
        HILLS | {"link__ebn0": 22, "modem__modulation": "dqpsk"},
        HILLS | IDEAL | {"link__ebn0": 22, "modem__equaliser": False},
        HILLS | {"link__ebn0": 12, "modem__bit_rate": "64 kbps"},
        HILLS | IDEAL | {"link__ebn0": 9, "modem__modulation": "dqpsk", "dsss__code": "barker-11"},
        HILLS | SYMBOLS_LATE | {"link__ebn0": 16},
    ],
)
def test_a_measurement_lies_within_the_stated_error(keys):
    result = measure(**keys, stop__bits=200_000)
    predicted = result.predicted
    assert predicted.ber_kind == "approximate"
    assert predicted.ber_best < result.measured.ber < predicted.ber_worst


@pytest.mark.parametrize(
    ("modulation", "antennas", "kind", "ratio_db"),
    [("dbpsk", 1, "tone", 6), ("dqpsk", 1, "modem", 10), ("qpsk", 2, "tone", 2)],
)
def test_a_steady_interferer_is_told_from_noise(modulation, antennas, kind, ratio_db):
    keys = {"modem__modulation": modulation, "modem__antennas": antennas, "link__ebn0": 8, "frame__payload_size": 200}
    keys |= IDEAL | {"interferer__kind": kind, "interferer__ratio": ratio_db}
    result, curve = measure(**keys, stop__bits=400_000), make_point(**keys).curve
    assert result.predicted.ber_kind == "approximate"
    assert curve.ber_with_signal(8, 0.3) < result.measured.ber_high
    assert result.measured.ber_low < curve.ber_with_signal(8, -0.3)


def test_pilots_cost_more_with_speed_and_a_closed_form_stands_where_they_cost_little():
    def loss_db(doppler_hz):
        tracking, ideal = (make_point(**CODED, **rayleigh(doppler_hz), **keys).curve for keys in ({}, IDEAL))
        return tracking.ebn0_db_for(1e-3) - ideal.ebn0_db_for(1e-3)

    assert 0 < loss_db(3) < 0.1 < loss_db(26) < 0.3 < 0.8 < loss_db(131) < 1.4
    kinds = [
        predict_point(make_point(**rayleigh(hz), **keys)).ber_kind for hz, keys in [(26, {}), (280, {}), (280, IDEAL)]
    ]
    assert kinds == ["exact", "approximate", "exact"]


@pytest.mark.parametrize("doppler_hz", [130, 250])
def test_what_sparse_pilots_cost_a_code_is_predicted_to_half_a_decibel(doppler_hz):
    keys = CODED | rayleigh(doppler_hz) | {"link__ebn0": 5}
    assert make_point(**keys).curve.ebn0_db_for(measure(**keys, stop__bits=600_000).measured.ber) == pytest.approx(
        5, abs=0.5
    )


@pytest.mark.parametrize("doppler_hz", [600, 1000])
def test_fading_that_outruns_the_pilots_has_a_floor_and_no_margin(doppler_hz):
    result = measure(**rayleigh(doppler_hz), link__ebn0=50, stop__bits=50_000)
    predicted = result.predicted
    assert predicted.margin_db is None
    assert 0.05 < predicted.ber_best < result.measured.ber < predicted.ber_worst
    assert any("outruns the pilots" in warning for warning in predicted.warnings)


def test_a_rake_reaches_the_matched_filter_bound_unless_a_path_is_whole_symbols_late():
    def ber(delay_us):
        taps = [["0 us", "0 dB"], [f"{delay_us} us", "0 dB"]]
        keys = {"modem__bit_rate": "2 Mbps", "dsss__code": "mseq-127", "channel__fading": "taps", "channel__taps": taps}
        return make_point(**keys, **IDEAL).curve.ber(15)

    mu = math.sqrt(1 / (1 + 2 / 10**1.5))
    assert ber(0.5) == pytest.approx(((1 - mu) / 2) ** 2 * (2 + mu), rel=0.03)
    assert ber(1) > 10 * ber(0.5)


def test_strong_pulses_on_a_code_stay_a_bound():
    keys = CODED | {"interferer__kind": "noise", "interferer__duty": 0.05}
    sides = [predict_point(make_point(**keys, interferer__ratio=ratio_db)).bound_side for ratio_db in (0, -15)]
    assert sides == [None, "upper"]


def test_a_floor_is_warned_of_only_where_echoes_make_it():
    def warned(**keys):
        return any("intersymbol" in text for text in predict_point(make_point(**HILLS | keys)).warnings)

    assert warned(link__ebn0=30, modem__equaliser=False)
    assert warned(link__ebn0=0, modem__bit_rate="256 kbps")
    assert not warned(link__ebn0=30, channel__fading="cost207-ra", interferer__kind="noise", interferer__ratio=15)


def test_a_code_beside_a_tone_gets_no_worse_as_the_noise_vanishes():
    curve = make_point(**CODED, interferer__kind="tone", interferer__ratio=2).curve
    assert np.all(np.diff([curve.ber(ebn0_db) for ebn0_db in (0, 10, 20, 30, 60, math.inf)]) <= 0)
