"""How far the tracking receivers of 802.11b and g are from their predictions, for docs/wifi.md. It takes four minutes.

Give "noise", "strong", "rayleigh" or "weighted" to run only those.
"""

import sys
from dataclasses import replace

import numpy as np

import railber
from railber.flowgraphs.channel.draw import ChannelDraw
from railber.harness.media.emulation import link_through, simulated_channel

RATES = {"802.11b": (1, 2, 5.5, 11), "802.11g": (6, 9, 12, 18, 24, 36, 48, 54)}
FADED = [("802.11b", 1, 30.9, 400), ("802.11g", 6, 28.7, 1500)]
"""With the Eb/N0 for a BER near 1e-3, and how many channels to draw."""
WEIGHTED = [("802.11b", 11), ("802.11g", 54)]
"""Their trials are short enough for a steered fade to make nearly all of the errors."""


def plan(modulation: str, mbps: float, ebn0_db: float, receiver: str = "tracking", **channel: str) -> dict:
    return {
        "link": {"frequency": "2412 MHz", "ebn0": ebn0_db},
        "modem": {"modulation": modulation, "bit_rate": f"{mbps} Mbps", "receiver": receiver},
        "channel": {"frequency_offset": "100 kHz", "clock_offset": 25, **channel},
        "stop": {"bits": 600_000},
    }


def _loss(tables: dict, ber: float) -> str:
    curve = railber.load_plan(tables).points[0].curve
    ebn0_db = tables["link"]["ebn0"] = curve.ebn0_db_for(ber)
    seen = railber.run(tables, jobs=1).points[0].measured
    loss, low, high = (ebn0_db - curve.ebn0_db_for(each) for each in (seen.ber, seen.ber_low, seen.ber_high))
    return f"{ebn0_db:.1f} dB for {ber:g}; loss {loss:+.2f} dB ({low:+.2f} to {high:+.2f})"


def noise(modulation: str, mbps: float) -> str:
    return _loss(plan(modulation, mbps, 0), 2e-3)


def weighted(modulation: str, mbps: float) -> str:
    faded = plan(modulation, mbps, 0, fading="rayleigh", speed="80 km/h")
    return _loss(faded | {"stop": {"method": "weighted", "precision": 0.05, "max_bits": 12_000_000}}, 1e-3)


def strong(modulation: str, mbps: float) -> str:
    seen = railber.run(plan(modulation, mbps, 35), jobs=1).points[0].measured
    return f"{seen.errors} errors in {seen.frames} frames, MER {seen.mer_db:.1f} dB"


def rayleigh(modulation: str, mbps: float, ebn0_db: float, draws: int) -> str:
    """Only trials that meet a fade are run. The BER in noise, summed over the same fades, takes out their luck."""
    point = railber.load_plan(plan(modulation, mbps, ebn0_db, fading="rayleigh", speed="80 km/h")).points[0]
    still = railber.load_plan(plan(modulation, mbps, ebn0_db, "ideal")).points[0].curve.detector
    link, snr = link_through(point, simulated_channel(point)), 10 ** (point.snr_db / 10)
    channel, times = replace(link.channel, arrival_spread=1.0), np.linspace(0, link.trial_samples, 200)
    powers = (np.abs(ChannelDraw(channel, seed).gains[0].at(times)) ** 2 for seed in range(draws))
    expected = np.array([still.ber(snr * each).mean() for each in powers])
    seeds = np.flatnonzero(expected > 1e-4)
    seen = sum(tally.errors / tally.bits for tally in link.run(seeds.tolist()).tallies)
    gains = np.geomspace(1e-9, 30, 4000)
    mean = np.sum(still.ber(snr * gains) * gains * np.exp(-gains)) * np.log(gains[1] / gains[0])
    ratio = seen / expected[seeds].sum() * mean / point.curve.ber(ebn0_db)
    return f"loss {10 * np.log10(ratio):+.1f} dB, over {len(seeds)} trials that met a fade"


if __name__ == "__main__":
    every = [(modulation, mbps) for modulation, rates in RATES.items() for mbps in rates]
    for check, cases in ((noise, every), (strong, every), (rayleigh, FADED), (weighted, WEIGHTED)):
        for case in cases if check.__name__ in sys.argv[1:] or not sys.argv[1:] else []:
            print(check.__name__, *case[:2], check(*case), flush=True)
