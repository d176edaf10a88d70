"""The vectorised kernels against plain NumPy, at lengths and places that leave ragged ends."""

import numpy as np
import pytest

from railber.flowgraphs.dsp import mmse
from railber.flowgraphs.dsp.correlators import correlate, correlate_real
from railber.flowgraphs.dsp.decisions import nearest_labels, soft_symbols
from railber.flowgraphs.dsp.gain_smoother import Observations, smooth, smooth_every_symbol
from railber.flowgraphs.dsp.mixing import mixed, mixed_at, retune
from railber.flowgraphs.dsp.pulse_filter import PulseFilter
from railber.flowgraphs.dsp.sections import in_sections
from railber.flowgraphs.dsp.shaper import Shaper
from railber.models.signal.modulation import MODULATIONS
from railber.models.signal.pulse import root_raised_cosine


def noise(*shape, seed=1):
    return np.random.default_rng(seed).standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize("count", [1, 7, 8, 33, 500])
@pytest.mark.parametrize("step", [2, 3, 4.0001, 8, 4.37, 11])
def test_the_matched_filter_is_its_definition_up_to_and_beyond_both_ends(step, count):
    samples, first = noise(300), -41.3
    times = first + step * np.arange(count)
    apart = (np.arange(len(samples)) - times[:, None]) / step
    expected = (root_raised_cosine(apart, 0.35) * (np.abs(apart) <= 8)) @ samples / step
    matched = PulseFilter(0.35, step, 8)
    # The table is good to a thousandth of a symbol, and the pulse is cut where it is 0.2% high.
    assert np.abs(matched.read(samples, times) - expected).max() < 6e-3
    assert np.abs(matched.read_evenly(samples, first, step, count) - expected).max() < 6e-3


@pytest.mark.parametrize("interpolation", [1, 2, 3, 4, 12, 31, 124])
def test_the_shaper_convolves_alike_however_its_input_is_cut(interpolation):
    symbols, taps = noise(101), np.random.default_rng(2).standard_normal(5 * interpolation + 2)
    expected = np.convolve(np.kron(symbols, np.arange(interpolation) == 0), taps)[: len(symbols) * interpolation]
    whole, cut = (
        np.concatenate([out for part in parts for out in shaper.process(part)])
        for parts in ([symbols], np.split(symbols, [1, 4, 37]))
        for shaper in [Shaper(taps, interpolation)]
    )
    assert np.abs(whole - expected).max() < 1e-5
    assert np.array_equal(whole, cut)


@pytest.mark.parametrize("count", [1, 9, 256, 1001])
def test_mixing(count):
    samples, places = noise(count), 1e7 + np.arange(count)
    expected = samples * np.exp(2j * np.pi * -0.3137 * places)
    assert np.abs(mixed(samples, -0.3137, 10**7) - expected).max() < 1e-5
    assert np.abs(mixed_at(samples, -0.3137, places) - expected).max() < 1e-5
    assert np.array_equal(mixed(samples, 0.01), retune(samples.copy(), 0.01))


def test_correlation_takes_silence_beyond_the_samples():
    samples, template, out = noise(40), noise(5, seed=2), np.empty(61, np.complex64)
    correlate(samples, template, 3, -17, out)
    padded = np.pad(samples, (17, 40))
    assert np.abs(out - padded[np.arange(61)[:, None] + 3 * np.arange(5)] @ template.conj()).max() < 1e-5
    correlate_real(samples, template.real.copy(), 3, -17, out)
    assert np.abs(out - padded[np.arange(61)[:, None] + 3 * np.arange(5)] @ template.real).max() < 1e-5


@pytest.mark.parametrize("count", [1, 15, 16, 50])
def test_decisions(count):
    received, gains, points = noise(count), noise(count, seed=2), MODULATIONS["16qam"].table
    distances = np.abs(received[:, None] - gains[:, None] * points) ** 2
    assert np.array_equal(nearest_labels(received, gains, points), distances.argmin(axis=1))
    chances = np.maximum(1 - (distances - distances.min(axis=1, keepdims=True)) / 0.5 / 32, 0.5) ** 32
    means, powers = soft_symbols(received, gains, points, 0.5)
    assert means == pytest.approx(chances @ points / chances.sum(axis=1), abs=1e-4)
    assert powers == pytest.approx(chances @ np.abs(points) ** 2 / chances.sum(axis=1), abs=1e-4)


@pytest.mark.parametrize("width", [0.0, 3e-4, 0.004, 0.05])
def test_pooling_hardly_moves_a_smoothed_gain(width):
    places = np.arange(3001)
    weights = np.random.default_rng(3).uniform(0.1, 2, len(places)).astype(np.float32)
    matched = (weights * np.exp(2j * np.pi * 0.8 * width * places) + 0.03 * noise(len(places))).astype(np.complex64)
    exact = smooth(Observations(places, matched, weights), width, 500.0).gains(len(places))
    assert np.mean(np.abs(smooth_every_symbol(matched, weights, width, 500.0) - exact) ** 2) < 10**-5.5


@pytest.mark.parametrize(("antennas", "lags", "block"), [(1, 7, 32), (2, 5, 5), (3, 9, 11)])
def test_the_equaliser_solves_the_normal_equations(antennas, lags, block):
    count, pad, width, variance, noise_power = 100, mmse.pad_for(lags), lags + 4, 0.3, 0.02
    length, channel = count + 2 * pad, noise(antennas, lags)
    taps = np.repeat(channel[..., None], length, axis=2)
    matrix = np.zeros((antennas, width, width + lags - 1), complex)
    for row in range(width):
        matrix[:, row, row : row + lags] = channel[:, ::-1]
    matrix = matrix.reshape(antennas * width, -1)
    own = matrix[:, matrix.shape[1] // 2]
    expected = np.linalg.solve(variance * matrix @ matrix.conj().T + noise_power * np.eye(len(matrix)), own).conj()
    response = (expected @ own).real
    expected /= np.sqrt(response * (1 - variance * response))
    filters = mmse.design_filters(taps, np.full(length, variance, np.float32), pad, block, noise_power)
    assert np.abs(filters - expected).max() < 1e-4

    received, means, left = noise(antennas, length, seed=2), noise(length, seed=3), np.zeros((antennas, length), "c8")
    mmse.cancel(received, taps, means, pad, left)
    echoes = np.array([np.convolve(means, row, "same") for row in channel])
    assert np.abs(left - received + echoes)[:, pad:-pad].max() < 1e-4
    symbols, gains = mmse.apply_filters(filters, left, taps, means, pad, block)
    near = left[:, pad + np.arange(count)[:, None] + np.arange(width) - width // 2].swapaxes(0, 1).reshape(count, -1)
    assert gains == pytest.approx(np.full(count, expected @ own), rel=1e-4)
    assert symbols == pytest.approx(near @ expected + gains * means[pad:-pad], abs=1e-3)


def test_sections_join_up_as_the_whole_would():
    values = noise(2, 1003)

    def work(part):
        return [np.array([np.convolve(row, np.ones(9), "same") for row in values[:, part]]), values[0, part]]

    for joined, whole in zip(in_sections(1003, 100, 4, work), work(slice(None)), strict=True):
        assert joined == pytest.approx(whole)
