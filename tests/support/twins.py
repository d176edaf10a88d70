"""Twins in processes of their own, on free ports of 127.0.0.1."""

import json
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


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

    def is_muted(self):
        """Asks the radio directly, as opening it through the driver would mute it."""
        if self.keys["radio__device"] == "usrp":
            from railber.hardware.radios.usrp import load_module, uhd

            load_module()
            return uhd.usrp.MultiUSRP(self.address).get_tx_gain() == 0
        import adi

        pluto = adi.Pluto(self.address)
        powered_down = pluto._get_iio_attr("altvoltage1", "powerdown", True)
        return pluto.tx_hardwaregain_chan0 == -89.75 and powered_down and not any(map(float, pluto.dds_scales))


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
