import csv
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from railber.models.modems.single_carrier.keys import custom_modulation
from railber.models.modems.single_carrier.theory import plain_detector
from railber.models.propagation.fading import COST_207, Fading, flat_tap
from railber.models.signal.modulation import MODULATIONS
from railber.models.theory.ber import BerCurve, delay_spread_ceiling_db
from support.outside_channel import gaussian, textbook_ber

COHERENT = ["bpsk", "qpsk", "8qam", "16qam"]
PSK8 = custom_modulation([np.exp(2j * np.pi * position / 8) for position in (0, 1, 3, 2, 7, 6, 4, 5)])


def plain_curve(modulation, fading, symbol_rate_hz):
    return BerCurve(plain_detector(fading, symbol_rate_hz, modulation), modulation.bits_per_symbol)


def curve(name, k_factor=None, doppler_hz=0.0, shadowing_db=0.0):
    fading = (
        Fading(shadowing_db=shadowing_db)
        if k_factor is None
        else Fading((flat_tap(k_factor),), doppler_hz, shadowing_db)
    )
    return plain_curve(MODULATIONS[name], fading, 16e3)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("name", COHERENT)
@pytest.mark.parametrize("ebn0_db", [-20, -5, 0, 6, 12, 20])
def test_noise_matches_the_closed_forms(name, ebn0_db):
    assert curve(name).ber(ebn0_db) == pytest.approx(textbook_ber(name, 10 ** (ebn0_db / 10)), rel=1e-8, abs=0)


def test_noise_matches_matlab(outside_data):
    table = rows(outside_data / "ber" / "matlab_berawgn_psk.csv")
    assert len(table) > 20
    for row in table:
        for each, column in [
            (curve("bpsk"), "bpsk_and_qpsk"),
            (curve("qpsk"), "bpsk_and_qpsk"),
            (plain_curve(PSK8, Fading(), 1), "psk8"),
        ]:
            assert each.ber(float(row["ebn0_db"])) == pytest.approx(float(row[column]), rel=1e-9, abs=0)


def test_noise_matches_the_counts_of_aff3ct(outside_data):
    table = rows(outside_data / "ber" / "aff3ct_uncoded_awgn.csv")
    expected = np.array([int(row["bits"]) * curve(row["modulation"]).ber(float(row["ebn0_db"])) for row in table])
    chi_squared = np.sum((np.array([int(row["errors"]) for row in table]) - expected) ** 2 / expected)
    assert stats.chi2.sf(chi_squared, len(table)) > 0.001


@pytest.mark.parametrize("name", COHERENT)
@pytest.mark.parametrize("k_factor", [0, 0.76, 10])
@pytest.mark.parametrize("ebn0_db", [0, 15, 40])
def test_fading_matches_integration_over_the_envelope(name, k_factor, ebn0_db):
    envelope = stats.rice(math.sqrt(2 * k_factor), scale=math.sqrt(0.5 / (k_factor + 1)))
    r = np.geomspace(1e-7, 7, 20_001)
    expected = integrate.simpson(textbook_ber(name, 10 ** (ebn0_db / 10) * r**2) * envelope.pdf(r) * r, x=np.log(r))
    assert curve(name, k_factor).ber(ebn0_db) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("sigma_db", [0.5, 6, 12])
def test_shadowing_is_log_normal_about_the_median(sigma_db):
    def weighted(x):
        return textbook_ber("16qam", 10 ** ((15 + sigma_db * x) / 10)) * stats.norm.pdf(x)

    expected = integrate.quad(weighted, -9, 9, points=np.arange(-8, 9), epsabs=0)[0]
    assert curve("16qam", shadowing_db=sigma_db).ber(15) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("ebn0_db", [-10, 0, 8, 14, 30])
def test_differential_closed_forms(ebn0_db):
    g, rho = 10 ** (ebn0_db / 10), special.j0(2 * np.pi * 131 / 16e3)
    assert curve("dbpsk").ber(ebn0_db) == pytest.approx(math.exp(-g) / 2, rel=1e-9, abs=0)
    assert curve("dbpsk", 0, 131).ber(ebn0_db) == pytest.approx((1 + g * (1 - rho)) / (2 * (1 + g)))
    assert curve("dbpsk", 4).ber(ebn0_db) == pytest.approx(2.5 / (5 + g) * math.exp(-4 * g / (5 + g)))
    mu = rho * 2 * g / (1 + 2 * g)
    for name in ("dqpsk", "pi4-dqpsk"):
        assert curve(name, 0, 131).ber(ebn0_db) == pytest.approx((1 - mu / math.sqrt(2 - mu**2)) / 2)
        if ebn0_db < 20:
            a2, b2 = 2 * g * (1 - 0.5**0.5), 2 * g * (1 + 0.5**0.5)
            marcum = stats.ncx2.sf(b2, 2, a2) - special.i0(math.sqrt(a2 * b2)) * math.exp(-(a2 + b2) / 2) / 2
            assert curve(name).ber(ebn0_db) == pytest.approx(marcum, rel=1e-6, abs=0)


def test_doppler_floor():
    assert curve("dbpsk", 0, 131).ber(math.inf) == pytest.approx((1 - special.j0(2 * np.pi * 131 / 16e3)) / 2)
    assert curve("dbpsk", 0, 131).ebn0_db_for(1e-5) is None
    assert curve("qpsk", 0, 131).ber(math.inf) == 0


def test_dqpsk_in_fast_rician_fading_matches_drawn_symbol_pairs():
    random, count, turn, snr = np.random.default_rng(1), 2_000_000, 2 * np.pi * 800 / 16e3, 2 * 10**1.5
    first, rho = gaussian(random, count), special.j0(turn)
    second = rho * first + math.sqrt(1 - rho**2) * gaussian(random, count)
    y0 = 0.75**0.5 + first / 2 + gaussian(random, count) / snr**0.5
    y1 = 0.75**0.5 * np.exp(0.7j * turn) + second / 2 + gaussian(random, count) / snr**0.5
    step = y1 * y0.conj() * np.exp(1j * (np.pi / 4 - 0.75 * 0.7 * turn))
    errors = np.sum(step.real < 0) + np.sum(step.imag < 0)
    assert abs(errors - 2 * count * curve("dqpsk", 3, 800).ber(15)) < 4 * math.sqrt(2 * errors)


def test_an_irregular_constellation_matches_drawn_symbols():
    random, count = np.random.default_rng(2), 400_000
    modulation = custom_modulation(list(gaussian(random, 8)))
    sent = random.integers(8, size=count)
    received = modulation.table[sent] + gaussian(random, count) / math.sqrt(3 * 10**0.6)
    decided = np.argmin(np.abs(received[:, None] - modulation.table), axis=1)
    wrong = np.array([label.bit_count() for label in range(8)])[sent ^ decided] / 3
    assert abs(wrong.mean() - plain_curve(modulation, Fading(), 1).ber(6)) < 4 * wrong.std() / math.sqrt(count)


@pytest.mark.parametrize(("name", "snr_db"), [("bpsk", 9.6), ("qpsk", 12.6), ("8qam", 17.3), ("16qam", 19.5)])
def test_snr_for_a_ber_of_1e_minus_5(name, snr_db):
    assert curve(name).ebn0_db_for(1e-5) + curve(name).snr_less_ebn0_db == pytest.approx(snr_db, abs=0.05)


def test_interference_from_a_small_delay_spread_grows_with_its_square():
    urban = Fading(COST_207["cost207-tu"])
    assert delay_spread_ceiling_db(urban, 1e3, 0.35) - delay_spread_ceiling_db(urban, 1e4, 0.35) == pytest.approx(
        20, abs=0.02
    )
