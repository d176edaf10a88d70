"""The figures of docs/gmsk.md: how far GMSK's tracking receiver is from the coherent limit. Exits 1 if it is too far.

Usage: .venv/bin/python benchmarks/gmsk.py [BITS]
"""

import sys

from railber.harness.loading import load_plan
from railber.harness.media.simulation.simulation import simulate
from railber.models.physics import wavelength_m

BASE = {"link.ebn0": 0, "frame.message": "none", "channel.frequency_offset": "700 Hz", "channel.clock_offset": 50}
FORMS = {
    "framed": {},
    "framed, BT 0.5": {"modem.bt": 0.5},
    "continuous": {"frame.layout": "continuous"},
    "two antennas": {"modem.antennas": 2},
    "conv-k7": {"modem.fec": "conv-k7"},
    "DSSS, barker-11": {"dsss.code": "barker-11"},
    "FHSS, 5 channels": {"fhss.channels": 5},
}
CHANNELS = {"noise": (0, 0.5), "Rayleigh, 26 Hz": (26, 2.0), "Rayleigh, 96 Hz": (96, 2.0)}
"""The Doppler in hertz, and the loss allowed in dB."""
ECHOES = [("cost207-ht", "9615 bps"), ("cost207-tu", "64 kbps"), ("tetra-ht", "32 kbps"), ("cost207-bu", "128 kbps")]
BER = 3e-3


def point(keys):
    return load_plan("acses-td220x", [f"{key}={value}" for key, value in (BASE | keys).items()]).points[0]


def measure(keys):
    return next(iter(simulate({0: point(keys)}, (), 1, lambda _: None))).result


def main(bits):
    missed = False
    for form, keys in FORMS.items():
        for name, (doppler_hz, allowed_db) in CHANNELS.items():
            fading = {"channel.speed": f"{doppler_hz * wavelength_m(220e6)} m/s"}
            link = keys | fading | ({} if doppler_hz else {"channel.fading": "none"})
            limit = point(link | {"modem.receiver": "ideal", "frame.layout": "framed"}).curve
            ebn0_db = limit.ebn0_db_for(BER)
            seen = measure(link | {"link.ebn0": ebn0_db, "stop.bits": bits if doppler_hz else bits // 3}).measured
            loss, low, high = (limit.ebn0_db_for(ber) for ber in (seen.ber, seen.ber_low, seen.ber_high))
            missed |= ebn0_db - loss > allowed_db
            print(
                f"{form:18} {name:16} {ebn0_db - loss:5.2f} dB ({ebn0_db - low:.2f} to {ebn0_db - high:.2f})",
                flush=True,
            )
    for fading, rate in ECHOES:
        for receiver in ("ideal", "tracking"):
            keys = {"channel.fading": fading, "channel.speed": "200 mph", "modem.bit_rate": rate, "link.ebn0": 30}
            result = measure(keys | {"modem.receiver": receiver, "stop.bits": bits // 3})
            ratio = result.measured.ber / result.predicted.ber
            missed |= not 1 / 2.5 < ratio < 2.5
            print(f"{fading} at {rate}, {receiver}: {ratio:.2f} times the predicted BER", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 900_000))
