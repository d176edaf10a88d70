"""Between bits and the symbols of whole frames, in one pass each way. `Frame` has the definition."""

import numpy as np

from ...arrays import Bits, Complexes, Flags, Integers, Reals
from ...models.signal.frame import Frame
from .decisions import nearest_labels
from .kernels import exact_kernel, fast_kernel

u64 = np.uint64
_BLOCK = 512


def frame_symbols(frame: Frame, payload_bits: Bits) -> Complexes:
    """A row of symbols, with preamble and pilots, for each row of bits."""
    if frame.symbols_per_word > 1:
        return frame.assemble(frame.points(payload_bits))
    air_bits, table = np.ascontiguousarray(frame.encode(payload_bits)), frame.modulation.table
    return _chained(frame, _map(air_bits, frame.bits_per_symbol, table, frame.data_positions, frame.template))


def decided_symbols(frame: Frame, labels: Integers) -> Complexes:
    """The symbols of whole frames, end to end, from a label for every one. Those of known symbols are ignored."""
    rows = labels.reshape(-1, frame.length)
    return _chained(frame, _look_up(rows, frame.modulation.table, frame.known_positions, frame.template)).ravel()


def _chained(frame: Frame, points: Complexes) -> Complexes:
    if frame.chains_steps:
        _chain(points, frame.is_payload)
    return points


def air_bits(frame: Frame, labels: Integers) -> Bits:
    """Rows of bits as they went on the air, from a label for every symbol of whole frames."""
    bits = _unmap(labels.reshape(-1, frame.length), frame.bits_per_symbol, frame.data_positions)
    return bits[:, : frame.air_size]


@exact_kernel
def _map(bits: Bits, width: int, points: Complexes, positions: Integers, template: Complexes) -> Complexes:
    symbols = np.empty((len(bits), len(template)), np.complex64)
    whole = bits.shape[1] // width
    labels = np.empty(len(positions), np.uint8)
    for row in range(len(bits)):
        source, target = bits[row], symbols[row]
        # With the usual width spelt out, the loop vectorises.
        for n in range(whole if width == 2 else 0):
            labels[n] = 2 * source[2 * n] + source[2 * n + 1]
        for n in range(whole if width == 2 else 0, len(labels)):
            label = 0
            for at in range(n * width, (n + 1) * width):
                label = 2 * label + (source[u64(at)] if at < len(source) else 0)
            labels[u64(n)] = label
        for n in range(len(template)):
            target[n] = template[n]
        for n in range(len(labels)):
            target[u64(positions[n])] = points[labels[n]]
    return symbols


@exact_kernel
def _look_up(labels: Integers, points: Complexes, known: Integers, template: Complexes) -> Complexes:
    symbols = np.empty(labels.shape, np.complex64)
    for row in range(len(labels)):
        for n in range(len(template)):
            symbols[row, n] = points[np.uint32(labels[row, n])]
        for n in range(len(known)):
            symbols[row, u64(known[n])] = template[u64(known[n])]
    return symbols


@exact_kernel
def _chain(symbols: Complexes, is_payload: Flags) -> None:
    """Each payload symbol steps on from the one before it."""
    for row in range(len(symbols)):
        latest = 1 + 0j
        for n in range(len(is_payload)):
            latest = (latest if is_payload[n] else 1 + 0j) * symbols[row, n]
            symbols[row, n] = latest


@exact_kernel
def _unmap(labels: Integers, width: int, positions: Integers) -> Bits:
    bits = np.empty((len(labels), width * len(positions)), np.uint8)
    taken = np.empty(len(positions), np.uint8)
    for row in range(len(labels)):
        source, target = labels[row], bits[row]
        for n in range(len(positions)):
            taken[n] = source[u64(positions[n])]
        for n in range(len(taken) if width == 2 else 0):
            target[2 * n], target[2 * n + 1] = taken[n] >> 1, taken[n] & 1
        for place in range(0 if width == 2 else width):
            for n in range(len(taken)):
                target[u64(n * width + place)] = taken[n] >> (width - 1 - place) & 1
    return bits


def payload_bits(frame: Frame, symbols: Complexes, gains: Complexes) -> Bits:
    """Rows of payload from whole frames, by the nearest point to each symbol."""
    return frame.descrambled(air_bits(frame, nearest_labels(symbols.ravel(), gains.ravel(), frame.modulation.table)))


def payload_llrs(frame: Frame, symbols: Complexes, gains: Complexes) -> Reals:
    """Rows of max-log likelihood ratios: min |y - h p|^2 over points p with a one, less that over those with a zero.

    The noise is taken to be the same on every symbol.
    """
    symbols, gains = (each.ravel().reshape(-1, frame.length) for each in (symbols, gains))
    llrs = _bit_ratios(symbols, gains, frame.data_positions, frame.modulation.table, frame.bits_per_symbol)
    return llrs[:, : frame.air_size]


@fast_kernel
def _bit_ratios(symbols: Complexes, gains: Complexes, positions: Integers, points: Complexes, width: int) -> Reals:
    llrs, nearest = np.empty((len(symbols), len(positions) * width), np.float32), np.empty((2, _BLOCK), np.float32)
    received, gain = np.empty(_BLOCK, np.complex64), np.empty(_BLOCK, np.complex64)
    for row in range(len(symbols)):
        for start in range(0, len(positions), _BLOCK):
            count = min(_BLOCK, len(positions) - start)
            for n in range(count):
                received[n], gain[n] = symbols[row, positions[start + n]], gains[row, positions[start + n]]
            for place in range(width):
                for n in range(count):
                    nearest[0, n] = nearest[1, n] = 3e38
                for label in range(len(points)):
                    least = nearest[label >> (width - 1 - place) & 1]
                    for n in range(count):
                        error = received[n] - gain[n] * points[label]
                        least[n] = min(least[n], error.real**2 + error.imag**2)
                for n in range(count):
                    llrs[row, (start + n) * width + place] = nearest[1, n] - nearest[0, n]
    return llrs
