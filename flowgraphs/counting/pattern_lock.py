"""Working out which part of the payload pattern a recorded frame carried.

This happens after the receiver has decided its bits, and cannot change them.
"""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Bits
from ...models.signal.messages import MessageFormat
from ...models.signal.payload import Payload
from ...models.signal.prbs import Prbs

_BITS_TO_JUDGE_BY = 256
_CLEANEST_STRETCHES = 32
_BEYOND_DOUBT = 5.5
"""In standard deviations."""


def deviations_from_chance(received: Bits, sent: Bits) -> float:
    """By how many standard deviations the agreement beats a coin."""
    return (received.size - 2 * int(np.count_nonzero(received != sent))) / math.sqrt(received.size)


def recognises(payload: Payload, state: int, frames: Bits) -> bool:
    """Whether the first of `frames` are, beyond doubt, the pattern from `state` on."""
    return likeness(payload, state, frames) > _BEYOND_DOUBT


def likeness(payload: Payload, state: int, frames: Bits) -> float:
    judged = frames[: -(-_BITS_TO_JUDGE_BY // payload.size)]
    telling = payload.pattern.varying if isinstance(payload.pattern, MessageFormat) else slice(None)
    return deviations_from_chance(judged[:, telling], payload.frames(state, len(judged))[:, telling])


def states_from_bits(payload: Payload, frames: Bits) -> Iterator[int]:
    """Likely states at the start of `frames`: from messages' numbers, or stretches that obey the recurrence."""
    pattern, bits = payload.pattern, frames.ravel()[: 1 << 16]
    if isinstance(pattern, MessageFormat):
        yield from (payload.advance(pattern.number_in(row), -index) for index, row in enumerate(frames))
    if not isinstance(pattern, Prbs) or len(bits) <= 2 * pattern.degree:
        return
    broken = np.convolve(pattern.violations(bits), np.ones(pattern.degree, np.int64), "valid")
    for start in np.argsort(broken, kind="stable")[:_CLEANEST_STRETCHES].tolist():
        # The middle of a stretch takes part in the most checks.
        start += pattern.degree // 2
        if state := pattern.state_of(bits[start:]):
            opening = pattern.advance(state, -start)
            if _vary_together(
                bits[:_BITS_TO_JUDGE_BY], payload.frames(opening, -(-_BITS_TO_JUDGE_BY // payload.size)).ravel()
            ):
                yield opening


def _vary_together(received: Bits, sent: Bits) -> bool:
    """Whether two runs of bits are alike in more than their balance of ones and zeros.

    Silence gives lopsided bits, which beat a coin against a lopsided piece of the pattern with no likeness to it.
    """
    one, other = (each - each.mean() for each in (received, sent[: len(received)]))
    return bool(one @ other * math.sqrt(len(one)) > _BEYOND_DOUBT * math.sqrt((one @ one) * (other @ other)))
