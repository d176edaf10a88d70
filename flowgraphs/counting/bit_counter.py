"""From the BERT's marks to tallies. A frame is here just `frame.payload_size` bits in a row."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...arrays import Bits, Reals
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from .alignment import EITHER_POLARITY, PhaseAmbiguities
from .bert import INVERTED, LOST, SLIP, WRONG, Bert, Stretch
from .tally import Outages, Tally
from .trial_groups import TrialGroups

Meter = Callable[[Stretch], Reals]
"""Rows with a value for each bit: the power received, that sent, and the noise. All are 0 where they are unknown."""

_BLOCK = 1 << 16


def _tally(marks: Bits, powers: Reals | None, size: int, lost_before: int = 0, framed: Bits | None = None) -> Tally:
    """Sum the BERT's marks.

    Half of the lost bits are errors, rounded up over the whole stream. A frame is lost if most of its bits are.

    Frames are judged by the marks in `framed`, if those differ.
    """
    framed = marks if framed is None else framed
    starts, lost = np.arange(0, len(marks), size), int(np.count_nonzero(marks & LOST))
    flags = np.bitwise_or.reduceat(framed, starts)
    failed, is_lost = flags & (WRONG | LOST) > 0, flags & LOST > 0
    if is_lost.any():
        is_lost = np.add.reduceat(framed & LOST, starts, dtype=np.int64) > np.diff(starts, append=len(marks)) * LOST / 2
    tally = Tally(
        bits=len(marks),
        errors=int(np.count_nonzero(marks & WRONG)) + (lost_before + lost + 1) // 2 - (lost_before + 1) // 2,
        frames=len(starts),
        frames_lost=int(np.count_nonzero(is_lost)),
        frame_errors=int(np.count_nonzero(failed)),
        outages=Outages.of(failed.tolist()),
        bits_in_sync=len(marks) - lost,
        bits_inverted=int(np.count_nonzero(marks & INVERTED)),
        slips=int(np.count_nonzero(marks & SLIP)),
    )
    if powers is None or not (metered := int(np.count_nonzero(powers[1]))):
        return tally
    received, sent, noise = (powers.sum(axis=1, dtype=float) / metered).tolist()
    found = tally.frames_found
    return replace(tally, signal=found * received / sent, noise_gain=found / sent, residual=found * noise)


def trial_tally(stretches: Iterable[Stretch], scored: slice, size: int, meter: Meter | None) -> Tally:
    every = list(stretches)
    powers = np.concatenate([meter(stretch) for stretch in every], axis=1)[:, scored] if meter else None
    marks = np.concatenate([stretch.marks for stretch in every])
    return _tally(marks[scored], powers, size, framed=_packets_on_frames(marks, scored.start, size)[scored])


def _packets_on_frames(marks: Bits, first: int, size: int) -> Bits:
    """The marks with each dropped packet moved to the nearest frame, so that it fails one frame and not two.

    Frames start at bit `first`. A transmitter's packets start with its input, and its last may be short.
    """
    framed = marks.copy()
    edges = np.flatnonzero(np.diff(marks & LOST, prepend=np.uint8(0), append=np.uint8(0))).reshape(-1, 2).tolist()
    dropped = [(start, end) for start, end in edges if (start if end == len(marks) else end - start) % size == 0]
    for start, end in dropped:
        framed[start:end] = 0
    for start, end in dropped:
        nearest, until = (max(first + (each - first + size // 2) // size * size, 0) for each in (start, end))
        framed[nearest : None if end == len(marks) else until] |= LOST
    return framed


class BitCounter:
    """Counts the errors in a stream of bits, into `groups`. `bits_sent` is 0 if it is not known."""

    def __init__(
        self,
        modem: Modem,
        fading: Fading,
        bits_sent: int = 0,
        meter: Meter | None = None,
        relabellings: Bits = EITHER_POLARITY,
        block: int = _BLOCK,
    ) -> None:
        self._ambiguities, self._spare = PhaseAmbiguities(relabellings), np.zeros(0, np.uint8)
        self.groups = TrialGroups(modem, fading)
        opening = modem.payload.opening_state if bits_sent else 0
        self.bert = Bert(modem, self._take, block, opening)
        self.notes: list[str] = []
        """What was left out or made up for, once the stream has ended."""
        self.unexplained_lead = 0
        """Bits before the first lock that are too many for acquisition, and may have been lost or never sent."""
        self._size, self._sent, self._meter = modem.payload.size, bits_sent, meter
        self._acquisition_bits = max(modem.payload.size, modem.settle_bits)
        self._marks, self._powers = np.zeros(0, np.uint8), np.zeros((3, 0), np.float32)
        self._due = self._lost = self._surplus = 0

    @property
    def signal_power(self) -> float:
        """The mean power that the meter has seen, noise included. It is 0 with no meter."""
        total = sum(self.groups.tallies, Tally())
        return total.signal / max(total.frames_found, 1)

    def doubt(self) -> str | None:
        """Why the count cannot be relied on, once the stream has ended."""
        if self.bert.jumps:
            return (
                f"The pattern jumps by over a million bits in {self.bert.jumps:,} places, so the bits that went "
                "missing cannot be counted. A transmitter that repeats a piece of the pattern does this."
            )
        return None

    def add(self, bits: Bits) -> None:
        bits = np.concatenate([self._spare, bits])
        whole = len(bits) - len(bits) % self._ambiguities.width
        self.bert.add(self._ambiguities.of_bits(bits[:whole]))
        self._spare = bits[whole:]

    def flush(self, padding: int = 0) -> None:
        """Judge the last bits, of which `padding` may only be filling a byte."""
        if len(self._spare):
            self.bert.add(self._ambiguities.of_bits(self._spare))
        self.bert.finish(padding)

    def finish(self, may_end_in_silence: bool = False, silent_lead: int = 0) -> None:
        """Close the count, after `flush`.

        Bits before the first lock, and closing silence, are left out unless they are most of all.

        The first `silent_lead` bits are known to have been made from noise alone.
        """
        bert = self.bert
        before, after = bert.judged if bert.before_lock is None else bert.before_lock, bert.out_of_sync
        silent = after * may_end_in_silence
        if self._sent:
            lost = self._sent - self._due
            self._note(lost, "of the bits that were sent never came in sync, and count as lost")
            self._note(self._surplus, "bits beyond the number sent are not scored")
        elif before + silent > self._due:
            lost = before + after
            self._note(lost, "bits before and after the pattern are most of the stream, and count as lost")
        else:
            lost, lead = after - silent, before - silent_lead
            self.unexplained_lead = lead * (lead > self._acquisition_bits)
            self._note(before, "bits before the first lock are not scored")
            self._note(silent, "bits after the signal ended are not scored")
            self._note(lost, "bits at the end are out of sync, and count as lost")
        filling = min(lost, -self._due % self._size)
        frames, rest = divmod(lost - filling, self._size)
        self._take(Stretch(np.full(filling, LOST, np.uint8)))
        self.groups.add_lost(frames)
        self._take(Stretch(np.full(rest, LOST, np.uint8)))
        self._count(len(self._marks))

    def _note(self, count: int, text: str) -> None:
        if count and self.bert.before_lock is not None:
            self.notes.append(f"{count:,} {text}.")

    def _take(self, stretch: Stretch) -> None:
        count = int(min(len(stretch.marks), (self._sent or math.inf) - self._due))
        self._due += count
        # The last few may match by chance.
        if len(stretch.marks) - count > self._size and stretch.received is not None:
            self._surplus += len(stretch.marks) - count
        if stretch.received is None and count % self._size == 0:
            # Dropped packets fail that many frames, wherever the frames' edges are taken to be.
            self.groups.add_lost(count // self._size)
            return
        self._marks = np.concatenate([self._marks, stretch.marks[:count]])
        if self._meter:
            self._powers = np.concatenate([self._powers, self._meter(stretch)[:, :count]], axis=1)
        while frames := len(self._marks) // self._size:
            self._count(min(frames, self.groups.room()) * self._size)

    def _count(self, bits: int) -> None:
        if bits:
            tally = _tally(self._marks[:bits], self._powers[:, :bits] if self._meter else None, self._size, self._lost)
            self.groups.add(tally)
            self._lost += bits - tally.bits_in_sync
            self._marks, self._powers = self._marks[bits:], self._powers[:, bits:]
