"""How often the 95% interval holds the true BER where errors come in bursts. The figures are in docs/accuracy.md.

Usage: .venv/bin/python benchmarks/error_bursts.py [counted] [weighted]. Exits 1 if any figure is under 93%.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from scipy import integrate, stats

from railber.harness import running
from support import dbpsk
from support.plans import measure, rayleigh

running._report = lambda results: ""  # Drawing one takes longer than these runs do.

SEEDS = 200
CODED = {"modem__fec": "conv-k7", "stop__bits": 1_000_000}
OFDM = {"link__frequency": "2412 MHz", "modem__modulation": "802.11g", "stop__bits": 150_000}
WEIGHTED = {"channel__shadowing": 8, "link__ebn0": 30, "stop__method": "weighted", "stop__max_bits": 2_000_000}


def packet_modem(ebn0_db, bits, seed):
    keys = {"frame__payload_size": 1024, "external__settle_bits": 0, "link__ebn0": ebn0_db, "stop__bits": bits}
    return dbpsk.run(**dbpsk.PacketModem(1024).ends, **keys, seed=seed)


def overloaded(deviations, seed):
    return dbpsk.run(receiver=dbpsk.overloading_at(8 * deviations), **WEIGHTED, seed=seed)


def under_shadowing(ber_at):
    """The mean of a function of the signal's power over its median, with 8 dB of shadowing."""
    return integrate.quad(lambda z: stats.norm.pdf(z) * ber_at(10 ** (0.8 * z)), -8, 8, epsabs=0, points=[-4, 0])[0]


def overload_ber(deviations):
    """The receiver's mean takes in the silence, which is 3% of its input."""
    lost = stats.norm.sf(deviations - 10 * np.log10(0.97) / 8)
    return lost / 2 + under_shadowing(lambda power: np.exp(-power * 10**3) / 2)


def interfered_ber(duty):
    """QPSK. Noise as wide as the symbol rate, 10 dB over the signal, gives an Eb/N0 of -13 dB while it is on."""
    clear, hit = (
        under_shadowing(lambda power, db=db: stats.norm.sf(np.sqrt(2 * power * 10 ** (db / 10)))) for db in (30, -13)
    )
    return (1 - duty) * clear + duty * hit


def interfered(duty):
    keys = {"interferer__kind": "noise", "interferer__ratio": -10, "interferer__duty": duty, "modem__receiver": "ideal"}
    return partial(measure, **WEIGHTED, **keys), interfered_ber(duty)


# Where no truth is given, it is the count of all the runs together.
SUITES = {
    "counted": {
        "Coded QPSK, Rayleigh at 4 Hz, 22 dB, 1 Mbit": (partial(measure, **CODED, **rayleigh(4), link__ebn0=22), None),
        "Coded QPSK, Rayleigh at 26 Hz, 11 dB, 1 Mbit": (
            partial(measure, **CODED, **rayleigh(26), link__ebn0=11),
            None,
        ),
        "Coded QPSK, Rayleigh at 131 Hz, 8 dB, 1 Mbit": (
            partial(measure, **CODED, **rayleigh(131), link__ebn0=8),
            None,
        ),
        "802.11g at 54 Mb/s, noise, 12.9 dB, 150 kbit": (
            partial(measure, **OFDM, modem__bit_rate="54 Mbps", link__ebn0=12.9),
            None,
        ),
        "802.11g at 24 Mb/s, Rayleigh at 80 km/h, 25 dB, 150 kbit": (
            partial(
                measure,
                **OFDM,
                modem__bit_rate="24 Mbps",
                link__ebn0=25,
                channel__fading="rayleigh",
                channel__speed="80 km/h",
            ),
            None,
        ),
        "DBPSK packets with a CRC, 12 dB, 100 kbit": (partial(packet_modem, 12, 100_000), None),
        "DBPSK packets with a CRC, 13 dB, 500 kbit": (partial(packet_modem, 13, 500_000), None),
    },
    "weighted": {
        "An interferer with a duty of 1e-5": interfered(1e-5),
        "An interferer with a duty of 1e-4": interfered(1e-4),
        "Overload at 2 standard deviations": (partial(overloaded, 2), overload_ber(2)),
        "Overload at 2.5 standard deviations": (partial(overloaded, 2.5), overload_ber(2.5)),
        "Overload at 3 standard deviations": (partial(overloaded, 3), overload_ber(3)),
    },
}


def interval_of(run, seed):
    measured = run(seed=seed).measured
    return measured.ber, measured.ber_low, measured.ber_high, measured.method == "weighted"


if __name__ == "__main__":
    shares = []
    with ProcessPoolExecutor() as pool:
        for suite in sys.argv[1:] or SUITES:
            for name, (run, truth) in SUITES[suite].items():
                bers, lows, highs, weighted = np.array(list(pool.map(partial(interval_of, run), range(SEEDS)))).T
                truth = truth or bers.mean()
                shares.append(np.mean((lows <= truth) & (truth <= highs)))
                print(
                    f"{'ok  ' if shares[-1] >= 0.93 else 'MISS'} {name}: held {truth:.2e} in {shares[-1]:.1%} of "
                    f"{SEEDS} seeds; mean estimate {bers.mean():.2e}, median upper limit "
                    f"{np.median(highs) / truth:.1f} times the truth, {weighted.mean():.0%} weighted",
                    flush=True,
                )
    sys.exit(0 if min(shares) >= 0.93 else 1)
