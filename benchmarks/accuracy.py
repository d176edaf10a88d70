"""The long statistical checks behind docs/accuracy.md. Exits 1 if any misses its limit.

Usage: .venv/bin/python benchmarks/accuracy.py [ideal] [tracking] [fading] [coverage] [spreading] [diversity]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from railber.harness.loading import load_plan
from railber.harness.media.simulation.simulation import simulate
from railber.models.physics import wavelength_m
from railber.models.signal.modulation import MODULATIONS

OFFSETS = {"channel.frequency_offset": "1600 Hz", "channel.clock_offset": 50}
IDEAL = {"modem.receiver": "ideal"}


def point(modulation, keys):
    """At 220 MHz and 16 kBd."""
    rate = f"{16 * MODULATIONS[modulation].bits_per_symbol} kbps"
    keys = {"modem.modulation": modulation, "modem.bit_rate": rate, "modem.rolloff": 0.35, "link.ebn0": 0} | keys
    return load_plan("waterfall", [f"{key}={value}" for key, value in keys.items()]).points[0]


def fading(doppler_hz, k_factor_db=None):
    law = (
        {"channel.fading": "rayleigh"}
        if k_factor_db is None
        else {"channel.fading": "rician", "channel.k_factor": k_factor_db}
    )
    return law | {"channel.speed": f"{doppler_hz * wavelength_m(220e6)} m/s"}


def at_ber(modulation, ber, keys):
    return keys | {"link.ebn0": point(modulation, keys).curve.ebn0_db_for(ber)}


def measure(chosen):
    return next(iter(simulate({0: chosen}, (), 1, lambda _: None))).result.measured


def loss_case(case):
    """The loss against theory at the planned Eb/N0. Each case runs until its interval is well inside its limit."""
    name, modulation, keys, limit_db, precision_db = case
    curve, ebn0_db = point(modulation, keys).curve, keys["link.ebn0"]
    precision = min(curve.ber(ebn0_db - precision_db) / curve.ber(ebn0_db) - 1, 0.3)
    rules = {"stop.precision": precision, "stop.max_bits": 10**10, "verdict.target_ber": 1e-20}
    measured = measure(point(modulation, keys | rules))
    curve = point(modulation, keys | IDEAL).curve  # The tracking receiver's own theory allows for some of its loss.
    loss, low, high = (
        ebn0_db - (curve.ebn0_db_for(ber) or float("inf"))
        for ber in (measured.ber, measured.ber_low, measured.ber_high)
    )
    inside = measured.ber_low <= curve.ber(ebn0_db) <= measured.ber_high
    line = (
        f"{name:28}{modulation:10}{ebn0_db:5.1f} dB  BER {measured.ber:.2e}  "
        f"loss {loss:+.3f} dB ({low:+.2f} to {high:+.2f})"
        f"  SNR error {measured.ebn0_db - ebn0_db:+.2f} dB  lost {measured.frames_lost}/{measured.frames}"
        f"{'' if inside else '  theory outside the interval'}"
    )
    return abs(loss) <= limit_db, line


def coverage_case(case):
    name, keys = case
    held = 0
    for seed in range(400):
        chosen = point("qpsk", keys | {"seed": seed})
        measured = measure(chosen)
        held += measured.ber_low <= chosen.curve.ber(chosen.ebn0_db) <= measured.ber_high
    return held >= 0.93 * 400, f"{name:58}held the true BER for {held} of 400 seeds ({held / 4:.1f}%)"


def ideal_cases():
    for modulation in MODULATIONS:
        for ber in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
            yield "ideal, noise", modulation, at_ber(modulation, ber, IDEAL), 0.1, 0.05
        yield "ideal, Rayleigh", modulation, IDEAL | fading(300) | {"link.ebn0": 12}, 0.1, 0.05
        yield "ideal, Rician 6 dB", modulation, IDEAL | fading(300, 6) | {"link.ebn0": 10}, 0.1, 0.05
        for rolloff, samples in ((0.1, 2), (0.2, 3), (0.5, 8), (1, 2)):
            keys = IDEAL | {"modem.rolloff": rolloff, "modem.samples_per_symbol": samples}
            yield f"ideal, roll-off {rolloff}, {samples} sps", modulation, at_ber(modulation, 1e-3, keys), 0.1, 0.05


def tracking_cases():
    for modulation, ber in product(MODULATIONS, (1e-2, 1e-3, 1e-4)):
        yield "tracking, noise", modulation, at_ber(modulation, ber, OFFSETS), 0.5 if "qam" in modulation else 0.3, 0.07


def fading_cases():
    for modulation, doppler_hz, ebn0_db in product(MODULATIONS, (5, 30, 131), (10, 20, 30)):
        keys = OFFSETS | fading(doppler_hz) | {"link.ebn0": ebn0_db}
        yield f"tracking, Rayleigh {doppler_hz} Hz", modulation, keys, 2, 0.5
    for modulation in ("bpsk", "qpsk", "8qam", "16qam"):
        yield "tracking, Rayleigh 131 Hz", modulation, OFFSETS | fading(131) | {"link.ebn0": 0}, 2, 0.5


def spreading_cases():
    offsets = {"channel.frequency_offset": "800 Hz", "channel.clock_offset": 20}
    ways = {code: {"dsss.code": code} for code in ("barker-11", "gold-31", "mseq-127")}
    ways["FHSS, 16 x 10 ms"] = {"fhss.channels": 16, "fhss.dwell": "10 ms"}
    for (name, keys), modulation, ber in product(ways.items(), ("bpsk", "qpsk", "8qam", "16qam"), (1e-2, 1e-3)):
        yield name, modulation, at_ber(modulation, ber, offsets | keys), 0.5, 0.15


def diversity_cases():
    for modulation, doppler_hz in product(("qpsk", "16qam"), (5, 131)):
        keys = OFFSETS | fading(doppler_hz) | {"modem.antennas": 2, "link.ebn0": 12}
        yield f"two antennas, {doppler_hz} Hz", modulation, keys, 2, 0.3
    for profile, code, rate in (
        ("tu", "mseq-31", 256),
        ("bu", "mseq-31", 64),
        ("ht", "barker-11", 64),
        ("ht", "gold-31", 128),
    ):
        keys = fading(100) | {"channel.fading": f"cost207-{profile}", "channel.clock_offset": 20, "link.ebn0": 10}
        yield f"rake, {profile}, {code}", "qpsk", keys | {"dsss.code": code, "modem.bit_rate": f"{rate} kbps"}, 2, 0.3


def coverage_cases():
    slow = IDEAL | fading(5)
    yield "noise, 7 dB, 100 kbit", IDEAL | {"link.ebn0": 7, "stop.bits": 100_000}
    yield "noise, 4 dB, stopping at 10%", IDEAL | {"link.ebn0": 4, "stop.precision": 0.1}
    yield "noise, 8 dB, stopping at 15%, with long trials", IDEAL | {"link.ebn0": 8, "stop.precision": 0.15}
    yield "Rayleigh 5 Hz, 10 dB, 200 kbit", slow | {"link.ebn0": 10, "stop.bits": 200_000}
    yield "Rayleigh 5 Hz, 30 dB, 200 kbit", slow | {"link.ebn0": 30, "stop.bits": 200_000}
    yield "Rayleigh 5 Hz, 15 dB, stopping at 30%", slow | {"link.ebn0": 15, "stop.precision": 0.3}
    yield "Rayleigh 0 Hz, 20 dB, 300 kbit", IDEAL | fading(0) | {"link.ebn0": 20, "stop.bits": 300_000}
    yield (
        "Rayleigh 5 Hz, shadowing 6 dB, 20 dB, 300 kbit",
        slow | {"link.ebn0": 20, "channel.shadowing": 6, "stop.bits": 300_000},
    )
    yield "Rayleigh 5 Hz, 20 dB, 200 kbit, tracking receiver", fading(5) | {"link.ebn0": 20, "stop.bits": 200_000}


SUITES = {
    "ideal": (loss_case, ideal_cases),
    "tracking": (loss_case, tracking_cases),
    "fading": (loss_case, fading_cases),
    "spreading": (loss_case, spreading_cases),
    "diversity": (loss_case, diversity_cases),
    "coverage": (coverage_case, coverage_cases),
}


def main():
    if unknown := set(sys.argv[1:]) - set(SUITES):
        sys.exit(f"unknown suite {unknown.pop()}; choose from {', '.join(SUITES)}")
    misses = 0
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or SUITES:
            check, cases = SUITES[name]
            for good, line in pool.map(check, cases()):
                misses += not good
                print("ok  " if good else "MISS", line, flush=True)
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main()
