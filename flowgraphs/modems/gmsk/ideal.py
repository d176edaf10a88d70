"""The ideal receiver: the trellis, with the true timing, carrier and gain."""

from collections.abc import Iterator, Sequence

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....models.modems.gmsk.modem import Gmsk
from ....models.modems.gmsk.theory import overlaps
from ....models.modems.gmsk.waveform import TRELLIS_HALF_LENGTH
from ...counting.reception import Reception
from ...dsp.decisions import combine
from ...sync.ideal import IdealReceiver, Tuned
from .filtering import despread, read_at, setup_for
from .framed import frames_in
from .sequence import with_known_gains


class IdealGmsk(IdealReceiver):
    _modem: Gmsk

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        frame, frames = self._modem.frame, self._truth.burst.frames
        # The last sign's pulse reaches beyond its frame.
        known = np.pad(np.tile(frame.known_bits, frames), (0, TRELLIS_HALF_LENGTH * (len(self._modem.code) == 1)))
        positions = np.arange(len(known), dtype=np.int32)
        tuned = self._tuned(capture, window, positions)
        found = with_known_gains(*self._read(tuned, positions), known, frame.waveform.levels)
        yield frames_in(frame, found, tuned.times[: frames * frame.length : frame.length], np.ones(frames, bool))

    def _detect_hops(self, tuned: Tuned, positions: Integers) -> tuple[Sequence[Complexes], Reals]:
        frame = self._modem.frame
        received, gains = (each.reshape(-1, *positions.shape) for each in self._read(tuned, positions.ravel()))
        found = with_known_gains(received, gains, frame.known_bits, frame.waveform.levels)
        return (*combine(received, gains), received[0]), found.ratios

    def _read(self, tuned: Tuned, positions: Integers) -> tuple[Complexes, Complexes]:
        """Read each antenna's symbols, and give them with their true gains.

        `positions` count symbols on the air from the burst's first.
        """
        modem, waveform = self._modem, self._modem.waveform
        setup = setup_for(modem, modem.sample_rate_hz, self._channel.fading)
        branches = [despread(waveform, samples, setup.step / self._speed) for samples in tuned.antennas]
        received = read_at(setup, branches, tuned.times, positions + self._truth.burst.lead)
        return received, self._through(overlaps(waveform, self._lateness), tuned)
