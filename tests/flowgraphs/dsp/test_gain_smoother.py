import numpy as np
import pytest
from scipy.interpolate import BSpline

from railber.flowgraphs.dsp.gain_smoother import Observations, smooth


def prior_precision(size, order=6):
    """Each knot given up to `order` before it, for a flat spectrum out to an eighth of a cycle a knot."""
    whitener = np.zeros((size, size))
    for row in range(size):
        lags = np.arange(min(row, order) + 1)
        covariance = np.sinc((lags[:, None] - lags) / 4) + 1e-8 * np.eye(len(lags))
        whitener[row, row - lags[-1] : row + 1] = np.linalg.inv(np.linalg.cholesky(covariance))[-1]
    return whitener.T @ whitener


@pytest.mark.parametrize(("bandwidth", "snr"), [(1e-5, 0.05), (3e-4, 10), (0.004, 1e3), (0.028, 100)])
def test_the_banded_solution_is_that_of_dense_algebra(bandwidth, snr):
    random = np.random.default_rng(3)
    positions = np.unique(random.integers(2000, size=300))
    weights = random.uniform(0.2, 2, len(positions)).astype(np.float32)
    noise = random.normal(size=(len(positions), 2)) @ [1, 1j]
    matched = (weights * np.exp(1j * bandwidth * positions) + np.sqrt(weights) * noise).astype(np.complex64)
    fit = smooth(Observations(positions, matched, weights), bandwidth, snr)

    size = len(fit.knots)
    basis = BSpline.design_matrix(positions * fit.knots_per_symbol, np.arange(-3.0, size + 1), 3).toarray()
    prior = prior_precision(size) / snr
    normal, target = prior + basis.T @ (weights[:, None] * basis), basis.T @ matched
    knots = np.linalg.solve(normal, target)
    left = (np.sum(np.abs(matched.astype(complex)) ** 2 / weights) - np.vdot(target, knots).real) / len(positions)
    evidence = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(normal)[1] - len(positions) * np.log(left)

    np.testing.assert_allclose(fit.at(positions), basis @ knots, atol=1e-4)
    np.testing.assert_allclose(fit.gains(positions[-1] + 1)[positions], basis @ knots, atol=1e-4)
    assert fit.noise == pytest.approx(left, rel=1e-5)
    assert fit.log_evidence == pytest.approx(evidence, abs=0.05)
