import math

import numpy as np
import pytest
from gnuradio import blocks
from gnuradio import filter as gr_filter
from scipy import special, stats

from railber.flowgraphs.channel.draw import ChannelDraw, ChannelSettings
from railber.flowgraphs.channel.emulator import Emulator
from railber.flowgraphs.channel.paths import Delay, Spline, add_path
from railber.flowgraphs.dsp.shaper import Shaper
from railber.flowgraphs.recorded import emulate
from railber.flowgraphs.streams import Source, run_chain
from railber.models.propagation.fading import COST_207, Fading, flat_tap, level_crossing_rate_hz, mean_fade_duration_s
from railber.models.signal.pulse import transmit_taps
from support.outside_channel import gaussian

SPREADS_US = {"cost207-ra": 0.126, "cost207-tu": 1.068, "cost207-bu": 2.391, "cost207-ht": 5.035}
RATE_HZ, DOPPLER_HZ, CYCLES = 10_000, 100, 60_000


def through(channel, samples, seed=1):
    out = []
    emulate(channel, seed, [np.asarray(samples, np.complex64)], len(samples), lambda chunk: out.append(chunk.copy()))
    return np.concatenate(out)


def gain_of(tap):
    """60,000 Doppler cycles give a mean power good to 0.03 dB, and a count of fades good to 1%."""
    return through(ChannelSettings(RATE_HZ, Fading((tap,), DOPPLER_HZ)), np.ones(CYCLES * RATE_HZ // DOPPLER_HZ))


def correlation(gain, lag):
    return np.mean(gain[lag:] * gain[:-lag].conj(), dtype=complex)


@pytest.mark.parametrize("k_factor", [0, 0.76, 10])
def test_fading_has_unit_power_and_the_right_envelope_and_correlation(k_factor):
    gain = gain_of(flat_tap(k_factor))
    envelope = np.abs(gain)
    assert 10 * math.log10(np.mean(envelope**2, dtype=float)) == pytest.approx(0, abs=0.1)
    law = stats.rice(math.sqrt(2 * k_factor), scale=math.sqrt(0.5 / (k_factor + 1)))
    for chance in (0.01, 0.1, 0.5, 0.9):
        assert np.mean(envelope < law.ppf(chance)) == pytest.approx(chance, rel=0.05)
    for lag in (5, 20, 38, 61, 112, 300):
        turn = 2 * np.pi * lag * DOPPLER_HZ / RATE_HZ
        expected = (special.j0(turn) + k_factor * np.exp(0.7j * turn)) / (k_factor + 1)
        assert abs(correlation(gain, lag) - expected) < 0.02


def test_rayleigh_fades_come_as_often_and_last_as_long_as_rice_says():
    envelope = np.abs(gain_of(flat_tap(0)))
    assert np.mean(envelope < 0.03) == pytest.approx(0.03**2, rel=0.07)
    for level in (0.1, 0.3, 1.0, 1.5):
        below = envelope < level
        fades = np.count_nonzero(below[1:] & ~below[:-1])
        rice_hz = math.sqrt(2 * math.pi) * DOPPLER_HZ * level * math.exp(-(level**2))
        assert level_crossing_rate_hz(DOPPLER_HZ, level) == pytest.approx(rice_hz)
        assert fades * RATE_HZ / len(below) == pytest.approx(rice_hz, rel=0.05)
        assert below.sum() / RATE_HZ / fades == pytest.approx(mean_fade_duration_s(DOPPLER_HZ, level), rel=0.05)


@pytest.mark.parametrize(
    ("spectrum", "lobes"),
    [
        ("gaussian-1", [(0.833, -0.8, 0.05), (0.167, 0.4, 0.1)]),
        ("gaussian-2", [(0.955, 0.7, 0.1), (0.045, -0.4, 0.15)]),
    ],
)
def test_gaussian_doppler_spectra(spectrum, lobes):
    power = np.mean(
        np.abs(np.fft.fft(gain_of(flat_tap(0, spectrum))[::20].reshape(-1, 5000) * np.hanning(5000))) ** 2, axis=0
    )
    frequencies = np.fft.fftfreq(5000, 20 / RATE_HZ) / DOPPLER_HZ
    for share, centre, deviation in lobes:
        lobe = power * (np.abs(frequencies - centre) < 4 * deviation)
        assert lobe.sum() / power.sum() == pytest.approx(share, rel=0.05)
        assert np.average(frequencies, weights=lobe) == pytest.approx(centre, abs=0.01)
        assert np.average((frequencies - centre) ** 2, weights=lobe) ** 0.5 == pytest.approx(deviation, rel=0.05)


@pytest.mark.parametrize("name", COST_207)
@pytest.mark.parametrize("rate_hz", [64e3, 20e6])
def test_delay_spread_at_rates_where_paths_are_and_are_not_resolved(name, rate_hz):
    """Over a small step df, 1 - |frequency correlation|^2 is (2 pi df spread)^2."""
    impulse = np.zeros(512, np.complex64)
    impulse[32] = 1
    channel, step_hz = ChannelSettings(rate_hz, Fading(COST_207[name])), 4e3
    responses = np.array([ChannelDraw(channel, seed).render(impulse, 0, 0, 512) for seed in range(4000)])
    low, high = (responses @ np.exp(-2j * np.pi * hz / rate_hz * np.arange(512)) for hz in (3e3, 3e3 + step_hz))
    coherence = abs(np.vdot(low, high)) ** 2 / (np.vdot(low, low) * np.vdot(high, high)).real
    assert math.sqrt(1 - coherence) / (2 * np.pi * step_hz) * 1e6 == pytest.approx(SPREADS_US[name], rel=0.05)
    assert np.mean(np.abs(low) ** 2) == pytest.approx(1, abs=4 / math.sqrt(4000))


def test_shadowing_is_log_normal_with_a_median_of_the_set_gain():
    channel = ChannelSettings(1e3, Fading(shadowing_db=6), gain_db=-80)
    levels = [
        20 * np.log10(abs(ChannelDraw(channel, seed).render(np.ones(4, "F"), 0, 0, 4)[2])) for seed in range(3000)
    ]
    assert stats.kstest(levels, stats.norm(-80, 6).cdf).pvalue > 0.001


def test_noise_is_white_circular_and_gaussian_beyond_five_sigma():
    draw, size, blocks_drawn = ChannelDraw(ChannelSettings(1e3, Fading(), noise_power=2.0), 1), 1 << 20, 400
    counts = dict.fromkeys((1, 2, 3, 4, 5, 5.5), 0)
    for block in range(blocks_drawn):
        noise = draw.render(np.zeros(0, np.complex64), 0, block * size, (block + 1) * size)
        magnitudes = np.abs(noise.view(np.float32))
        for sigmas in counts:
            magnitudes = magnitudes[magnitudes > sigmas] if sigmas > 2 else magnitudes
            counts[sigmas] += np.count_nonzero(magnitudes > sigmas)
    for sigmas, count in counts.items():
        expected = 2 * size * blocks_drawn * 2 * stats.norm.sf(sigmas)
        assert abs(count - expected) < 4 * math.sqrt(expected), sigmas
    for product in (noise, noise**2, noise[1:] * noise[:-1].conj(), noise[2:] * noise[:-2].conj()):
        assert abs(np.mean(product, dtype=complex)) < 4 * np.std(product) / math.sqrt(size)


def test_loss_doppler_and_both_offsets_move_a_tone_exactly():
    channel = ChannelSettings(64e3, Fading(doppler_hz=131), gain_db=-97, frequency_offset_hz=-700, clock_offset=50e-6)
    times = np.arange(200_000) / 64e3
    out = through(channel, np.exp(2j * np.pi * 9000 * times))
    expected = 10 ** (-97 / 20) * np.exp(2j * np.pi * (9000 * (1 + 50e-6) - 700 + 131) * times)
    assert np.abs(out / expected - 1)[20:-40].max() < 2e-3


@pytest.mark.parametrize("clock_offset", [0, 80e-6, -900e-6])
@pytest.mark.parametrize("taps", [Fading().taps, (flat_tap(2),), COST_207["cost207-ht"]])
def test_output_is_the_same_for_any_chunk_size(monkeypatch, taps, clock_offset):
    channel = ChannelSettings(1e6, Fading(taps, 9000, 6), -3, 0.1, 1234, clock_offset, arrival_spread=9)
    samples = gaussian(np.random.default_rng(1), 3 * 3000).astype(np.complex64)
    sink = blocks.vector_sink_c()
    run_chain(Source([samples], np.complex64), Emulator(channel, [5, 6, 7], 3000), sink)
    assert len(sink.data()) == len(samples)
    monkeypatch.setattr("railber.flowgraphs.channel.emulator._SHORT_DRAW", 0)
    for size in (7, 129, 3101):
        emulator = Emulator(channel, [5, 6, 7], 3000)
        pieces = [out for start in range(0, 9000, size) for out in emulator.process(samples[start : start + size])]
        assert len(pieces) > 3
        assert np.array_equal(np.concatenate(pieces), np.array(sink.data(), np.complex64))


@pytest.mark.parametrize("band", [0.38, 0.68, 0.84])
def test_fractional_delay_is_true_to_the_edge_of_the_stated_band(band):
    for frequency in np.linspace(0, band / 2, 9):
        tone = np.exp(2j * np.pi * frequency * np.arange(300)).astype(np.complex64)
        for delay in (0.1, 0.37, 0.5):
            expected = np.exp(2j * np.pi * frequency * (np.arange(100, 200) - delay))
            out = np.zeros(100, np.complex64)
            add_path(out, 100, tone, 0, Delay(delay, 0.0, band), Spline.constant(1))
            assert np.abs(out - expected).max() < 1e-3


def test_the_pulse_shaper_matches_gnu_radios_filter():
    symbols, taps = gaussian(np.random.default_rng(1), 5000).astype(np.complex64), transmit_taps(0.35, 5)
    ours, stock = blocks.vector_sink_c(), blocks.vector_sink_c()
    run_chain(Source(np.array_split(symbols, 9), np.complex64), Shaper(taps, 5), ours)
    run_chain(Source([symbols], np.complex64), gr_filter.interp_fir_filter_ccf(5, taps.tolist()), stock)
    assert np.allclose(ours.data(), stock.data(), atol=1e-5)


def test_an_exception_inside_a_block_is_raised_not_lost():
    def refuse(chunk):
        raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        emulate(ChannelSettings(1e3, Fading()), 1, [np.ones(1 << 20, np.complex64)], 1 << 20, refuse)
