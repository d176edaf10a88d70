"""The first block of every transmitter: payload bits in, bursts of frames out."""

from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Bits, Complexes
from ...models.modems.modem import Burst, Modem
from ..streams import Backlog, Stage


class Framer(Stage):
    """`modulate` turns rows of payload into frames, at `items_per_symbol` items for each of the frame's symbols."""

    def __init__(
        self, modem: Modem, burst: Burst, modulate: Callable[[Bits], Complexes], items_per_symbol: int = 1
    ) -> None:
        super().__init__("framer", np.uint8, np.complex64)
        self._modem, self._burst, self._modulate, self._items = modem, burst, modulate, items_per_symbol
        self._bits = Backlog()
        self._frames_into_burst = 0

    def process(self, chunk: Bits) -> Iterator[Complexes]:
        burst, size = self._burst, self._modem.payload.size
        self._bits.add(chunk)
        while count := min((self._bits.end - self._bits.start) // size, burst.frames - self._frames_into_burst):
            if self._frames_into_burst == 0:
                yield np.zeros(burst.lead * self._items, np.complex64)
            yield self._modulate(self._bits.samples[: count * size].reshape(count, size)).ravel()
            self._bits.drop_before(self._bits.start + count * size)
            self._frames_into_burst = (self._frames_into_burst + count) % burst.frames
            if self._frames_into_burst == 0:
                yield from self._close(burst)

    def finish(self) -> Iterator[Complexes]:
        """End a burst whose length was not known. Zeros fill its last frame."""
        if spare := -(self._bits.end - self._bits.start) % self._modem.payload.size:
            yield from self.process(np.zeros(spare, np.uint8))
        if self._frames_into_burst:
            yield from self._close(self._modem.recording_burst(self._frames_into_burst))

    def _close(self, burst: Burst) -> Iterator[Complexes]:
        yield np.zeros(burst.tail * self._items, np.complex64)
