"""The channel emulator block."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Complexes
from ..streams import Backlog, Stage, sample_type
from .draw import ChannelDraw, ChannelSettings
from .paths import HALF_LENGTH

_SHORT_DRAW = 1 << 17
"""In samples. Such a draw is rendered in one piece, which spares a fixed cost."""


class Emulator(Stage):
    """Applies loss, shadowing, fading, delay, frequency and clock offset, and then interference and noise.

    Each stretch of `draw_length` samples meets a channel of its own, drawn from the next of `seeds`, and
    leaves with the same length. The output does not depend on how the input is cut into chunks.
    """

    def __init__(self, channel: ChannelSettings, seeds: Sequence[int], draw_length: int, antennas: int = 1) -> None:
        super().__init__("railber channel emulator", np.complex64, sample_type(antennas))
        self.draws = [[ChannelDraw(channel, seed, antenna) for antenna in range(antennas)] for seed in seeds]
        """The truth about each stretch, for the ideal receiver."""
        self._draw_length = draw_length
        self._number = 0
        self._input = Backlog()
        self._rendered = 0

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        while len(chunk):
            draws = self.draws[self._number]
            draw, wanted = draws[0], self._draw_length - self._input.end
            self._input.add(chunk[:wanted])
            chunk = chunk[wanted:]
            complete = self._input.end == self._draw_length
            end = self._draw_length if complete else min(draw.outputs_possible(self._input.end), self._draw_length)
            if end > self._rendered and (complete or self._draw_length > _SHORT_DRAW):
                outputs = [each.render(self._input.samples, self._input.start, self._rendered, end) for each in draws]
                yield outputs[0] if len(outputs) == 1 else np.stack(outputs, axis=1)
                self._rendered = end
            self._input.drop_before(draw.earliest_input(self._rendered))
            if complete:
                self._number, self._rendered = self._number + 1, 0
                self._input.restart()

    def retune(self, channel: ChannelSettings, seed: int) -> None:
        """Change the channel of one endless draw, from the next chunk on.

        The delays and the clock offset must stay as they were.
        """
        self.draws = [[ChannelDraw(channel, seed)]]

    def finish(self) -> Iterator[Complexes]:
        # Zeros push the last samples through the interpolator.
        return self.process(np.zeros(HALF_LENGTH + 3, np.complex64))
