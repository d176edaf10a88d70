"""The first block of every transmitter: payload bits in, bursts of frames out."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ...arrays import Bits, Complexes
from ...models.modems.modem import Burst, Modem
from ..streams import Backlog, Stage


class Framer(Stage):
    """The block that turns payload bits into bursts of frames.

    `modulate` turns rows of payload into frames, at `items_per_symbol` items for each of the frame's symbols.

    `flush` gives whatever must still be sent after a burst's last frame.
    """

    def __init__(
        self,
        modem: Modem,
        burst: Burst,
        modulate: Callable[[Bits], Complexes],
        items_per_symbol: int = 1,
        flush: Callable[[], Iterable[Complexes]] = tuple,
    ) -> None:
        super().__init__("framer", np.uint8, np.complex64)
        self._modem, self._burst = modem, burst
        self.modulate, self.items_per_symbol, self.flush = modulate, items_per_symbol, flush
        self._bits = Backlog()
        self._frames_into_burst = 0

    def process(self, chunk: Bits) -> Iterator[Complexes]:
        burst, size = self._burst, self._modem.payload.size
        self._bits.add(chunk)
        while count := min((self._bits.end - self._bits.start) // size, burst.frames - self._frames_into_burst):
            if self._frames_into_burst == 0:
                yield np.zeros(burst.lead * self.items_per_symbol, np.complex64)
            yield self.modulate(self._bits.samples[: count * size].reshape(count, size)).ravel()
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
        yield from self.flush()
        yield np.zeros(burst.tail * self.items_per_symbol, np.complex64)
