"""What joins twins: a cable from each transmitter to a receiver, and the time that they share.

Time passes as samples are received, not by the wall clock. So a twin runs as fast as its host, and a busy host
causes no faults.
"""

import cmath
import json
import math
import threading
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from ...arrays import Complexes
from ...models.physics import from_db, to_db
from .faults import Fault
from .front_end import FrontEnd

_CHUNK = 1 << 16
_HOST_PATIENCE_S = 2.0
_HISTORY = 4096
_LOGGED_STRETCH = 1024
_SECOND_PORT = cmath.rect(0.9, 1.0)
"""A splitter feeds a second receive port, by a lead that is a little longer and lossier."""


class Cable:
    """The cable between twins.

    One radio is looped to itself; two are joined both ways. Hold `changed` to touch any of them.
    """

    def __init__(self, radios: Sequence[FrontEnd], attenuation_db: float, log: TextIO | None = None) -> None:
        self.changed = threading.Condition()
        self.now_s = 0.0
        self.listeners: set[FrontEnd] = set()
        """The radios in the middle of a capture. While there are any, nothing else may move the time."""
        self.random = np.random.default_rng(0)
        self._sources = dict(zip(radios, reversed(radios), strict=True))
        self._attenuation_db, self._log = attenuation_db, log
        self._phase = 0.0
        self._starved = 0
        self._latest = self._stale = np.zeros((1, 0), np.complex64)

    def note(self, event: str, **facts: Any) -> None:
        if self._log:
            print(json.dumps({"event": event, **facts}), file=self._log, flush=True)

    def idle(self, duration_s: float) -> None:
        """Let time pass between captures. The oscillators then meet at a new phase."""
        self.now_s += duration_s
        self._phase = self.random.random()

    def spoil(self, receiver: FrontEnd, fault: Fault) -> None:
        """Bring about an overflow, an underflow or a stale buffer in what `receiver` gets next."""
        source = self._sources[receiver]
        if fault.kind == "overflow":
            self.receive(receiver, fault.samples)
        elif fault.kind == "stale":
            self._stale = self._latest[:, -fault.samples :]
        elif fault.kind == "underflow":
            self._starved = fault.samples
            if source.transmission:
                source.transmission.start_s += fault.samples / receiver.rx.sample_rate_hz
            source.on_underflow()

    def receive(self, receiver: FrontEnd, count: int, channels: int = 1) -> Complexes:
        """A row for each channel."""
        samples = np.empty((channels, count), np.complex64)
        ports = ((1, receiver.rx.gain_db), (_SECOND_PORT, receiver.rx.second_gain_db))
        for done in range(0, count, _CHUNK):
            at_port = self._at_port(receiver, min(_CHUNK, count - done))
            for row, (path, gain_db) in zip(samples, ports, strict=False):
                row[done : done + _CHUNK] = receiver.digitised(np.complex64(path) * at_port, gain_db, self.random)
        stale, self._stale = self._stale[:channels, :count], self._stale[:, count:]
        samples[: len(stale), : stale.shape[1]] = stale
        self._latest = samples[:, -_CHUNK:].copy() if count else self._latest
        return samples

    def _at_port(self, receiver: FrontEnd, count: int) -> Complexes:
        source = self._sources[receiver]
        rx_rate_hz = receiver.rx.sample_rate_hz * (1 + receiver.crystal_error)
        shift_hz = source.carrier_hz(self.now_s) - receiver.rx.frequency_hz * (1 + receiver.crystal_error)
        samples = source.amplified(self._sent(source, rx_rate_hz, count), rx_rate_hz, self.now_s, self.random)
        self.now_s += count / rx_rate_hz
        self.changed.notify_all()

        amplitude = math.sqrt(from_db(source.output_dbm(source.tx.gain_db) - self._attenuation_db))
        amplitude *= source.powered and abs(shift_hz) < rx_rate_hz / 2
        cycles = shift_hz / rx_rate_hz
        coarse = amplitude * np.exp(2j * np.pi * (self._phase + cycles * np.arange(0, count, 256)))
        fine = np.exp(2j * np.pi * cycles * np.arange(256))
        samples *= np.outer(coarse.astype(np.complex64), fine.astype(np.complex64)).ravel()[:count]
        self._phase = (self._phase + cycles * count) % 1
        samples[: self._starved] = 0
        self._starved = max(self._starved - count, 0)
        if self._log and samples.any():
            power = np.abs(samples).astype(float) ** 2
            stretches = [part.mean() for part in np.array_split(power, -(-count // _LOGGED_STRETCH))]
            self.note("received", median_dbm=to_db(max(np.median(stretches), 1e-30)), peak_dbm=to_db(power.max()))
        return samples

    def _sent(self, source: FrontEnd, rx_rate_hz: float, count: int) -> Complexes:
        sending = source.transmission
        if sending is None:
            return np.zeros(count, np.complex64)
        tx_rate_hz = source.tx.sample_rate_hz * (1 + source.crystal_error)
        step = tx_rate_hz / rx_rate_hz

        def position() -> float:
            # The quarter keeps a position that falls between samples from rounding either way by chance.
            return (self.now_s - sending.start_s) * tx_rate_hz + 0.25

        def has_enough() -> bool:
            return not sending.unfinished or sending.length >= max(position() + count * step + _HISTORY, 1)

        sending.awaited = math.ceil(position() + count * step) + _HISTORY
        self.changed.notify_all()
        if not self.changed.wait_for(has_enough, _HOST_PATIENCE_S):
            sending.unfinished = False
            source.on_underflow()
        sending.forget_before(position() - _HISTORY)
        return sending.waveform(position(), step, count)
