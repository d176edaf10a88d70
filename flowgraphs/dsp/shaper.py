"""The transmit filter. GNU Radio's interpolating filter gives the same samples at a tenth of the speed."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ..streams import Stage
from .kernels import exact_kernel, interleaved

_BLOCK = 256


class Shaper(Stage):
    def __init__(self, taps: Reals, interpolation: int) -> None:
        super().__init__("pulse shaper", np.complex64, np.complex64)
        depth = -(-len(taps) // (4 * interpolation)) * 4
        padded = np.pad(taps, (0, depth * interpolation - len(taps))).astype(np.float32)
        # One row for each output phase, the oldest symbol's tap first.
        self._phases = np.ascontiguousarray(padded.reshape(depth, interpolation).T[:, ::-1])
        self._history = np.zeros(depth - 1, np.complex64)

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        at_once = max((1 << 18) // len(self._phases), 1)
        for start in range(0, len(chunk), at_once):
            symbols = np.concatenate([self._history, chunk[start : start + at_once]])
            self._history = symbols[-len(self._history) :]
            yield _interpolate(interleaved(symbols), self._phases).view(np.complex64)


@exact_kernel
def _interpolate(symbols: Reals, phases: Reals) -> Reals:
    interpolation, depth = phases.shape
    count = len(symbols) // 2 - depth + 1
    out, sums = np.empty(2 * count * interpolation, np.float32), np.empty((interpolation, 2 * _BLOCK), np.float32)
    for done in range(0, count, _BLOCK):
        size = min(_BLOCK, count - done)
        for phase in range(interpolation):
            part = sums[phase, : 2 * size]
            part[:] = 0
            for k in range(0, depth, 4):
                t0, t1, t2, t3 = phases[phase, k], phases[phase, k + 1], phases[phase, k + 2], phases[phase, k + 3]
                x = symbols[2 * (done + k) :]
                for n in range(len(part)):
                    part[n] += (t0 * x[n] + t1 * x[n + 2]) + (t2 * x[n + 4] + t3 * x[n + 6])
        _gather(sums.view(np.int64), out.view(np.int64)[done * interpolation :], size)
    return out


@exact_kernel
def _gather(rows: Integers, items: Integers, count: int) -> None:
    """Take `count` items from each row in turn. With the usual number of rows spelt out, the loop vectorises."""
    if len(rows) == 4:
        a, b, c, d = rows[0], rows[1], rows[2], rows[3]
        for n in range(count):
            items[4 * n], items[4 * n + 1], items[4 * n + 2], items[4 * n + 3] = a[n], b[n], c[n], d[n]
    else:
        for p in range(len(rows)):
            for n in range(count):
                items[np.uint64(n * len(rows) + p)] = rows[p, n]
