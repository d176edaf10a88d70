"""From the tester's marks to tallies. A frame is here just `frame.payload_size` bits in a row."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ...arrays import Bits, Reals
from ...errors import InputError
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from ...models.signal.prbs import Prbs
from .bert import INVERTED, LOST, SLIP, WRONG, Bert, Stretch
from .series import Outages
from .tally import Tally
from .trial_groups import TrialGroups
from .views import EITHER_POLARITY, Views

Meter = Callable[[Stretch], Reals]
"""Rows with a value for each bit: the power received, that sent, and the noise. All are 0 where they are unknown."""

_BLOCK = 1 << 16


def pattern_of(modem: Modem) -> Prbs:
    if not isinstance(modem.payload.pattern, Prbs):
        raise InputError("frame.pattern: bare bits are scored against a PRBS; drop frame.message or frame.payload_bits")
    return modem.payload.pattern


def _tally(marks: Bits, powers: Reals | None, size: int, lost_before: int = 0) -> Tally:
    """Half of the lost bits are errors, rounded up over the whole stream. A frame is lost if most of its bits are."""
    starts = np.arange(0, len(marks), size)
    flags, lost = np.bitwise_or.reduceat(marks, starts), int(np.count_nonzero(marks & LOST))
    failed, is_lost = flags & (WRONG | LOST | SLIP) > 0, np.zeros(len(starts), bool)
    if lost:
        is_lost = np.add.reduceat(marks & LOST, starts, dtype=np.int64) > np.diff(starts, append=len(marks)) * LOST / 2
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
    return _tally(np.concatenate([stretch.marks for stretch in every])[scored], powers, size)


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
        self._views, self._spare = Views(relabellings), np.zeros(0, np.uint8)
        self.groups = TrialGroups(modem, fading)
        opening = modem.payload.opening_state if bits_sent else 0
        self.bert = Bert(pattern_of(modem), modem.payload.size / modem.frame_duration_s, self._take, block, opening)
        self.notes: list[str] = []
        """What was left out or made up for, once the stream has ended."""
        self._size, self._sent, self._meter = modem.payload.size, bits_sent, meter
        self._marks, self._powers = np.zeros(0, np.uint8), np.zeros((3, 0), np.float32)
        self._due = self._lost = self._surplus = 0

    @property
    def signal_power(self) -> float:
        """As the meter has seen it, noise included. It is 0 with no meter."""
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
        whole = len(bits) - len(bits) % self._views.width
        self.bert.add(self._views.of_bits(bits[:whole]))
        self._spare = bits[whole:]

    def flush(self, padding: int = 0) -> None:
        """Judge the last bits, of which `padding` may only be filling a byte."""
        if len(self._spare):
            self.bert.add(self._views.of_bits(self._spare))
        self.bert.finish(padding)

    def finish(self, may_end_in_silence: bool = False) -> None:
        """After `flush`. Bits before the first lock, and closing silence, are left out unless they are most of all."""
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
            lost = after - silent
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
