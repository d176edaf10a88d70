"""CPU time and memory of long recordings, and how soon a file that unpacks to too much is refused.

.venv/bin/python benchmarks/recordings.py

Exits with 1 if ten times the recording takes over eleven times as long or a tenth more memory, or a refusal is slow.
"""

import bz2
import gzip
import lzma
import multiprocessing
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from field_data import MAX_GROWTH, measure
from scipy import io, signal
from scipy.io import wavfile

FRAMES, RATE_HZ = 1000, 64_000
MAX_MEMORY_GROWTH, SLOWEST_REFUSAL_S, BOMB_MIB = 1.1, 5, 512
PLAN = 'link.frequency = "220 MHz"\nlink.ebn0 = 6\nmodem.modulation = "qpsk"\nmodem.bit_rate = "32 kbps"\n'
RATE = ["--sample-rate", f"{RATE_HZ} Hz"]
RECORDINGS = {
    "SigMF": ["heard"],
    "WAV": ["heard.wav"],
    "gzip": ["packed.sigmf.gz"],
    "NumPy rows": ["rows.npy", *RATE],
    "MATLAB": ["heard.mat"],
    "every fault": ["faulty.cf32", *RATE],
    "noise": ["noise.cf32", *RATE],
}
BOMBS = ("bomb.sigmf.gz", "bomb.sigmf.xz", "bomb.sigmf.bz2", "bomb.sigmf.zip", "bomb.mat")


def write_recordings(folder):
    samples = np.fromfile(folder / "heard.sigmf-data", np.complex64)
    wavfile.write(folder / "heard.wav", RATE_HZ, (samples.view(np.float32) * 4000).astype(np.int16).reshape(-1, 2))
    with tarfile.open(folder / "packed.sigmf.gz", "w:gz", compresslevel=1) as archive:
        for part in ("heard.sigmf-meta", "heard.sigmf-data"):
            archive.add(folder / part, part)
    np.save(folder / "rows.npy", [samples.real, samples.imag])
    io.savemat(folder / "heard.mat", {"iq": samples, "fs": RATE_HZ}, do_compression=True)
    fast = signal.resample_poly(samples, 249, 250)
    faulty = (fast * np.exp(0.9j * np.arange(len(fast)))).conj() + 0.5
    faulty.astype("<c8").tofile(folder / "faulty.cf32")
    np.random.default_rng(1).standard_normal(2 * len(samples), np.float32).tofile(folder / "noise.cf32")


def write_bombs(folder):
    zeros = bytes(BOMB_MIB << 20)
    for suffix, library in ((".gz", gzip), (".xz", lzma), (".bz2", bz2)):
        (folder / f"bomb.sigmf{suffix}").write_bytes(library.compress(zeros[: 16 << 20]) * (BOMB_MIB * 8))
    with zipfile.ZipFile(folder / "bomb.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(folder / "heard.sigmf-meta", "heard.sigmf-meta")
        archive.writestr("heard.sigmf-data", zeros)
    io.savemat(folder / "bomb.mat", {"iq": np.frombuffer(zeros, np.complex64)}, do_compression=True)


def apart(write, folder):
    """A command's peak memory would otherwise start from this process's."""
    process = multiprocessing.Process(target=write, args=[folder])
    process.start()
    process.join()


def receive(folder, arguments, code):
    return measure(folder, ["receive", "plan.toml", *arguments, "-o", "run", "--replace"], code)


def main():
    failed, costs = False, {name: [] for name in RECORDINGS}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plan.toml").write_text(PLAN)
        for frames in (FRAMES, 10 * FRAMES):
            measure(folder, ["transmit", "plan.toml", "--frames", str(frames), "-o", "sent"])
            measure(folder, ["emulate", "plan.toml", "sent", "-o", "heard"])
            apart(write_recordings, folder)
            if frames == FRAMES:
                receive(folder, RECORDINGS["every fault"], 0)  # Kernels compile once.
            for kind, arguments in RECORDINGS.items():
                costs[kind].append(receive(folder, arguments, int(kind == "noise")))
        for kind, ((short_s, short_mb), (long_s, long_mb)) in costs.items():
            failed |= long_s > MAX_GROWTH * short_s or long_mb > MAX_MEMORY_GROWTH * short_mb
            print(
                f"{kind}: {short_s:.1f} s and {short_mb:.0f} MB; ten times as long, {long_s:.1f} s and {long_mb:.0f} MB"
            )
        apart(write_bombs, folder)
        for bomb in BOMBS:
            seconds, megabytes = receive(folder, [bomb], 2)
            failed |= seconds > SLOWEST_REFUSAL_S
            print(f"{bomb}: refused in {seconds:.1f} s and {megabytes:.0f} MB")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
