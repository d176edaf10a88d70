"""Where a burst lies in a capture, from whichever of its sync bursts were heard, and whether samples slipped."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Complexes
from ....hardware.radios.interface import BurstFault, FaultKind
from .burst_layout import CRYSTAL_RANGE, BurstLayout
from .sync_burst import SyncBurst, SyncDetection, find_sync_bursts

_CLOCK_UNCERTAINTY = 10e-6
"""A radio's clock and carrier share a crystal, so the carrier offset gives the ratio of two clocks to within this."""
_TIMING_DOUBT, _TIMING_NOISE = 0.06, 4.0
"""Over the bandwidth: the bias between two markers' times, and five standard errors at a strength of 1."""


@dataclass(frozen=True)
class HeardSync:
    sent_s: float
    """When it began by the transmitter's clock, counted from the start of one pass of the burst."""
    detection: SyncDetection


def hear(layout: BurstLayout, sync_bursts: Sequence[SyncBurst], capture: Complexes) -> list[HeardSync]:
    """Every sync burst that can be found, whether or not it is where it should be."""
    rate_hz, duration_s = layout.rx_rate_hz, sync_bursts[0].duration_s
    sent_s = {each.number: at / layout.tx_rate_hz for each, at in zip(sync_bursts, layout.places.syncs, strict=True)}

    def search(wanted: Sequence[SyncBurst], from_s: float, for_s: float) -> list[SyncDetection]:
        first = max(round(from_s * rate_hz), 0)
        part = capture[first : round((from_s + for_s) * rate_hz)]
        found = find_sync_bursts(wanted, part, rate_hz, layout.rx_centre_hz, layout.band.search_hz)
        return [replace(each, start_s=each.start_s + first / rate_hz) for each in found]

    # On a cable, the first to come is enough to place the rest.
    capture_s, found = len(capture) / rate_hz, []
    if not layout.syncs_each_trial:
        wait_s = layout.once.lead_s + layout.once.latency_s if layout.once else layout.duration_s / 2 + layout.trial_s
        found = search(sync_bursts, 0, wait_s + 2 * duration_s)
    if not (found := found or search(sync_bursts, 0, capture_s)):
        return []
    origin_s = found[0].start_s - sent_s[found[0].number]

    def placed(detection: SyncDetection) -> HeardSync:
        passes = (
            0 if layout.once else round((detection.start_s - origin_s - sent_s[detection.number]) / layout.duration_s)
        )
        return HeardSync(sent_s[detection.number] + passes * layout.duration_s, detection)

    # Carriers drift, so each is looked for again with its own tone.
    reach_s, refined = 0.2 * duration_s + CRYSTAL_RANGE * capture_s, list[SyncDetection]()
    for each in sync_bursts:
        for at_s in _passes(layout, origin_s + sent_s[each.number], duration_s, 0, capture_s):
            refined += search([each], at_s - reach_s, duration_s + 2 * reach_s)
    others = [each for each in found if all(abs(each.start_s - near.start_s) > duration_s / 2 for near in refined)]
    return sorted(map(placed, refined + others), key=lambda each: each.sent_s)


def _passes(layout: BurstLayout, at_s: float, duration_s: float, from_s: float, to_s: float) -> Iterator[float]:
    """Each time that something which begins at `at_s` lies wholly between two others."""
    period_s = layout.duration_s
    first = 0 if layout.once else math.ceil((from_s - at_s) / period_s)
    for number in range(first, 1 if layout.once else math.floor((to_s - at_s) / period_s) + 1):
        if from_s <= at_s + number * period_s <= to_s - duration_s:
            yield at_s + number * period_s


class BurstAlignment:
    """Places a burst's trials in a capture.

    Raises `BurstFault`, of the kind `lost`, only for what the sync bursts that were heard prove.

    So on a real path a fade never has a burst sent again, which would leave its worst moments out of the count.
    """

    def __init__(
        self, layout: BurstLayout, heard: Sequence[HeardSync], carrier_hz: float | None, lost: FaultKind
    ) -> None:
        """`carrier_hz` is None if one crystal drives both ends."""
        self._layout, sync_burst, is_path = layout, layout.sync_burst(), layout.syncs_each_trial
        sent_s = np.array([each.sent_s for each in heard]) + sync_burst.timed_at_s
        seen_s = np.array([each.detection.start_s for each in heard]) + sync_burst.timed_at_s
        offsets_hz = np.array([each.detection.offset_hz for each in heard])
        strengths = np.array([each.detection.strength for each in heard])
        self.power_gain = max(each.detection.gain for each in heard) ** 2
        self.offset_hz = float(np.average(offsets_hz, weights=strengths))
        self._middle_s = float(np.average(sent_s, weights=strengths))

        def slope(values: np.ndarray) -> float:
            return float(np.polyfit(sent_s, values, 1, w=np.sqrt(strengths))[0])

        # A real path's own Doppler is left for the modem to follow.
        self._drift_hz_per_s = slope(offsets_hz) if np.ptp(sent_s) and not is_path else 0.0
        self._stretch = 1 / (1 + self.offset_hz / carrier_hz) if carrier_hz else 1.0
        if carrier_hz and np.ptp(sent_s):
            self._stretch += float(np.clip(slope(seen_s) - self._stretch, -_CLOCK_UNCERTAINTY, _CLOCK_UNCERTAINTY))
        origins_s = seen_s - self._stretch * sent_s
        self._origin_s = float(np.average(origins_s, weights=strengths))

        uncertainties_s = (_TIMING_DOUBT + _TIMING_NOISE / np.sqrt(strengths)) / layout.band.bandwidth_hz / 2
        # Echoes that cancel leave the marker's derivative, whose peak lies a chip beyond the first or the last.
        uncertainties_s += is_path * (1 / layout.band.bandwidth_hz + layout.band.max_delay_s / 2)
        if np.max(origins_s - uncertainties_s) > np.min(origins_s + uncertainties_s):
            raise BurstFault(lost, "samples were lost or held up between one sync burst and the next")
        due = [self._within(at, sync_burst.duration_s, layout.guard_s / 2) for at in layout.places.syncs]
        if layout.once and not all(due):
            raise BurstFault("late", "the burst began too late to be caught whole; idle the host")
        if not is_path and len(heard) < max(sum(map(len, due)), 2):
            raise BurstFault(lost, "a sync burst is missing")

    def trial(self, capture: Complexes, number: int) -> Complexes:
        """Cut one trial out of the capture.

        Of a trial that was caught twice, the pass that has sync bursts on both sides.
        """
        layout, at = self._layout, self._layout.places.trials[number]
        passes = self._within(at, layout.trial_s, 0)
        return self._part(capture, next((s for s in passes if s >= layout.margin_s), passes[0]), layout.length)

    def silences(self, capture: Complexes) -> list[Complexes]:
        layout = self._layout
        duration_s = layout.quiet_length / layout.band.sample_rate_hz
        starts_s = [start_s for at in layout.places.quiets for start_s in self._within(at, duration_s, 0)]
        return [self._part(capture, start_s, layout.quiet_length) for start_s in starts_s]

    def _within(self, at: int, duration_s: float, margin_s: float) -> list[float]:
        """When, by the receiver's clock, each whole pass of this part of the burst began."""
        layout = self._layout
        first_s, last_s = (
            (each_s - self._origin_s) / self._stretch
            for each_s in (margin_s, layout.capture_samples / layout.rx_rate_hz - margin_s)
        )
        passes = _passes(layout, at / layout.tx_rate_hz, duration_s, first_s, last_s)
        return [self._origin_s + self._stretch * sent_s for sent_s in passes]

    def _part(self, capture: Complexes, start_s: float, length: int) -> Complexes:
        layout, drift = self._layout, self._drift_hz_per_s
        offset_hz = self.offset_hz + drift * ((start_s - self._origin_s) / self._stretch - self._middle_s)
        samples = layout.to_modem_rate(capture, start_s, length, self._stretch, offset_hz)
        if drift:
            turns_rad = (-np.pi * drift * (np.arange(length) / layout.band.sample_rate_hz) ** 2).astype(np.float32)
            samples *= np.cos(turns_rad) + np.complex64(1j) * np.sin(turns_rad)
        return samples
