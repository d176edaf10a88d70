"""The speed of the bit error rate tester, and a long search for false frames. Run it from the repository's root."""

import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from railber.harness.media.recording import bit_files
from support.other_formats import count_packets
from support.patterns import pattern
from support.plans import make_point

BITS, PACKETS = 50_000_000, 10_000


def speed() -> None:
    random, point = np.random.default_rng(1), make_point(link__ebn0=None)
    sent = pattern("prbs23", BITS, random)
    bit_files.measure(point, [sent[:200_000]], 0, False)
    streams = {
        "no errors": lambda: sent,
        "BER 1e-2": lambda: sent ^ (random.integers(100, size=BITS, dtype=np.uint8) == 0),
        "a slip in every 100,000 bits": lambda: np.delete(sent, np.s_[::100_000]),
        "no pattern": lambda: random.integers(2, size=BITS // 10, dtype=np.uint8),
    }
    for name, make in streams.items():
        bits, started = make(), time.process_time()
        bit_files.measure(point, np.array_split(bits, len(bits) >> 18), 0, False)
        print(f"{name}: {len(bits) / (time.process_time() - started) / 1e6:.0f} Mb per CPU-second")


def false_frames() -> bool:
    random, sound = np.random.default_rng(2), True
    for modulation, fixed, spread in (("qpsk", True, 1), ("qpsk", False, 200), ("bpsk", True, 200)):

        def between(number: int, spread: int = spread) -> np.ndarray:
            return random.integers(2, size=2 * (200 + random.integers(spread)), dtype=np.uint8)

        total, dismissed = count_packets(PACKETS, between, random, modulation, fixed)
        print(f"{modulation}: {total.frames:,} frames of {PACKETS:,}, {total.errors} errors, {dismissed} dismissed")
        sound &= (total.frames, total.errors) == (PACKETS, 0)
    return sound


if __name__ == "__main__":
    speed()
    sys.exit(not false_frames())
