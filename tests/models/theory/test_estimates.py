"""The tools that estimates are made with, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import j0

from railber.models.codes.convolutional import ViterbiBound, decoded_ber
from railber.models.propagation.fading import Fading, flat_tap
from railber.models.signal.modulation import MODULATIONS
from railber.models.theory.ber import BerCurve
from railber.models.theory.detectors import Coherent, Differential
from railber.models.theory.draws import faded_draws, square_root
from railber.models.theory.effective_snr import bit_snr, chernoff_factors, factors_at, mean_decoded_ber
from railber.models.theory.link_theory import StatedError, Theory

QPSK = MODULATIONS["qpsk"]


@pytest.mark.parametrize("snr", [1, 100, 1e4])
@pytest.mark.parametrize("direct", [0, 0.8])
def test_weighted_draws_give_the_mean_of_a_rare_fade(snr, direct):
    times = np.linspace(0, 0.15, 8)
    covariance = (1 - direct) * j0(2 * np.pi * (times[:, None] - times)) + 0j
    mean = math.sqrt(direct) * np.exp(2j * np.pi * 0.7 * times)
    gains, chances = faded_draws(mean, square_root(covariance), 4000, (None, np.eye(8)[:1]))
    spread = np.eye(8) + snr / 8 * covariance
    whole = np.exp(-snr / 8 * (mean.conj() @ np.linalg.solve(spread, mean)).real) / np.linalg.det(spread).real
    first = math.exp(-snr * direct / (1 + snr * (1 - direct))) / (1 + snr * (1 - direct))
    assert chances @ np.exp(-snr * np.mean(np.abs(gains) ** 2, axis=1)) == pytest.approx(whole, rel=0.1)
    assert chances @ np.exp(-snr * np.abs(gains[:, 0]) ** 2) == pytest.approx(first, rel=0.1)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8qam", "16qam"])
def test_chernoff_factors_are_the_bhattacharyya_integral(name):
    modulation, axis = MODULATIONS[name], np.linspace(-9, 9, 301)
    densities = np.exp(-(np.abs((axis[:, None] + 1j * axis)[..., None] - 10**0.2 * modulation.table) ** 2)) / np.pi
    overlaps = [
        np.sum(np.sqrt(densities[..., bits == 0].mean(axis=2) * densities[..., bits == 1].mean(axis=2))) * 0.06**2
        for bits in modulation.label_bits.T
    ]
    found = bit_snr(factors_at(chernoff_factors(modulation), np.array([4.0])))
    assert found == pytest.approx(-math.log(np.mean(overlaps)), rel=0.02)


def test_a_frame_of_independent_rayleigh_gains_has_the_textbook_effective_snr():
    gains = -np.log1p(-(np.arange(4000) + 0.5) / 4000)[None]
    found = mean_decoded_ber(gains, np.ones(1), chernoff_factors(MODULATIONS["bpsk"]), np.array, np.array([0.0, 10]))
    assert found == pytest.approx(np.log([2, 11]), rel=0.005)


def test_the_codes_curve_falls_smoothly_and_stays_under_its_bound():
    snr = 10 ** (np.arange(-8, 12, 0.1) / 10) / 2
    ber, bound = decoded_ber(snr), ViterbiBound(MODULATIONS["bpsk"])(snr)
    assert np.all(np.diff(ber) <= 0)
    assert np.all(ber < 1.01 * bound)
    # The code's well-known gain with unquantised decisions: 1e-5 at 4.2 dB.
    assert decoded_ber(np.array([10**0.42 / 2])) == pytest.approx(1e-5, rel=0.2)


def test_a_stated_error_gives_both_ends_and_the_level_that_the_worst_needs():
    curve = BerCurve(Coherent(Fading(), 1.0, QPSK), 2)
    theory = Theory(curve, exact=True, error=StatedError(0.5, 1.0))
    assert theory.bers(7)[1:] == pytest.approx((curve.ber(7.5), curve.ber(6)))
    assert theory.worst_ebn0_db_for(1e-5) == pytest.approx(9.588 + 1, abs=0.002)
    assert theory.accuracy(10).kind == "approximate"


def test_a_floor_keeps_its_stated_error():
    curve = BerCurve(Differential(Fading((flat_tap(0),), 100), 1e4, MODULATIONS["dqpsk"]), 2)
    theory, floor = Theory(curve, error=StatedError(1, 1, factor=2)), curve.ber(math.inf)
    assert theory.bers(math.inf)[1:] == pytest.approx((floor / 2, floor * 2))
    assert theory.worst_ebn0_db_for(1.5 * floor) is None
    assert curve.ber(theory.worst_ebn0_db_for(3 * floor)) == pytest.approx(1.5 * floor, rel=1e-3)
