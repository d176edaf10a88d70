"""A channel emulator for a stream of any length, whose channel can be changed while it runs."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Complexes
from ..channel.delay import REACH
from ..channel.draw import ChannelDraw, ChannelSettings
from ..channel.emulator import Emulator
from .stages import ENDLESS, FinishingStage


class LiveEmulator(Emulator, FinishingStage):
    """One continuous draw. A new channel keeps the seed, so the shadowing and the noise run on."""

    def __init__(self, channel: ChannelSettings, seed: int) -> None:
        super().__init__(channel, [seed], ENDLESS)
        self._seed = seed

    def set_channel(self, channel: ChannelSettings) -> None:
        """Takes effect from the next chunk. The delays and the clock offset must stay as they were."""
        self.draws = [[ChannelDraw(channel, self._seed)]]

    def finish(self) -> Iterator[Complexes]:
        # Zeros push the last samples through the interpolator.
        return self.process(np.zeros(REACH + 3, np.complex64))
