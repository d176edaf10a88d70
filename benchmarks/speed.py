"""railber against stock GNU Radio on the same work, and how it scales. The figures are in docs/performance.md.

Usage: .venv/bin/python benchmarks/speed.py
Each pair runs in turn, three times, and the median ratio is shown. Exits 1 if a ratio misses its aim.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import peers
from gnuradio import blocks

from railber.flowgraphs.channel.draw import ChannelSettings
from railber.flowgraphs.channel.emulator import Emulator
from railber.flowgraphs.streams import enlarge_output, run_chain
from railber.models.propagation.fading import COST_207, Fading, flat_tap

RAILBER = [sys.executable, "-m", "railber"]
LINK = ["waterfall", "modem.modulation=qpsk", "modem.bit_rate=32 kbps", "modem.rolloff=0.35"]
NOISE = ["link.ebn0=7"]
RAYLEIGH = ["link.ebn0=20", "channel.fading=rayleigh", "channel.speed=400 mph"]
WIFI_RATE_HZ = 22e6


def command(*arguments):
    """CPU seconds with all child processes, wall seconds, and the largest process's peak memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen([*RAILBER, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in {0, 3}:
        sys.exit(f"railber {' '.join(arguments)} failed")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024


def whole_run(keys, bits, *options):
    """The bits measured, then as `command`. Start-up and the report are included."""
    plan, *keys = [*LINK, *keys, f"stop.bits={bits}"]
    with tempfile.TemporaryDirectory() as folder:
        cost = command("run", plan, *(f"--set={key}" for key in keys), "-o", folder, *options)
        points = json.loads(Path(folder, "results.json").read_text())["points"]
    return sum(point["measured"]["bits"] for point in points), *cost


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


def compare(name, unit, aim, ours, theirs):
    rounds = [(ours()[:3], theirs()) for _ in range(3)]
    cpu, wall = (statistics.median(a[0] / a[k] / (b[0] / b[k]) for a, b in rounds) for k in (1, 2))
    rates = [statistics.median(pair[side][0] / pair[side][1] for pair in rounds) / 1e6 for side in (0, 1)]
    detail = f"{rates[0]:.1f} against {rates[1]:.2f} {unit} per CPU-second: {cpu:.1f} x (aim {aim})"
    return report(cpu >= aim, name, f"{detail}; {wall:.1f} x in wall time")


def report(good, name, detail):
    print("ok  " if good else "MISS", f"{name}: {detail}", flush=True)
    return good


def against_peers():
    flat, urban = (flat_tap(0),), COST_207["cost207-tu"]
    yield compare(
        "Link in noise",
        "Mb",
        3,
        lambda: whole_run(NOISE, 300_000_000),
        lambda: timed(20_000_000, lambda bits: peers.link(bits, 7)),
    )
    yield compare(
        "Link in Rayleigh fading",
        "Mb",
        8,
        lambda: whole_run(RAYLEIGH, 200_000_000),
        lambda: timed(8_000_000, lambda bits: peers.link(bits, 20, 131)),
    )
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
    # Start-up and the report use one core whatever the workers, so a short run gains less than a long one.
    for bits, judged in ((300_000_000, False), (1_000_000_000, True)):
        rounds = [[whole_run(NOISE, bits, "--jobs", jobs) for jobs in "12"] for _ in range(3)]
        ratio = statistics.median(one[2] / two[2] for one, two in rounds)
        cores = statistics.median(one[1] / one[2] for one, _ in rounds)
        name, detail = f"Two workers against one, {bits / 1e6:.0f} Mb", f"{ratio:.2f} x; one uses {cores:.2f} cores"
        if judged:
            yield report(ratio >= 1.7 or cores > 1.5, name, detail)
        else:
            print("    ", f"{name}: {detail}", flush=True)
    cases = {
        "bits": [(NOISE, 50_000_000), (NOISE, 500_000_000)],
        "points": [([*NOISE, f"sweep.seed={list(range(count))}"], 500_000) for count in (30, 300)],
    }
    for name, pair in cases.items():
        (_, _, short, small), (_, _, long, large) = (whole_run(*case) for case in pair)
        detail = f"{long / short:.1f} x the time; the largest process {small:.0f} MB, then {large:.0f} MB"
        yield report(long / short <= 11 and large < 500, f"Ten times the {name}", detail)
    for arguments, aim_s in ((["predict", "ptc-220"], 1), (["--help"], 0.3)):
        wall_s = statistics.median(command(*arguments)[1] for _ in range(5))
        yield report(wall_s < aim_s, f"railber {arguments[0]}", f"{wall_s:.2f} s")


if __name__ == "__main__":
    whole_run(RAYLEIGH, 2_000_000)  # Compiles any kernel that is not yet cached.
    outcomes = [*against_peers(), *scaling()]
    sys.exit(0 if all(outcomes) else 1)
