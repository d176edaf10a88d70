"""railber against stock GNU Radio on the same work, and how it scales. The figures are in docs/performance.md.

Usage: .venv/bin/python benchmarks/speed.py [links] [emulators] [scaling] [memory] [first_run]
Each pair runs in turn, three times, and the median ratio is shown. Exits 1 if a ratio misses its aim.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import peers
from gnuradio import blocks

from railber.flowgraphs.channel.draw import ChannelSettings
from railber.flowgraphs.channel.emulator import Emulator
from railber.flowgraphs.streams import enlarge_output, run_chain
from railber.models.propagation.fading import COST_207, Fading, flat_tap

RAILBER = [sys.executable, "-m", "railber"]
QPSK = ["link.frequency=220 MHz", "modem.modulation=qpsk", "modem.bit_rate=32 kbps", "modem.rolloff=0.35"]
NOISE = [*QPSK, "link.ebn0=7"]
RAYLEIGH = [*QPSK, "link.ebn0=20", "channel.fading=rayleigh", "channel.speed=200 mph"]
SHADOWED = [*RAYLEIGH, "channel.speed=40 mph", "channel.shadowing=6 dB"]
ECHOES = [*QPSK, "link.ebn0=25", "channel.fading=cost207-bu", "channel.speed=80 mph"]
SPREAD = [*QPSK, "modem.modulation=bpsk", "modem.bit_rate=16 kbps", "dsss.code=mseq-31", "link.ebn0=15"]
SPREAD += ["channel.fading=cost207-tu", "channel.speed=80 km/h"]
GMSK = ["link.frequency=220 MHz", "modem.modulation=gmsk", "modem.bit_rate=9.6 kbps", "link.ebn0=8"]
OFDM = ["link.frequency=2412 MHz", "modem.modulation=802.11g", "modem.bit_rate=12 Mbps", "link.ebn0=6"]
PACKET_BYTES = 152
GREATEST = [*ECHOES, "modem.modulation=bpsk", "frame.payload_size=1048576", "channel.frequency_offset=100 Hz"]
FLAT, CODED = "channel.fading=rayleigh", ["modem.fec=conv-k7", "modem.samples_per_symbol=2"]
GREATEST_PLANS = {
    "The greatest frame": [*GREATEST, FLAT],
    "The same, coded": [*GREATEST, FLAT, *CODED],
    "The same, coded and equalised": [*GREATEST, *CODED],
    "The same, coded and differential": [*GREATEST, FLAT, *CODED, "modem.modulation=dbpsk"],
    "The same in GMSK": [*GREATEST[:3], *GREATEST[4:], FLAT, "modem.modulation=gmsk"],
    "The same, coded, in GMSK": [*GREATEST[:3], *GREATEST[4:], FLAT, *CODED, "modem.modulation=gmsk"],
}
WIFI_RATE_HZ = 22e6


def command(*arguments):
    """CPU seconds with all child processes, wall seconds, and the largest process's peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([*RAILBER, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in {0, 1, 3}:
        sys.exit(f"railber {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024


def whole_run(keys, bits, *options):
    """The bits measured, then as `command`. Start-up and the report are included."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plan.toml").write_text(f"[stop]\nbits = {bits}\n")
        settings = (f"--set={key}" for key in keys)
        cost = command("run", f"{folder}/plan.toml", *settings, "-o", f"{folder}/run", *options)
        points = json.loads(Path(folder, "run", "results.json").read_text())["points"]
    return sum(point["measured"]["bits"] for point in points), *cost


def our_link(keys, bits):
    """A long run less a short one, which takes out start-up and the report."""
    short, long = (whole_run(keys, count, "--jobs", "1") for count in (bits // 10, bits))
    return [more - less for more, less in zip(long[:3], short, strict=False)]


def timed(amount, work):
    cpu, wall = time.process_time(), time.perf_counter()
    work(amount)
    return amount, time.process_time() - cpu, time.perf_counter() - wall


def our_emulator(taps, rate_hz):
    def work(samples):
        source = peers.tone_source(samples)
        for block in source:
            enlarge_output(block)
        emulator = Emulator(ChannelSettings(rate_hz, Fading(taps, 131), noise_power=0.4), [1], samples)
        run_chain(*source, emulator, blocks.null_sink(8))

    return work


def stock_emulator(*stages):
    return lambda samples: peers.run(*peers.tone_source(samples), *(make() for make in stages), blocks.null_sink(8))


def compare(name, unit, aim, ours, theirs=None):
    rounds = [(ours(), theirs() if theirs else None) for _ in range(3)]
    detail = f"{statistics.median(a[0] / a[1] for a, _ in rounds) / 1e6:.3g} {unit} per CPU-second"
    if not theirs:
        return report(True, name, detail)
    ratios = sorted(a[0] / a[1] / (b[0] / b[1]) for a, b in rounds)
    detail += f" against {statistics.median(b[0] / b[1] for _, b in rounds) / 1e6:.3g}: {ratios[1]:.1f} x"
    return report(ratios[1] >= aim, name, f"{detail} ({ratios[0]:.1f} to {ratios[2]:.1f}; aim {aim or 'none'})")


def report(good, name, detail):
    print("ok  " if good else "MISS", f"{name}: {detail}", flush=True)
    return good


def links():
    def stock(*arguments):
        return lambda: timed(4_000_000, lambda bits: peers.link(bits, *arguments))

    for name, aim, keys, bits, theirs in [
        ("Noise", 6, NOISE, 200_000_000, stock(7)),
        ("Rayleigh, 200 mph", 10, RAYLEIGH, 150_000_000, stock(20, 66)),
        ("Rayleigh, 40 mph, 6 dB of shadowing", 5, SHADOWED, 60_000_000, stock(20, 13)),
        ("cost207-bu, 80 mph", 2, ECHOES, 25_000_000, stock(25, 26)),
        ("mseq-31 in cost207-tu", 0, SPREAD, 2_000_000, None),
        ("GMSK", 0, GMSK, 6_000_000, lambda: timed(4_000_000, partial(peers.gmsk_link, ebn0_db=8))),
        ("OFDM", 0, OFDM, 2_000_000, lambda: timed(2_000_000, partial(peers.ofdm_link, packet_bytes=PACKET_BYTES))),
    ]:
        whole_run(keys, 1_000_000)  # Compiles any kernel that is not yet cached.
        yield compare(name, "Mb", aim, partial(our_link, keys, bits), theirs)


def emulators():
    flat, urban = (flat_tap(0),), COST_207["cost207-tu"]
    stock = stock_emulator(lambda: peers.flat_fading(131), lambda: peers.noise(7))
    yield compare(
        "Emulator, flat",
        "MS",
        25,
        lambda: timed(200_000_000, our_emulator(flat, peers.RATE_HZ)),
        lambda: timed(8_000_000, stock),
    )
    selective = stock_emulator(lambda: peers.urban_fading(131, WIFI_RATE_HZ))
    yield compare(
        "Emulator, six paths",
        "MS",
        50,
        lambda: timed(50_000_000, our_emulator(urban, WIFI_RATE_HZ)),
        lambda: timed(500_000, selective),
    )


def scaling():
    rounds = [[whole_run(NOISE, 500_000_000, "--jobs", jobs) for jobs in "12"] for _ in range(3)]
    ratio = statistics.median(one[2] / two[2] for one, two in rounds)
    yield report(ratio >= 1.7, "Two workers against one", f"{ratio:.2f} x")
    cases = {
        "bits": [(NOISE, 30_000_000), (NOISE, 300_000_000)],
        "points": [([*NOISE, f"sweep.seed={list(range(count))}"], 500_000) for count in (30, 300)],
    }
    for name, pair in cases.items():
        (_, _, short, small), (_, _, long, large) = (whole_run(*case) for case in pair)
        detail = f"{long / short:.1f} x the time; the largest process {small:.0f} MB, then {large:.0f} MB"
        yield report(long / short <= 11 and large < 500, f"Ten times the {name}", detail)
    for arguments, aim_s in ((["predict", "ptc-220"], 1), (["--help"], 0.3)):
        wall_s = statistics.median(command(*arguments)[1] for _ in range(5))
        yield report(wall_s < aim_s, f"railber {arguments[0]}", f"{wall_s:.2f} s")


def memory():
    for name, keys in GREATEST_PLANS.items():
        largest = whole_run(keys, 1, "--jobs", "2")[3]
        yield report(largest < 500, name, f"the largest process takes {largest:.0f} MB")


def first_run():
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        cold, warm = (whole_run(RAYLEIGH, 1_000_000)[1] for _ in range(2))
    yield report(True, "Compiling for a first run", f"{cold - warm:.0f} CPU-seconds")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (links, emulators, scaling, memory, first_run)}
    outcomes = [outcome for name in sys.argv[1:] or parts for outcome in parts[name]()]
    sys.exit(0 if all(outcomes) else 1)
