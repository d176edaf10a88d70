"""The layout of a frame: a preamble, then payload symbols with a pilot after each group."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Bits, Complexes, Flags, Integers, Reals
from .modulation import Modulation
from .payload import Payload, parse_bits
from .prbs import Prbs

_PREAMBLE = Prbs(6, 5)
_PILOTS = Prbs(7, 6)


@dataclass(frozen=True)
class Frame:
    modulation: Modulation
    payload: Payload
    pilot_spacing: int = 16
    """Symbols from one pilot to the next; zero for no pilots."""
    preamble_bits: str | None = None
    """Someone else's preamble, modulated as payload is."""
    slot_symbols: int = 0
    """If set, known symbols fill the frame out to this length."""

    @property
    def bits_per_symbol(self) -> int:
        return self.modulation.bits_per_symbol

    @property
    def symbols_per_word(self) -> int:
        """How many of the frame's symbols carry `bits_per_symbol` bits."""
        return 1

    @property
    def chains_steps(self) -> bool:
        """Whether each payload symbol is the symbol before it times a constellation point."""
        return self.modulation.differential

    @property
    def air_size(self) -> int:
        """The bits in a frame's payload symbols, with any checksum."""
        return self.payload.size

    @cached_property
    def preamble(self) -> Complexes:
        if self.preamble_bits is None:
            return self._reference(_PREAMBLE, np.arange(_PREAMBLE.period))
        points = self.modulation.table[self.modulation.labels(parse_bits(self.preamble_bits))]
        return np.cumprod(points) if self.chains_steps else points

    @cached_property
    def data_positions(self) -> Integers:
        index = np.arange(-(-self.air_size // self.bits_per_symbol))
        pilots_before = index // (self.pilot_spacing - 1) if self.pilot_spacing else 0
        return len(self.preamble) + index + pilots_before

    @cached_property
    def length(self) -> int:
        """Symbols in a frame. With pilots it ends on one, so that no symbol's gain is extrapolated."""
        return max(int(self.data_positions[-1]) + (2 if self.pilot_spacing else 1), self.slot_symbols)

    def payload_s(self, frame_s: float) -> float:
        """The time from its first payload symbol to its last, in a frame that takes `frame_s`."""
        return frame_s * int(self.data_positions[-1] - self.data_positions[0] + 1) / self.length

    @cached_property
    def known_positions(self) -> Integers:
        """Where the preamble and pilots stand."""
        return np.setdiff1d(np.arange(self.length), self.data_positions, assume_unique=True)

    @cached_property
    def known_symbols(self) -> Complexes:
        pilots = self._reference(_PILOTS, self.known_positions[len(self.preamble) :])
        return np.concatenate([self.preamble, pilots])

    @cached_property
    def is_payload(self) -> Flags:
        return np.isin(np.arange(self.length), self.data_positions)

    @cached_property
    def template(self) -> Complexes:
        """A frame with ones for its payload."""
        symbols = np.ones(self.length, np.complex64)
        symbols[self.known_positions] = self.known_symbols
        return symbols

    def payload_part(self, values: Any) -> Any:
        """From a value for each symbol of whole frames, rows of those at payload positions."""
        frames = values.size // self.length
        return values.ravel()[np.tile(self.is_payload, frames)].reshape(frames, -1)

    def assemble(self, points: Complexes) -> Complexes:
        """Whole frames from rows of payload constellation points."""
        symbols = np.tile(self.template, (len(points), 1))
        symbols[np.tile(self.is_payload, (len(points), 1))] = points.ravel()
        if self.chains_steps:
            # Each payload symbol steps on from the symbol before it, be that payload, pilot or preamble.
            running = np.cumprod(symbols, axis=1, dtype=np.complex128)
            latest = np.searchsorted(self.known_positions, np.arange(self.length), side="right") - 1
            symbols[:] = running * (self.known_symbols / running[:, self.known_positions])[:, latest]
        return symbols

    def points(self, payload_bits: Bits) -> Complexes:
        return self.modulation.table.take(self.modulation.labels(self.encode(payload_bits)))

    def encode(self, payload_bits: Bits) -> Bits:
        """Rows of bits as they go on the air."""
        return payload_bits

    def descrambled(self, air_bits: Bits) -> Bits:
        """The payload of an uncoded frame."""
        return air_bits

    def header_errors(self, symbols: Complexes) -> int:
        """How many of these received frames have a header that fails its check."""
        return 0

    def _reference(self, sequence: Prbs, positions: Integers) -> Complexes:
        """Plus or minus one; every other position turned by 45 degrees where the phase steps demand it."""
        signs = 1.0 - 2.0 * sequence.bits(sequence.period, len(positions))
        return self._staggered(signs, positions)

    def _staggered(self, signs: Reals, positions: Integers) -> Complexes:
        staggered = self.modulation.differential and (self.modulation.points[0] ** 4).real < -0.5
        return (signs * np.exp(0.25j * np.pi * staggered * (positions % 2))).astype(np.complex64)
