"""Twins in processes of their own, on free ports of 127.0.0.1."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

NO_POWER_DBM = -130
"""The thermal noise in a 25 kHz channel. A Pluto's oscillator leaks less than this at the least gain."""

_FLAWS = "phase-noise+compression+warming"
UNITS = [f"pluto+old-firmware+two-channel+{_FLAWS}", f"usrp+two-channel+{_FLAWS}", f"usrp+fixed-clock+{_FLAWS}"]
DAUGHTERBOARDS = ["usrp+fixed-clock+ubx", "usrp+fixed-clock+wbx"]
"""Between them, these two lists hold every variant that can carry a burst."""


def options_of(unit):
    kind, *variants = unit.split("+")
    return [kind, *(f"--variant={variant}" for variant in variants)]


@dataclass
class Twin:
    keys: dict
    log: Path
    process: subprocess.Popen
    reference: str

    @property
    def address(self):
        return self.keys["radio__address"]

    def events(self, name):
        return [event for event in map(json.loads, self.log.read_text().split("\n")[:-1]) if event["event"] == name]

    def ports(self):
        """The least gain, the gain and the dBm, if any, of every transmit port, by the twin's own log."""
        latest = {event["radio"]: event for event in self.events("ports")}
        assert latest
        return [
            (-89.75 if "pluto" in radio else 0, *port)
            for radio, event in latest.items()
            for port in zip(event["gains_db"], event["powers_dbm"], strict=True)
        ]

    def is_muted(self):
        return all(gain == least and (dbm is None or dbm < NO_POWER_DBM) for least, gain, dbm in self.ports())

    def is_powered_down(self):
        return self.is_muted() and all(dbm is None for *_, dbm in self.ports())


@contextmanager
def serve(folder, kind, *options, attenuation=40):
    command = ["twin", kind, "--attenuation", str(attenuation), "--log", str(folder / "twin.log"), *options]
    with subprocess.Popen([sys.executable, "-m", "railber", *command], stdout=subprocess.PIPE, text=True) as process:
        try:
            keys = {"radio__device": kind, "radio__address": process.stdout.readline().strip()}
            if "--cabled-to" in options:
                keys["radio__rx_device"] = options[options.index("--cabled-to") + 1]
                keys["radio__rx_address"] = process.stdout.readline().strip()
            reference = process.stdout.readline().partition(" as ")[2].partition(". ")[0]
            yield Twin(keys | {"radio__attenuation": attenuation}, folder / "twin.log", process, reference)
        finally:
            process.kill()
