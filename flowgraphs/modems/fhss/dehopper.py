"""The one dehopper. A detector decides each hop; their payloads are joined up, and the frames are found in them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....arrays import Complexes, Flags, Integers
from ....models.modems.fhss.modem import Hopped
from ....models.modems.linear import LinearModem
from ...counting.reception import Reception, antennas_of
from ...dsp.mapping import payload_llrs
from ...sync.detection import Presence
from ...sync.hop_detector import DetectedHops, HopDetector, HopReception
from ...sync.hop_search import MAX_TIMING_ERROR, HopSchedule, find_hops
from ...sync.ideal import IdealReceiver
from ..transceiver import FrameDemodulator, Transceiver

_PREAMBLE_MATCH, _CHANCE_MATCH = 4.5, 2.0
"""In standard deviations of a payload's match. Payload passes the first three times in a million."""


@dataclass(frozen=True)
class FrameHopDetector:
    """Detects the hops of any modem, by handing each to the modem's own receiver as a lone frame."""

    transceiver: Transceiver[Any]
    demodulator: FrameDemodulator
    sample_rate_hz: float

    def detect(self, antennas: list[Complexes], schedule: HopSchedule) -> DetectedHops | None:
        hopping, step, hops = schedule.hopping, schedule.step, schedule.whole_hops(len(antennas[0]))
        dehopped = [schedule.shifted(each, 0, -1 / self.sample_rate_hz) for each in antennas]
        samples = dehopped[0] if len(dehopped) == 1 else np.stack(dehopped, axis=1)
        starts, margin = schedule.first_symbol + step * hopping.dwell * hops, step * self.transceiver.modem.half_length
        llrs, heard = np.zeros((len(hops), hopping.capacity), np.float32), np.zeros(len(hops), bool)
        for row, start in enumerate(starts):
            begin, end = start - step * MAX_TIMING_ERROR, start + step * (hopping.length + MAX_TIMING_ERROR)
            first = max(int(begin - margin), 0)
            found = self.demodulator.demodulate(0, samples[first : int(end + margin)], 0, begin - first, end - first)
            if reception := next(iter(found), None):
                llrs[row], heard[row] = self.transceiver.llrs(reception)[0], True
        # Only the modem knows where its bits lie in a hop, so each is given its mean time.
        times = np.add.outer(starts, step * hopping.dwell / hopping.capacity * np.arange(hopping.capacity))
        return DetectedHops(times, schedule.channels(hops), heard, np.ones(len(hops), np.float32), llrs=llrs)


class _Joined:
    """The payloads of some hops, end to end."""

    def __init__(self, modem: Hopped, hops: DetectedHops) -> None:
        self._frame, self._capacity = modem.hopping.stream, modem.hopping.capacity
        payload = modem.hop.frame.data_positions if isinstance(modem.hop, LinearModem) else slice(None)
        self._times, *self._measures = (each[:, payload].ravel() for each in (hops.times, *hops.measures))
        self._llrs = None if hops.llrs is None else hops.llrs[:, payload].ravel()
        self._channels, self._heard, self._weights = (
            np.repeat(each, self._capacity) for each in (hops.channels, hops.heard, hops.weights)
        )

    def reception(self, rows: Integers, certain: Flags, origin: int) -> HopReception:
        """The frames whose symbols stand at these rows of positions."""
        measures, weights = [each[rows] for each in self._measures], self._weights[rows]
        if self._llrs is None:
            llrs = payload_llrs(self._frame, measures[0] * weights, measures[1] * weights)
        else:
            llrs = (self._llrs[rows] * weights**2)[:, self._frame.data_positions]
        starts, bits = origin + self._times[rows[:, 0]], (llrs < 0).astype(np.uint8)
        reception = HopReception(starts, certain, bits, *measures, llrs=llrs, places=rows[:, 0] % self._capacity)
        return replace(reception, channels=self._channels[rows])

    def find_frames(self, origin: int, begin: float, end: float) -> Iterator[Reception]:
        """The frames between two samples. One whose preamble was jammed keeps its place among the others."""
        frame, times, heard = self._frame, self._times, self._heard
        if len(times) < frame.length:
            return
        turned = self._measures[0] * self._measures[1].conj() if self._llrs is None else self._llrs
        unit = heard * turned / (np.abs(turned) + 1e-30)
        # In standard deviations of what a payload of plus and minus one would give.
        template = frame.preamble / np.abs(frame.preamble) / math.sqrt(len(frame.preamble))
        match = np.correlate(unit, template, "valid").real
        whole = np.arange(len(times) - frame.length + 1)
        first = int(np.argmax(np.bincount(whole % frame.length, np.maximum(match[whole] - _CHANCE_MATCH, 0) ** 2)))
        rows = whole[first :: frame.length, None] + np.arange(frame.length)
        matched = np.flatnonzero(match[rows[:, 0]] > min(_PREAMBLE_MATCH, 0.8 * math.sqrt(len(frame.preamble))))
        if not len(matched):
            return
        share, numbers = heard[rows].mean(axis=1), np.arange(len(rows))
        inside = (numbers >= matched[0]) & (numbers <= matched[-1])
        status = np.where(inside, Presence.CERTAIN * (share > 0), Presence.LIKELY * (share >= 0.5))
        status[(times[rows[:, 0]] < begin) | (times[rows[:, -1]] > end)] = Presence.ABSENT
        found = np.flatnonzero(status)
        for group in np.split(found, np.flatnonzero(np.diff(found) > 1) + 1) if len(found) else []:
            yield self.reception(rows[group], status[group] == Presence.CERTAIN, origin)


@dataclass(frozen=True)
class Dehopper:
    modem: Hopped
    detector: HopDetector
    sample_rate_hz: float

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        step = self.sample_rate_hz / self.modem.symbol_rate_hz
        if hops := self.detector.detect(
            antennas_of(window), find_hops(self.modem.hopping, window, step, self.sample_rate_hz)
        ):
            yield from _Joined(self.modem, hops).find_frames(origin, begin, end)


@dataclass(frozen=True)
class IdealDehopper:
    modem: Hopped
    receiver: IdealReceiver
    frames: int

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        rows = np.arange(self.frames * self.modem.hopping.stream.length).reshape(self.frames, -1)
        joined = _Joined(self.modem, self.receiver.detect_hops(capture, window))
        yield joined.reception(rows, np.ones(self.frames, bool), 0)
