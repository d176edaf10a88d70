"""CPU time of long surveys and tracks. Exits with 1 if ten times the input takes over eleven times as long.

.venv/bin/python benchmarks/field_data.py
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MAX_GROWTH = 11
STEP_M, WAY_POINTS = 40, 20


def line(km):
    lon = -120 + np.arange(km * 1000 // STEP_M + 1) * STEP_M / 88e3
    return np.column_stack([lon, 38 + 0.01 * np.sin(40 * lon)]).round(7)


def predict(track):
    return ["predict", "ptc-suburban", "--set", f"route.track={track}", "--set", "route.sites=sites.csv"]


def survey(folder, rows):
    """With coordinates, an odometer and marks for no reading."""
    random = np.random.default_rng(1)
    km = np.linspace(1, 15, rows)
    dbm = np.where(random.random(rows) < 0.05, -128, np.round(-55 - 35 * np.log10(km) + random.normal(0, 4, rows)))
    columns = np.column_stack([38.01 + 0 * km, -120 + km / 87.8, km - 1, dbm])
    np.savetxt(folder / "log.csv", columns, "%.9g", ",", header="lat,lon,distance_km,rssi", comments="")
    return ["validate", "ptc-suburban", "log.csv", "--sites", "sites.csv"]


def double_track(folder, km):
    """Two tracks in short ways, in no order."""
    tracks = [line(km) + np.array([0, north]) for north in (0, 4e-5)]
    ways = [track[at : at + WAY_POINTS + 1] for track in tracks for at in range(0, len(track) - 1, WAY_POINTS)]
    lines = [ways[index].tolist() for index in np.random.default_rng(1).permutation(len(ways))]
    (folder / "track.geojson").write_text(json.dumps({"type": "MultiLineString", "coordinates": lines}))
    return predict("track.geojson")


def gpx(folder, km):
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"><ele>9</ele></trkpt>\n' for lon, lat in line(km))
    (folder / "track.gpx").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")
    return predict("track.gpx")


def measure(folder, arguments, code=0):
    """CPU seconds and peak megabytes of the whole command."""
    command = [sys.executable, "-m", "railber", *arguments]
    _, status, usage = os.wait4(
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid, 0
    )
    if os.waitstatus_to_exitcode(status) != code:
        sys.exit(f"{command} did not exit with {code}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    growths = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "sites.csv").write_text("name,lat,lon\nA,38.01,-120")
        for write, size, unit in ((survey, 20_000, "rows"), (double_track, 300, "km"), (gpx, 300, "km")):
            (short_s, _), (long_s, megabytes) = (measure(folder, write(folder, each)) for each in (size, 10 * size))
            growths.append(long_s / short_s)
            print(
                f"{write.__name__}: {size:,} {unit} in {short_s:.1f} s, and ten times that in {long_s:.1f} s "
                f"({growths[-1]:.1f} times) and {megabytes:.0f} MB",
                flush=True,
            )
    return int(max(growths) > MAX_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
