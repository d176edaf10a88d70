"""Time and memory of `railber predict` on long routes. Exits with 1 if a target is missed.

.venv/bin/python benchmarks/route.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

SITES, STEP_M = 200, 20
MAX_SECONDS, MAX_MEGABYTES = 20, 1000
CASES = {
    "summary": [],
    "every point as JSON": ["--json"],
    "longley-rice": ["--set", "link.path_loss=longley-rice"],
    "no fading": ["--set", "channel.fading=none", "--set", "modem.modulation=qpsk"],
    "shadowing": ["--set", "channel.shadowing=6"],
}


def write_route(folder, points):
    """A winding line whose length grows with `points`, with the sites spread beside it on seven channels."""
    random = np.random.default_rng(1)
    lon = -120 + np.linspace(0, points * STEP_M / 88e3, points)
    lat = 38 + 0.05 * np.sin(6 * lon)
    np.savetxt(folder / "track.csv", np.column_stack([lat, lon]), "%.7f", ",", header="lat,lon", comments="")
    rows = [
        f"S{number},{lat[at] + random.normal(0, 0.01):.5f},{lon[at]:.5f},{number % 7},{random.integers(20, 60)}"
        for number, at in enumerate(np.linspace(0, points - 1, SITES).astype(int))
    ]
    (folder / "sites.csv").write_text("\n".join(["name,lat,lon,channel,tx_height_m", *rows]))
    (folder / "plan.toml").write_text(
        'scenario = "ptc-suburban"\nverdict.target_ber = 1e-3\nroute = { track = "track.csv", sites = "sites.csv" }'
    )


def measure(folder, options):
    """CPU seconds and peak megabytes of the whole command."""
    command = [sys.executable, "-m", "railber", "predict", folder / "plan.toml", *options]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    found = {}
    with tempfile.TemporaryDirectory() as name:
        for points in (100_000, 200_000, 400_000):
            write_route(Path(name), points)
            for case, options in CASES.items() if points == 100_000 else [("summary", [])]:
                seconds, megabytes = found[points, case] = measure(Path(name), options)
                print(f"{points:,} points, {SITES} sites, {case}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    growth = found[400_000, "summary"][0] / found[100_000, "summary"][0]
    print(f"Four times the track takes {growth:.1f} times as long.")
    within = all(found[100_000, case][0] < MAX_SECONDS and found[100_000, case][1] < MAX_MEGABYTES for case in CASES)
    return 0 if within and growth < 5 else 1


if __name__ == "__main__":
    sys.exit(main())
