"""A burst as a radio carries it: a sync burst, some silence and a trial, repeated end to end, away from DC."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Complexes
from ...flowgraphs.dsp.mixing import mixed
from ...flowgraphs.dsp.resampling import resampled
from .sync_burst import SyncBurst, SyncDetection

PEAK = 0.7
"""The greatest amplitude that a DAC is given, which leaves room for the ripple of its own filters."""

_QUIET, _GUARD = 256, 32
"""In beats of the sync burst."""


@dataclass(frozen=True)
class SignalBand:
    """A signal as the modem has it, and how far from where it should be a receiver may find it."""

    sample_rate_hz: float
    bandwidth_hz: float
    symbol_rate_hz: float
    search_hz: float


@dataclass(frozen=True)
class BurstLayout:
    """Each `centre` is the signal's distance from that side's oscillator. `length` is in the modem's samples."""

    band: SignalBand
    length: int
    tx_rate_hz: float
    tx_centre_hz: float
    rx_rate_hz: float
    rx_centre_hz: float

    def sync_burst(self, number: int = 0) -> SyncBurst:
        return SyncBurst(self.band.bandwidth_hz, self.band.symbol_rate_hz, number)

    @property
    def _trial_at(self) -> int:
        return round(
            (self.sync_burst().duration_s + (_QUIET + 2 * _GUARD) * self.sync_burst().beat_s) * self.tx_rate_hz
        )

    @property
    def _trial_samples(self) -> int:
        return math.ceil(self.length * self.tx_rate_hz / self.band.sample_rate_hz)

    @property
    def period_samples(self) -> int:
        samples = self._trial_at + self._trial_samples + round(_GUARD * self.sync_burst().beat_s * self.tx_rate_hz)
        return samples + samples % 2

    @property
    def period_s(self) -> float:
        return self.period_samples / self.tx_rate_hz

    @property
    def capture_samples(self) -> int:
        """Enough to hold a whole trial with a sync burst on each side, wherever in the period it starts."""
        return 2 * math.ceil((2.001 * self.period_s + 1.1 * self.sync_burst().duration_s) * self.rx_rate_hz / 2)

    def to_radio_rate(self, trial: Complexes) -> Complexes:
        """The trial at the transmitter's rate."""
        step = self.band.sample_rate_hz / self.tx_rate_hz
        return resampled(trial, 0, step, self._trial_samples, self._flat_share(self.tx_rate_hz))

    def period(self, sync_burst: SyncBurst, at_radio_rate: Complexes) -> Complexes:
        step = sync_burst.sample_rate_hz / self.tx_rate_hz
        head = PEAK * resampled(sync_burst.samples, 0, step, math.ceil(len(sync_burst.samples) / step))
        samples = np.zeros(self.period_samples, np.complex64)
        samples[: len(head)] = head
        samples[self._trial_at :][: len(at_radio_rate)] = at_radio_rate
        return mixed(samples, self.tx_centre_hz / self.tx_rate_hz)

    def find(self, sync_burst: SyncBurst, capture: Complexes) -> SyncDetection | None:
        return sync_burst.find(capture, self.rx_rate_hz, self.rx_centre_hz, self.band.search_hz)

    def to_modem_rate(
        self, capture: Complexes, offset_hz: float, start_s: float, stretch: float
    ) -> tuple[Complexes, Complexes]:
        """The silence and the trial at the modem's rate, from a period that began at `start_s`.

        One of the transmitter's seconds lasts `stretch` of the receiver's.
        """
        rate_hz, sync_burst = self.rx_rate_hz, self.sync_burst()
        centred = mixed(capture, -(self.rx_centre_hz + offset_hz) / rate_hz)

        start_s -= (stretch - 1) * sync_burst.timed_at_s

        def part(after_s: float, count: int) -> Complexes:
            first, step = (start_s + after_s * stretch) * rate_hz, stretch * rate_hz / self.band.sample_rate_hz
            return resampled(centred, first, step, count, self._flat_share(rate_hz))

        quiet_samples = round(_QUIET * sync_burst.beat_s * self.band.sample_rate_hz)
        quiet = part(sync_burst.duration_s + _GUARD * sync_burst.beat_s, quiet_samples)
        return quiet, part(self._trial_at / self.tx_rate_hz, self.length)

    def _flat_share(self, radio_rate_hz: float) -> float:
        return self.band.bandwidth_hz / min(self.band.sample_rate_hz, radio_rate_hz)
