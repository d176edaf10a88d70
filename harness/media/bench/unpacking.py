"""Taking the trials out of a capture, and proving that the bench spoiled none of them."""

import itertools
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Complexes
from ....hardware.radios.interface import BurstFault, Capture, FaultKind
from .alignment import BurstAlignment, hear
from .burst_layout import PEAK, BurstLayout
from .monitor import RepeatFinder, compare, has_blank, noise_per_hz
from .sync_burst import SyncBurst, find_sync_bursts

_CLIPPED_ABOVE = 0.98

# Numbers never repeat, even between runs, so no old capture can pass for a new one. They affect no count.
_marker_numbers = itertools.count(secrets.randbits(62))


@dataclass(frozen=True)
class Setting:
    tx_gain_db: float
    rx_gain_db: float
    drive: float = 1.0
    """What the trial's samples are multiplied by."""


@dataclass(frozen=True)
class Arrival:
    """One trial as it arrived.

    `trial` is as the ADC had it, with a column for each antenna if several. Gains are of power, from DAC to ADC.
    """

    setting: Setting
    trial: Complexes
    offset_hz: float
    sync_gains: list[float]
    """By receive channel."""
    trial_gain: float | None
    noise_per_hz: float
    impairment_per_hz: float
    """Noise and distortion together, in the worst channel, were it as strong as the strongest."""

    @property
    def sync_gain(self) -> float:
        return max(self.sync_gains)


class Unpacker:
    """Takes trials out of captures. `carrier_hz` is None if one crystal drives both ends."""

    def __init__(self, is_cable: bool, carrier_hz: float | None) -> None:
        self._is_cable, self._carrier_hz, self._repeats = is_cable, carrier_hz, RepeatFinder()
        self._earlier = self._latest = list[SyncBurst]()

    def new_sync_bursts(self, layout: BurstLayout) -> list[SyncBurst]:
        """Make the sync bursts for the burst that is to be unpacked next."""
        self._earlier = self._latest
        self._latest = [layout.sync_burst(next(_marker_numbers)) for _ in layout.places.syncs]
        return self._latest

    def unpack(
        self, capture: Capture, layout: BurstLayout, trials: Sequence[Complexes], settings: Sequence[Setting]
    ) -> list[Arrival]:
        """Take the trials out of a capture. It raises `BurstFault` if the bench spoiled them."""
        if max(capture.channels.view(np.float32).max(), -capture.channels.view(np.float32).min()) >= _CLIPPED_ABOVE:
            gain_db = settings[0].rx_gain_db
            raise BurstFault("clipping", f"the receiver's converter is overloaded at {gain_db:g} dB of gain")
        # On a cable, old samples show by being unlike those sent. On a real path so does interference, which counts.
        if not self._is_cable and self._repeats.finds_any(capture.samples):
            raise BurstFault("stale", "the receiver gave the same samples twice")
        if not self._is_cable and layout.length and any(map(has_blank, capture.channels)):
            raise BurstFault("gap", "the receiver gave a stretch of one value, without even noise")
        channels = capture.channels - capture.channels.mean(axis=1, dtype=complex, keepdims=True).astype(np.complex64)
        alignments = self._aligned(channels, layout, "overflow" if capture.may_have_overflowed else "gap")
        sync_gains = [each.power_gain / PEAK**2 for each in alignments]
        noises = [noise_per_hz(each.silences(row), layout.band) for each, row in zip(alignments, channels, strict=True)]
        arrivals, turns = [], layout.trials // len(trials)
        for number, (trial, setting) in enumerate(zip(trials, settings, strict=True)):
            sent, columns, likenesses = np.atleast_2d(trial.T) * np.float32(setting.drive), [], []
            for channel, (alignment, row) in enumerate(zip(alignments, channels, strict=True)):
                columns.append(alignment.trial(row, number * turns + channel % turns))
                likeness = compare(
                    sent[channel % turns], columns[-1], layout.band, sync_gains[channel], noises[channel]
                )
                if self._is_cable and likeness and not likeness.whole:
                    raise BurstFault("gap", "part of the burst is missing, or its level or phase jumps")
                likenesses.append(likeness)
            impairments = [
                each.residual_per_hz if each else noise for each, noise in zip(likenesses, noises, strict=True)
            ]
            arrivals.append(
                Arrival(
                    setting,
                    columns[0] if len(columns) == 1 else np.stack(columns, axis=1),
                    alignments[0].offset_hz,
                    sync_gains,
                    likenesses[0].power_gain if likenesses[0] else None,
                    # Whatever fell in the silence alone was not the receiver's noise.
                    min(noises[0], 2 * impairments[0]),
                    float(np.max(np.divide(impairments, sync_gains))) * max(sync_gains),
                )
            )
        return arrivals

    def _aligned(self, channels: Complexes, layout: BurstLayout, lost: FaultKind) -> list[BurstAlignment]:
        """One for each channel. On a real path they are the same, as a sync burst may fade at any one antenna."""
        heard = [hear(layout, self._latest, row) for row in channels]
        if not any(heard):
            where = layout.rx_rate_hz, layout.rx_centre_hz, layout.band.search_hz
            if self._earlier and find_sync_bursts(self._earlier[:2], channels[0], *where):
                raise BurstFault("stale", "the receiver gave the burst before this one")
            raise BurstFault("silence", "the burst was not heard; check the cable, the ports and radio.attenuation")
        if not self._is_cable:
            return [BurstAlignment(layout, list(itertools.chain(*heard)), self._carrier_hz, lost)] * len(channels)
        if not all(heard):
            raise BurstFault(
                "silence",
                f"receive channel {heard.index([]) + 1} did not hear the burst; with several antennas, join the "
                "transmit port to each receive port through a splitter",
            )
        return [BurstAlignment(layout, each, self._carrier_hz, lost) for each in heard]
