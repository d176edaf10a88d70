"""Pseudo-random bit sequences: b[i] = b[i - degree] xor b[i - tap]."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bits

_STEPS_WORTH_WALKING = 1 << 18
_SEARCHES = (1 << 8, 1 << 14, 1 << 20)


@dataclass(frozen=True)
class Prbs:
    """A maximal-length sequence. A state is its next `degree` bits before inversion, first bit highest.

    ITU-T O.150 gives the polynomials. PRBS9 repeats after 511 bits:

    >>> prbs9 = PATTERNS["prbs9"]
    >>> prbs9.period, int(prbs9.bits(1, 511).sum())
    (511, 256)
    """

    degree: int
    tap: int
    inverted: bool = False

    @property
    def period(self) -> int:
        """The length of the sequence, and also the state that is all ones."""
        return 2**self.degree - 1

    def bits(self, state: int, count: int) -> Bits:
        # One great integer holds them, the first lowest.
        bits, done, long, short = int(f"{state:0{self.degree}b}"[::-1], 2), self.degree, self.degree, self.tap
        while done < count:
            # Squaring a binary polynomial doubles both lags, so ever longer stretches can be made at once.
            if done >= 2 * long:
                long, short = 2 * long, 2 * short
            bits |= ((bits >> (done - long)) & ((1 << short) - 1) ^ bits >> (done - short)) << done
            done += short
        packed = np.frombuffer(bits.to_bytes(done // 8 + 1, "little"), np.uint8)
        return np.unpackbits(~packed if self.inverted else packed, count=count, bitorder="little")

    def state_of(self, bits: Bits) -> int:
        """The state from which the sequence starts with these bits. Zero means that none does."""
        first = bits[: self.degree] ^ np.uint8(self.inverted)
        return int(first.astype(np.int64) @ (1 << np.arange(self.degree, dtype=np.int64))[::-1])

    def advance(self, state: int, steps: int) -> int:
        """The state `steps` bits later, or earlier if negative."""
        if 0 <= steps <= _STEPS_WORTH_WALKING:
            return self.state_of(self.bits(state, steps + self.degree)[steps:])
        # b[i + steps] is the sum of those b[i + n] for which x^n is in x^steps modulo the polynomial.
        remainder = 1
        for digit in f"{steps % self.period:b}":
            remainder = self._reduce(int("0".join(f"{remainder:b}"), 2) << int(digit))
        ahead = self.bits(state, 2 * self.degree) ^ np.uint8(self.inverted)
        later = np.full(self.degree, self.inverted, np.uint8)
        for power in range(self.degree):
            if remainder >> power & 1:
                later ^= ahead[power : power + self.degree]
        return self.state_of(later)

    def distance(self, state: int, later: int) -> int | None:
        """How many bits on from `state` the nearest `later` is: negative if it is behind, and None if out of reach."""
        for half_length in _SEARCHES:
            ways = []
            for sign, first, second in ((1, state, later), (-1, later, state)):
                ahead = self.bits(first, min(half_length, self.period) + self.degree).tobytes()
                if (steps := ahead.find(self.bits(second, self.degree).tobytes())) >= 0:
                    ways.append(sign * steps)
            if ways:
                return min(ways, key=abs)
        return None

    def violations(self, bits: Bits) -> Bits:
        """Mark with a 1 at each place from which the next `degree` + 1 bits break the recurrence."""
        late, middle = bits[self.degree :], bits[self.degree - self.tap : -self.tap]
        return late ^ middle ^ bits[: -self.degree] ^ np.uint8(self.inverted)

    def _reduce(self, polynomial: int) -> int:
        modulus = 1 << self.degree | 1 << (self.degree - self.tap) | 1
        while polynomial > self.period:
            polynomial ^= modulus << (polynomial.bit_length() - 1 - self.degree)
        return polynomial


PATTERNS = {
    "prbs9": Prbs(9, 5),
    "prbs11": Prbs(11, 9),
    "prbs15": Prbs(15, 14, inverted=True),
    "prbs23": Prbs(23, 18, inverted=True),
    "prbs31": Prbs(31, 28, inverted=True),
}
"""The test patterns of ITU-T O.150."""
