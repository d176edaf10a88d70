"""The tracking receiver against theory in every mixture of defences, and TETRA's table. Exits 1 on any miss.

Usage: .venv/bin/python benchmarks/combinations.py [tetra] [MODULATION ...]
"""

import sys
from itertools import product

from accuracy import at_ber, fading, measure, point

from railber.models.signal.modulation import MODULATIONS

OFFSETS = {"channel.frequency_offset": "800 Hz", "channel.clock_offset": 20}
CODES = {"": {}, "coded": {"modem.fec": "conv-k7"}}
ANTENNAS = {"": {}, "2 antennas": {"modem.antennas": 2}}
SPREADING = {"": {}, "DSSS": {"dsss.code": "barker-11"}, "FHSS": {"fhss.channels": 4}}
CHANNELS = {"noise": ({}, 0.5), "Rayleigh 100 Hz": (fading(100), 2)}
"""With the loss in dB that each allows."""
BER, BITS = 3e-3, 400_000

TETRA = {
    ("tetra-tu", "50 km/h"): {16: 2.37e-2, 19: 1.23e-2, 22: 6.3e-3, 80: 9e-5},
    ("tetra-ht", "200 km/h"): {16: 3.60e-2, 19: 2.50e-2, 22: 1.92e-2, 80: 1.33e-2},
}
"""BER by Es/N0 in dB at 400 MHz, from the theory of differential detection at the mean delay. 80 dB is the floor."""
TETRA_BITS, TETRA_MISS = 8_000_000, 0.15


def mixtures(modulation):
    for *parts, (channel, (keys, limit_db)) in product(*map(dict.items, (CODES, ANTENNAS, SPREADING, CHANNELS))):
        keys = OFFSETS | keys | {key: value for _, part in parts for key, value in part.items()}
        chosen = point(modulation, at_ber(modulation, BER, keys) | {"stop.bits": BITS})
        measured = measure(chosen)
        loss, low, high = (
            chosen.ebn0_db - (chosen.curve.ebn0_db_for(ber) or float("inf"))
            for ber in (measured.ber, measured.ber_low, measured.ber_high)
        )
        name = ", ".join([modulation, *(name for name, _ in parts if name), channel])
        yield (
            abs(loss) <= limit_db,
            f"{name:56}{chosen.ebn0_db:5.1f} dB  loss {loss:+.2f} dB ({low:+.2f} to {high:+.2f})",
        )


def tetra():
    for (channel, speed), table in TETRA.items():
        keys = {"link.frequency": "400 MHz", "modem.bit_rate": "36 kbps", "stop.bits": TETRA_BITS} | OFFSETS
        for snr_db, ber in table.items():
            level = {"channel.fading": channel, "channel.speed": speed, "link.ebn0": snr_db - 3.01}
            seen = measure(point("pi4-dqpsk", keys | level))
            good = seen.ber_low <= ber <= seen.ber_high or abs(seen.ber / ber - 1) <= TETRA_MISS
            interval = f"({seen.ber_low:.3%} to {seen.ber_high:.3%})"
            yield good, f"{channel} at {speed:9}{snr_db} dB  theory {ber:.3%}  measured {seen.ber:.3%} {interval}"


def main():
    misses, names = 0, sys.argv[1:] or ["tetra", *MODULATIONS]
    if unknown := set(names) - {"tetra", *MODULATIONS}:
        sys.exit(f"unknown suite {unknown.pop()}; choose from tetra, {', '.join(MODULATIONS)}")
    for name in names:
        for good, line in tetra() if name == "tetra" else mixtures(name):
            misses += not good
            print("ok  " if good else "MISS", line, flush=True)
    sys.exit(1 if misses else 0)


if __name__ == "__main__":
    main()
