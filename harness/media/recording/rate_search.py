"""The symbol rate and the sense of the spectrum that recover most from an excerpt, once it is tuned."""

import math
from dataclasses import replace

from ....models.modems.modem import CLOCK_RANGE, Modem
from .excerpts import MER_GAIN_DB, Excerpt, Retuning
from .symbol_rate import find_chip_rate_hz, find_rate_hz

_RATE_RANGE = 0.0053
"""Half a per cent, and a recorder's own clock error."""
_STEP, _MIN_ERROR = 1.5 * CLOCK_RANGE, CLOCK_RANGE / 2
"""Every rate is within the receiver's range of a step. A slight error is left to the receiver."""
_OVER_A_MEASURED_RATE_DB, _AS_GOOD_DB = 0.3, -0.02
"""The MER that a rate must gain to be believed over a measured one, and that a measured one may lose."""
_SCAN = [4 * _STEP * step for step in (1, -1, 2, -2, 3, -3, 4, -4)]
"""Half way between these, a receiver still gives frames that are better than chance."""


class RateSearch:
    """Finds the symbol rate of an excerpt.

    The rate is measured by its spectral line or by the frames' spacing. Failing both, it is scanned for.
    """

    def __init__(self, modem: Modem, excerpt: Excerpt, start: Retuning) -> None:
        self._modem, self._excerpt, self._recovery, self.best = modem, excerpt, excerpt.recovery, start
        self._line = self._line_error()

    def _line_error(self) -> float | None:
        receiver, (samples, rate_hz) = self._modem.receive_filter, self._excerpt.tuned(self.best)
        found_hz = find_rate_hz(samples, rate_hz, [receiver.chip_rate_hz], _RATE_RANGE, self._modem.hop_offsets_hz)
        found_hz = found_hz or find_chip_rate_hz(samples, rate_hz, receiver, _RATE_RANGE)
        return found_hz and found_hz / receiver.chip_rate_hz - 1

    def run(self, may_scan: bool) -> Retuning | None:
        """Give the best correction, or None if nothing recovers a frame."""
        if self._line and abs(self._line) > _MIN_ERROR:
            self._consider(self._line, -_OVER_A_MEASURED_RATE_DB if self._modem.continuous else _AS_GOOD_DB)
        self._consider(self.best.rate_error)
        if self._recovery(self.best).is_doubtful and (error := self._pace_error()):
            self._consider(error)
        # Pauses between frames can move the line, and preambles can leave false ones.
        for error in _SCAN if may_scan else ():
            if self._recovery(self.best).is_doubtful:
                self._consider(error, _OVER_A_MEASURED_RATE_DB)
        if not self._recovery(self.best).holds_frames:
            return None
        self._refine()
        return self.best

    def _consider(self, error: float, gain_db: float = MER_GAIN_DB) -> None:
        recovery = self._recovery
        for true_channels in (False, True)[: 1 + bool(error and self._modem.hop_offsets_hz)]:
            other = replace(self.best, rate_error=error, true_channels=true_channels)
            # Many signals look the same either way up, and inverting QAM spoils only some of its bits.
            if recovery(other).is_doubtful and recovery(self.best).is_doubtful and not other.inverted:
                inverted = replace(other, inverted=True)
                other = inverted if recovery(inverted).beats(recovery(other), math.inf) else other
            if recovery(other).beats(recovery(self.best), gain_db):
                self.best = other

    def _refine(self) -> None:
        """Climbs to the best MER, unless the rate has been measured."""
        modem, paced = self._modem, self._paced()
        is_on_line = self._line is not None and abs(self._line - self.best.rate_error) <= _MIN_ERROR
        # Unframed bits and hops have no pauses that could move the line.
        is_unbroken = modem.continuous or modem.hop_offsets_hz
        if is_on_line and (is_unbroken or (paced and abs(paced.rate_error - self.best.rate_error) < _STEP)):
            return
        if paced:
            self.best = paced
            self._step(1, _OVER_A_MEASURED_RATE_DB / 2)
            if self.best == paced:
                return
        for size in (8, 4, 2, 2, 1, 1, 0.5):
            self._step(size, 0.0)
        planned = replace(self.best, rate_error=0.0, true_channels=False)
        is_worthwhile = self._recovery(self.best).beats(self._recovery(planned))
        self.best = (self._paced() or self.best) if is_worthwhile else planned

    def _step(self, size: float, gain_db: float) -> None:
        for error in (self.best.rate_error + size * _STEP, self.best.rate_error - size * _STEP):
            if abs(error) <= _RATE_RANGE:
                self._consider(error, gain_db)

    def _pace_error(self) -> float | None:
        """The error of the rate, if the frames are back to back."""
        pace = self._recovery(self.best).pace
        error = math.inf if pace is None else pace * (1 + self.best.rate_error) - 1
        return None if abs(error) > _RATE_RANGE else error if abs(error) > _MIN_ERROR else 0.0

    def _paced(self) -> Retuning | None:
        """The correction for the rate that the frames' spacing gives, unless it does worse: frames may have short
        pauses between them.
        """
        if (error := self._pace_error()) is None:
            return None
        best, paced = self.best, replace(self.best, rate_error=error)
        if abs(paced.rate_error - best.rate_error) < _MIN_ERROR / 4:
            return best
        return paced if self._recovery(paced).beats(self._recovery(best), _AS_GOOD_DB) else None
