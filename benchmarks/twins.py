"""Holds runs through the twins against the simulation and the twins' own truth.

Usage: .venv/bin/python benchmarks/twins.py [matrix] [air] [thermal] [faults] [sweep]
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import product
from pathlib import Path

from railber.harness.media.registry import Job, Options

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from railber.errors import FaultError
from railber.hardware.twins.faults import FAULTS
from railber.hardware.twins.front_end import NOISE_FIGURE_DB
from railber.harness.loading import load_plan
from railber.harness.media.bench.calibrating import calibrate
from railber.harness.media.bench.calibration_file import save_calibration
from railber.harness.media.bench.session import measure_points
from railber.harness.media.simulation.simulation import simulate
from railber.models.propagation.noise import noise_figure_temperature_k, noise_power_dbm

KINDS = ("pluto", "usrp")
BANDS = ("220 MHz", "400 MHz", "2.4 GHz")
MODEMS = {"bpsk": (1, 5), "qpsk": (2, 5), "8qam": (3, 8), "16qam": (4, 9)}
"""Bits per symbol, and an Eb/N0 that gives a BER near 5e-3."""
BASE = {"link.frequency": "400 MHz", "modem.modulation": "qpsk", "modem.bit_rate": "256 kbps"}


class Twin:
    def __init__(self, folder, process, kinds, attenuation_db):
        self.folder, self.pid = folder, process.pid
        self.keys = {"radio.attenuation": attenuation_db}
        for prefix, kind in zip(("", "rx_"), kinds, strict=False):
            self.keys |= {f"radio.{prefix}device": kind, f"radio.{prefix}address": process.stdout.readline().strip()}
        self.reference_dbm = float(process.stdout.readline().partition(" as ")[2].split()[0])

    def plan(self, keys):
        lines = [f"{key} = {json.dumps(value)}" for key, value in (BASE | self.keys | keys).items()]
        (self.folder / "plan.toml").write_text("\n".join(lines))
        return load_plan(self.folder / "plan.toml")

    def results(self, plan):
        finished = measure_points(Job(plan, dict(enumerate(plan.points)), Options(self.folder)))
        return (each.result for each in finished)

    def events(self, name):
        events = map(json.loads, (self.folder / "log").read_text().splitlines())
        return [event for event in events if event["event"] == name]


@contextmanager
def twin(*kinds, options=(), attenuation_db=40):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "railber", "twin", kinds[0], "--ad9364", "--log", f"{folder}/log", *options]
        command += ["--attenuation", str(attenuation_db)]
        command += ["--cabled-to", kinds[1], "--crystal-error", "40"] if len(kinds) > 1 else []
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            try:
                yield Twin(Path(folder), process, kinds, attenuation_db)
            finally:
                process.kill()


def matrix():
    print("Four modulations in three bands at 16 kBd: the worst gap from the simulation. Pairs are 40 ppm apart.")
    for kinds in [*product(KINDS), *product(KINDS, KINDS)]:
        ber_gaps, snr_gaps, retries, errors = [], [], 0, []
        with twin(*kinds) as bench:
            for frequency, (modulation, (width, ebn0_db)) in product(BANDS, MODEMS.items()):
                keys = {"link.frequency": frequency, "link.ebn0": ebn0_db, "stop.bits": 35_000}
                keys |= {"modem.modulation": modulation, "modem.bit_rate": f"{16 * width} kbps"}
                plan = bench.plan(keys)
                (seen,), point = bench.results(plan), plan.points[0]
                (simulated,) = (each.result.measured for each in simulate({0: point}, (), 1, lambda _: None))
                ber_gaps.append(
                    abs(point.curve.ebn0_db_for(seen.measured.ber) - point.curve.ebn0_db_for(simulated.ber))
                )
                snr_gaps.append(abs(seen.measured.snr_db - simulated.snr_db))
                retries += seen.radio.retries
                errors.append(simulated.errors)
        print(
            f"  {' to '.join(kinds):15} BER {max(ber_gaps):.3f} dB, SNR {max(snr_gaps):.3f} dB; "
            f"{min(errors)} errors or more a point; {retries} retries"
        )


def air():
    print("QPSK at 5 dB: payload over captured time by the twin's log, the gap in BER, and the host's own CPU time.")
    for kind, (rate, bits) in product(KINDS, {1200: 80_000, 32_000: 1_000_000, 2_000_000: 4_000_000}.items()):
        with twin(kind) as bench:
            list(bench.results(bench.plan({"link.ebn0": 5, "stop.bits": 9000})))  # This loads the kernels.
            plan = bench.plan({"link.ebn0": 5, "modem.bit_rate": f"{rate} bps", "stop.bits": bits})
            earlier, started = len(bench.events("capture")), time.process_time()
            (seen,), point = bench.results(plan), plan.points[0]
            cpu_s = time.process_time() - started
            captured_s = sum(event["samples"] / event["rate_hz"] for event in bench.events("capture")[earlier:])
        (simulated,) = (each.result.measured for each in simulate({0: point}, (), 1, lambda _: None))
        gap_db = abs(point.curve.ebn0_db_for(seen.measured.ber) - point.curve.ebn0_db_for(simulated.ber))
        print(
            f"  {kind:6}{rate:>10,} b/s: {seen.measured.bits / rate / captured_s:.1%} of {captured_s:.1f} s; "
            f"{gap_db:.3f} dB on {simulated.errors:,} errors; {cpu_s / captured_s:.2f} CPU-seconds a second"
        )


def thermal():
    print("Thermal noise over 40 dB: the worst gap from the twin's truth.")
    keys = {"radio.noise": "thermal", "radio.calibration": "bench.json", "stop.bits": 75_000}
    keys |= {"link.tx_power": "1 W", "link.path_loss": "free-space", "link.distance": "10 km"}
    keys |= {"link.noise_figure": NOISE_FIGURE_DB, "sweep.link.extra_loss": list(range(2, 43, 5))}
    noise_dbm = noise_power_dbm(noise_figure_temperature_k(NOISE_FIGURE_DB), 128e3)
    for kind in KINDS:
        with twin(kind, attenuation_db=50) as bench:
            plan, gaps = bench.plan(keys), []
            save_calibration(calibrate(plan, bench.reference_dbm), bench.folder / "bench.json")
            earlier = len(bench.events("received"))
            for result in bench.results(plan):
                events = bench.events("received")[earlier:]
                earlier += len(events)
                true_dbm = statistics.median(event["median_dbm"] for event in events)
                levels_dbm = result.predicted.rx_power_dbm, result.radio.level_dbm, result.measured.snr_db + noise_dbm
                gaps.append([abs(level - true_dbm) for level in levels_dbm])
        planned, level, snr = map(max, zip(*gaps, strict=True))
        print(f"  {kind:6} level set {planned:.2f} dB, level measured {level:.2f} dB, SNR measured {snr:.2f} dB")


def faults():
    print("A fault that never clears: the time until the run gives up.")
    for kind, fault in product(KINDS, FAULTS):
        with twin(kind, options=["--fault", fault, "--fault-at", "3-"]) as bench:
            started = time.monotonic()
            try:
                outcome = f"NOT STOPPED: {list(bench.results(bench.plan({'link.ebn0': 6, 'stop.bits': 35_000})))}"
            except FaultError as error:
                outcome = str(error).partition(" by ")[2].partition(":")[0]
        print(f"  {kind:6}{fault:11}{time.monotonic() - started:5.1f} s, reported as {outcome}")


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def sweep():
    print("1,000 points, retuning at each: resident memory at points 100, 500 and 1,000.")
    keys = {"stop.bits": 9000, "sweep.link.ebn0": [step / 50 for step in range(500)]}
    keys["sweep.link.frequency"] = ["400 MHz", "450 MHz"]
    for kind in KINDS:
        with twin(kind) as bench:
            started, run, served = time.monotonic(), [], []
            for number, _ in enumerate(bench.results(bench.plan(keys)), 1):
                if number in {100, 500, 1000}:
                    run.append(round(resident_mb("self")))
                    served.append(round(resident_mb(bench.pid)))
            streamers = f", {len(bench.events('streamer'))} streamers" * (kind == "usrp")
        print(f"  {kind:6} run {run} MB, twin {served} MB, {time.monotonic() - started:.0f} s{streamers}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (matrix, air, thermal, faults, sweep)}
    for name in sys.argv[1:] or parts:
        parts[name]()
