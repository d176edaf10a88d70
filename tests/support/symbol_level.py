"""Weighted trials of QPSK with no waveform: the emulator's own draws, and errors from each symbol's closed form."""

from dataclasses import replace

import numpy as np
from scipy import special

from railber.flowgraphs.channel.draw import ChannelDraw, draw_weight
from railber.harness.media.emulation import link_through, simulated_channel
from railber.harness.media.simulation.biasing import biasing_density


def _gain(draw, times, offsets_hz):
    """By hop channel and time."""
    turns = np.exp(-2j * np.pi * np.outer(offsets_hz, [gain.tap.delay_s for gain in draw.gains]))
    return turns @ [gain.at(times + draw.delay) for gain in draw.gains] if draw.gains else 1


def steered_trials(point, trials, is_biased=True):
    """Each trial's weight, and its mean BER given its channel. The bits of a trial come last."""
    modem, link = point.modem, link_through(point, simulated_channel(point))
    biasing, symbols = biasing_density(point, link.burst), modem.air_symbols(link.burst.frames)
    times = modem.first_symbol_sample(link.burst) + modem.samples_per_symbol * np.arange(
        symbols if point.fading.doppler_hz else 1
    )
    weights, bers = [], []
    for seed in point.seeds(trials):
        channel = replace(link.channel, biasing=biasing if is_biased else None, drawn={}, arrival_spread=64)
        draws = [ChannelDraw(channel, seed, antenna) for antenna in range(modem.receive_antennas)]
        power = sum(np.abs(_gain(draw, times, modem.hop_offsets_hz or [0])) ** 2 for draw in draws)
        weights.append(draw_weight(replace(channel, biasing=biasing), seed))
        bers.append(np.mean(special.erfc(np.sqrt(10 ** (point.ebn0_db / 10) * draws[0].amplitude ** 2 * power))) / 2)
    return np.array(weights), np.array(bers), 2 * symbols
