"""Finding, from the bits alone, where a stream follows a pseudo-random pattern and from which state.

Stretches of the stream seed the pattern's generator, which then runs free, so one wrong bit counts once. The Viterbi
algorithm gives each bit to one of those alignments, or to none, at the least total cost. A wrong bit costs five times
what a bit out of sync does, so an alignment holds for as long as its BER is under the 0.2 of ITU-T O.150.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Bits, Integers
from ...models.signal.prbs import Prbs
from ..dsp.kernels import exact_kernel

_WRONG = 5
_SYNC_CHANGE = 40
"""The cost of gaining or of losing sync. So a new alignment needs 80 good bits, which chance gives once in 1e13."""
_SEED_PROOF, _SEED_DROP = 40, 30
"""A seed is kept once the bits after it have gained this much, and is followed until they have lost that much."""
_RIVAL_SEEDS, _RIVAL_BITS = 128, 1024
"""A seed with a wrong bit predicts well for hundreds of bits, so it is held against its neighbours over this many."""
_MIN_OF_EACH = 12
"""Zeros and ones. Constant bits follow the sparse parts of a long pattern closely, and must not lock."""
_SHORTEST_INVERSION = 512
"""Bits that are inverted for less than this are a burst of errors, and not two slips."""
_SHORT_PACKET_BITS = range(32, 257)
"""Packets of these sizes may be too short to lock to when both their neighbours are dropped."""
_SYNC_CHANGE_BETWEEN, _SYNC_CHANGE_AT_AN_END = 6, 12
"""Such a packet can be in only a few places, so fewer good bits prove it. Noise may lie beyond a stream's ends."""
_PACKET_MARGIN = 160
"""How far the search for them reaches into its neighbours, which may have run on over a packet by chance."""
_MAX_PACKETS_SKIPPED, _MAX_PACKET_GAP = 512, 4096


class Alignment(NamedTuple):
    ambiguity: int
    """Which reading of the receiver's symbols, where their phase is ambiguous."""
    inverted: bool
    state: int
    """The pattern's, at the first bit of the block."""


class Segment(NamedTuple):
    start: int
    end: int
    alignment: Alignment


def mismatches(pattern: Prbs, ambiguities: Bits, alignment: Alignment) -> Bits:
    """Mark each wrong bit with a 1. `ambiguities` has a row of bits for each reading."""
    wrong = pattern.bits(alignment.state, ambiguities.shape[1])
    wrong ^= ambiguities[alignment.ambiguity]
    return wrong ^ np.uint8(1) if alignment.inverted else wrong


def segments(
    pattern: Prbs, ambiguities: Bits, held: Alignment | None = None, in_sync: bool = False, packet_bits: int = 0
) -> list[Segment]:
    """The stretches that are in sync, in order. `held` is the alignment that came before, and `in_sync` if it holds.

    The receiver may drop whole packets of `packet_bits`.
    """
    known = [held] if held else []
    found = _cheapest(pattern, ambiguities, known, in_sync)
    edges = [0, *(edge for segment in found for edge in segment[:2]), ambiguities.shape[1]]
    seeded = {
        Alignment(ambiguity, inverted, state): None
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        if start < end
        for ambiguity, bits in enumerate(ambiguities)
        for inverted in (False, True)
        for state in _seeds(bits[:end] ^ np.uint8(inverted ^ pattern.inverted), start, pattern.degree, pattern.tap)[1:]
    }
    if new := [alignment for alignment in seeded if alignment != held]:
        found = _cheapest(pattern, ambiguities, known + new, in_sync)
    kept: list[Segment] = []
    for segment, following in zip(found, [*found[1:], None], strict=False):
        before, own = kept[-1].alignment if kept else held, segment.alignment
        returns = following and before == following.alignment != own and before.state == own.state
        if not (returns and segment.end - segment.start < _SHORTEST_INVERSION):
            kept.append(segment)
    if packet_bits not in _SHORT_PACKET_BITS:
        return kept
    if held and in_sync and not (kept and kept[0].start == 0):
        kept.insert(0, Segment(0, 0, held))
    filled: list[Segment] = []
    for following in [*kept, None] if kept else []:
        filled += _with_packets_between(pattern, ambiguities, filled.pop() if filled else None, following, packet_bits)
    return [segment for segment in filled if segment.start < segment.end]


def _with_packets_between(
    pattern: Prbs, ambiguities: Bits, before: Segment | None, after: Segment | None, size: int
) -> list[Segment]:
    """Two segments, with any lone packets that lie between them. Either is None at an end of the stream."""
    neighbours = [each for each in (before, after) if each]
    start, end = before.end if before else 0, after.start if after else ambiguities.shape[1]
    anchor, skips = neighbours[0].alignment, range(_MAX_PACKETS_SKIPPED // 4)
    sync_change = _SYNC_CHANGE_AT_AN_END
    if before and after:
        skipped, rest = divmod(pattern.distance(anchor.state, after.alignment.state) or 0, size)
        if rest or not 1 < skipped <= _MAX_PACKETS_SKIPPED or end - start > _MAX_PACKET_GAP:
            return neighbours
        skips, sync_change = range(skipped + 1), _SYNC_CHANGE_BETWEEN
    elif start == end:
        return neighbours
    elif before:
        end = min(end, start + _MAX_PACKET_GAP // 4)
    else:
        start, skips = max(start, end - _MAX_PACKET_GAP // 4), range(1 - len(skips), 1)
    start = max(start - _PACKET_MARGIN, before.start) if before else start
    end = min(end + _PACKET_MARGIN, after.end) if after else end
    expected = pattern.bits(pattern.advance(anchor.state, start + skips[0] * size), end - start + len(skips) * size)
    wrong = sliding_window_view(expected, end - start)[::size][: len(skips)] ^ ambiguities[anchor.ambiguity, start:end]
    found = [
        Segment(start + first, start + last, anchor._replace(state=pattern.advance(anchor.state, skips[row] * size)))
        for first, last, row in _viterbi(wrong ^ np.uint8(anchor.inverted), bool(before), sync_change)[:0:-1]
    ]
    if not (before and after):
        # At an end, a packet counts only if it joins on with no gap.
        breaks = [n for n in range(1, len(found)) if found[n].start > found[n - 1].end]
        found = found[: min(breaks, default=None)] if before else found[max(breaks, default=0) :]
    if before and not (found and found[0].alignment == before.alignment):
        found.insert(0, Segment(start, start, before.alignment))
    if len(found) <= len(neighbours) or (after and found[-1].alignment != after.alignment):
        return neighbours
    found[0] = found[0]._replace(start=before.start) if before else found[0]
    found[-1] = found[-1]._replace(end=after.end) if after else found[-1]
    return found


def _cheapest(pattern: Prbs, ambiguities: Bits, alignments: list[Alignment], in_sync: bool) -> list[Segment]:
    if not alignments or not ambiguities.shape[1]:
        return []
    wrong = np.array([mismatches(pattern, ambiguities, alignment) for alignment in alignments])
    if in_sync and len(wrong) == 1 and _holds(wrong[0]):
        return [Segment(0, ambiguities.shape[1], alignments[0])]
    return [Segment(start, end, alignments[row]) for start, end, row in _viterbi(wrong, in_sync, _SYNC_CHANGE)[:0:-1]]


@exact_kernel
def _holds(wrong: Bits) -> bool:
    """Whether no stretch is bad enough to pay for losing sync: Page's cumulative sum."""
    excess = worst = 0
    for bit in wrong:
        excess = max(excess + _WRONG * bit - 1, 0)
        worst = max(worst, excess)
    return worst <= _SYNC_CHANGE


@exact_kernel
def _viterbi(wrong: Bits, in_sync: bool, sync_change: int) -> list[tuple[int, int, int]]:
    """A blank, then each segment's start, end and row, last first. Costs are counted from that of no sync at all."""
    rows, length = wrong.shape
    costs, entered = np.full(rows, 1 << 40), np.zeros(rows, np.int64)
    unsynced = 0
    if in_sync:
        costs[0], unsynced = 0, sync_change
    # For each place: the row that the best path out of sync has just left, if any, and where it had entered that row.
    left: Integers = np.full(length + 1, -1, np.int32)
    since: Integers = np.zeros(length + 1, np.int32)
    for n in range(length):
        entry = unsynced + sync_change
        for row in range(rows):
            if entry < costs[row]:
                costs[row], entered[row] = entry, n
            costs[row] += _WRONG * wrong[row, n] - 1
            leaving = costs[row] + sync_change * (n < length - 1)
            if leaving < unsynced:
                unsynced, left[n + 1], since[n + 1] = leaving, row, entered[row]
    path, n = [(0, 0, 0)], length
    while n > 0:
        if left[n] < 0:
            n -= 1
        else:
            path.append((int(since[n]), n, int(left[n])))
            n = int(since[n])
    return path


@exact_kernel
def _follow(bits: Bits, start: int, stop: int, degree: int, tap: int, state: int) -> tuple[int, int]:
    """The most that the generator gains by running on from `state`, the bits just before `start`; and where."""
    gain = best = errors = ones = 0
    end = start
    for n in range(start, min(stop, len(bits))):
        bit = (state >> (degree - 1) ^ state >> (tap - 1)) & 1
        state = (state << 1 | bit) & ((1 << degree) - 1)
        miss = bit ^ int(bits[n])
        gain, errors, ones = gain + 1 - _WRONG * miss, errors + miss, ones + int(bits[n])
        if gain > best and min(ones, n + 1 - start - ones) >= _MIN_OF_EACH + 2 * errors:
            best, end = gain, n + 1
        elif gain < best - _SEED_DROP:
            break
    return best, end


@exact_kernel
def _seeds(bits: Bits, start: int, degree: int, tap: int) -> list[int]:
    """A blank, then the state at bit 0 of each generator that some stretch from `start` on follows."""
    states = [0]
    state = best = best_state = best_at = 0
    n, filled, deadline = start, start + degree, len(bits)
    while n < len(bits):
        state = (state << 1 | int(bits[n])) & ((1 << degree) - 1)
        n += 1
        if n >= filled and state:
            gain, _ = _follow(bits, n, n + _RIVAL_BITS, degree, tap, state)
            if gain > max(best, _SEED_PROOF):
                deadline = min(deadline, n + _RIVAL_SEEDS)
                best, best_state, best_at = gain, state, n
        if best and n >= deadline:
            _, n = _follow(bits, best_at, len(bits), degree, tap, best_state)
            for _ in range(best_at - degree):
                best_state = best_state >> 1 | ((best_state ^ best_state >> tap) & 1) << (degree - 1)
            states.append(best_state)
            best, filled, deadline = 0, n + degree, len(bits)
    return states


EITHER_POLARITY = np.array([[0, 1], [1, 0]], np.uint8)


class PhaseAmbiguities:
    """Reads a receiver's bits in each way that its constellation may be turned or mirrored.

    `relabellings` has a row for each way: the label that each label stands for. The first changes nothing.
    """

    def __init__(self, relabellings: Bits) -> None:
        self.width = relabellings.shape[1].bit_length() - 1
        self._shifts = np.arange(self.width, dtype=np.uint8)[::-1]
        # The BERT tries both polarities, so a way that only inverts another is left out.
        rows: list[list[int]] = []
        for row in relabellings:
            if row.tolist() not in rows and (row ^ np.uint8(len(row) - 1)).tolist() not in rows:
                rows.append(row.tolist())
        self._bits = np.array(rows, np.uint8)[..., None] >> self._shifts & np.uint8(1)

    def labels(self, bits: Bits) -> Bits:
        """The labels of the whole symbols."""
        labels = np.zeros(len(bits) // self.width, np.uint8)
        for place, shift in enumerate(self._shifts):
            labels |= bits[place :: self.width][: len(labels)] << shift
        return labels

    def of_labels(self, labels: Bits) -> Bits:
        return self._bits.take(labels, axis=1).reshape(len(self._bits), -1)

    def of_bits(self, bits: Bits) -> Bits:
        """A row of bits for each phase ambiguity.

        The first bit starts a symbol. Those of a last, short symbol stay as they are.
        """
        if len(self._bits) == 1:
            return bits[None]
        whole = self.of_labels(self.labels(bits))
        return np.concatenate([whole, np.tile(bits[whole.shape[1] :], (len(whole), 1))], axis=1)
