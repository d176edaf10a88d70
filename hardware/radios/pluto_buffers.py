"""A Pluto's sample buffers. The blocks queued in its own memory run on without a break, however slow the host is."""

import math
from collections.abc import Callable
from typing import Any

import iio
import numpy as np

from ...arrays import Complexes
from .interface import BurstFault

BLOCK_SAMPLES = 1 << 22
"""The largest block that its kernel gives, with one channel."""
QUEUE_SAMPLES = 1 << 24
"""64 MB each way, of the 256 MB that its kernel sets aside for blocks."""
USUAL_BLOCKS = 4

_MAX_BLOCKS = 64
_DAC_FULL_SCALE, _ADC_FULL_SCALE = 2**15, 2**11


def blocks_for(count: int, block_samples: int) -> tuple[int, int]:
    """How many blocks hold so many samples, and of what even size."""
    blocks = min(math.ceil(count / block_samples), _MAX_BLOCKS)
    return blocks, 2 * math.ceil(count / blocks / 2)


def _opened(device: Any, channels: int, blocks: int, size: int, cyclic: bool = False) -> Any:
    for channel in device.channels:
        if channel.scan_element:
            channel.enabled = channel.index < 2 * channels
    device.set_kernel_buffers_count(blocks)
    return iio.Buffer(device, size, cyclic)


class Playback:
    """Samples for the DAC, which begins on them at the first `push`. A cyclic buffer is a single block."""

    def __init__(self, dac: Any, samples: Complexes, block_samples: int, cyclic: bool) -> None:
        self.blocks, size = blocks_for(len(samples), block_samples)
        scaled = np.rint(samples.astype(np.complex64).view(np.float32) * np.float32(_DAC_FULL_SCALE))
        self._counts = np.zeros((self.blocks, 2 * size), "<i2")
        self._counts.ravel()[: len(scaled)] = np.clip(scaled, -_DAC_FULL_SCALE, _DAC_FULL_SCALE - 1)
        self._buffer = _opened(dac, 1, self.blocks, size, cyclic)

    def push(self, block: int) -> None:
        self._buffer.write(bytearray(self._counts[block]))
        self._buffer.push()

    def close(self) -> None:
        """Destroy the buffer.

        libiio crashes if a buffer outlives its context, so none is left to the garbage collector.
        """
        self._buffer = None


def record(adc: Any, count: int, channels: int, block_samples: int, meanwhile: Callable[[], None]) -> Complexes:
    """A row for each channel. Blocks fill from the moment that they are made, and are stale after one use."""
    blocks, size = blocks_for(count, block_samples // channels)
    counts = np.empty((blocks, size, channels, 2), np.int16)
    buffer = _opened(adc, channels, blocks, size)
    try:
        meanwhile()
        for block in counts:
            buffer.refill()
            if len(given := buffer.read()) != block.nbytes:
                raise BurstFault("gap", f"the Pluto gave {len(given):,} bytes of a block of {block.nbytes:,}")
            block[...] = np.frombuffer(given, "<i2").reshape(block.shape)
    finally:
        del buffer
    # Only the low 12 bits of a word are the sample's.
    words = np.ascontiguousarray(counts.reshape(-1, channels, 2)[:count].swapaxes(0, 1)) << 4
    return (words * np.float32(1 / 16 / _ADC_FULL_SCALE)).view(np.complex64)[..., 0]
