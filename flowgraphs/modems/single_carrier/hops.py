"""Detecting hops of PSK or QAM."""

from dataclasses import replace

import numpy as np

from ....arrays import Complexes, Flags, Integers, Reals
from ....models.signal.frame import Frame
from ...counting.reception import Reception
from ...dsp.decisions import combine, feedback, previous_symbols
from ...dsp.gain_smoother import Observations, smooth
from ...dsp.phase_tracker import followed_decisions
from ...sync.hop_detector import MIN_CYCLES_A_HOP, DetectedHops, HopReception, SyncWordDetector
from .channel_tracking import PILOTLESS_SPACING, carrier_turn

_PILOT_BANDWIDTH = 0.45
"""In cycles from pilot to pilot: the most that they can sample."""
_PASSES = 3
"""Of gain. Each step is nearly a Newton step."""


class CarrierHopDetector(SyncWordDetector):
    def _decide(self, branches: list[Complexes], times: Reals, channels: Integers, heard: Flags) -> DetectedHops:
        layout, received = self._setup.frame, self._retuned(self._read(branches, times), heard, channels)
        scales = self._hop_scales(received, heard)
        if not (layout.chains_steps or layout.pilot_spacing):
            # Sync words alone are too short to give the carrier as closely as a whole hop needs it.
            received = self._retuned(received, heard, channels, self._followed(received * scales[:, None])[0])
        gains = (self._references if layout.chains_steps else self._hop_gains)(received, scales, heard)
        return DetectedHops(times, channels, heard, scales, (*combine(received, gains), received[0]))

    def _references(self, received: Complexes, scales: Reals, heard: Flags) -> Complexes:
        """What each symbol of a differential modulation steps from."""
        trusted, points = (received * scales[:, None])[:, heard], self._setup.frame.modulation.table
        return previous_symbols(received, carrier_turn(self._setup.frame, trusted, points))

    def _followed(self, by_hop: Complexes) -> tuple[Complexes, Reals]:
        """Decisions made without pilots, and the reliability weight of each."""
        layout = self._setup.frame
        return followed_decisions(by_hop, layout.preamble, layout.modulation.table, self._setup.doppler)[:2]

    def _hop_gains(self, received: Complexes, scales: Reals, heard: Flags) -> Complexes:
        """Every symbol's gain."""
        layout, points, hops = self._setup.frame, self._setup.frame.modulation.table, np.arange(len(scales))[:, None]
        by_hop = received * scales[:, None]
        scaled, snr = by_hop.reshape(len(received), -1), max(float(np.mean(np.abs(by_hop[:, heard]) ** 2)) - 1, 0.1)

        width = min(self._gain_bandwidth, _PILOT_BANDWIDTH / (layout.pilot_spacing or PILOTLESS_SPACING))
        places = self._set_apart(len(scales), width)
        known, symbols = (
            (layout.length * hops + layout.known_positions).ravel(),
            np.tile(layout.known_symbols, len(hops)),
        )
        # A gain that all but holds still through a hop is known from its sync word, which cannot slip as a loop can.
        if layout.pilot_spacing or self._setup.doppler * layout.length < MIN_CYCLES_A_HOP:
            where, matched, weights = places[known], scaled[:, known] * symbols.conj(), np.abs(symbols) ** 2
        else:
            decided, reliability = map(np.ravel, self._followed(by_hop))
            where, matched, weights = places, reliability * scaled * decided.conj(), reliability * np.abs(decided) ** 2
        for _ in range(_PASSES):
            gains = np.array([smooth(Observations(where, row, weights), width, snr).at(places) for row in matched])
            where, (matched, weights) = places, feedback(scaled, gains, points, 1.0, known, symbols)
        return gains.reshape(received.shape) / scales[:, None]


def unchained(reception: HopReception, layout: Frame, rows: Integers, steps: Complexes) -> Reception:
    """The reception with `metered` as if these rows' phase steps had been sent as they are, to measure noise in."""
    assert reception.metered is not None and reception.channels is not None
    before, capacity = int(reception.places[rows[0]]), len(layout.data_positions)
    stream = np.pad(steps.ravel(), (before, -(before + steps.size) % capacity), constant_values=1)
    sent = layout.assemble(stream.reshape(-1, capacity))[:, layout.data_positions].ravel()
    metered, stretches = reception.metered.copy(), reception.channels.copy()
    metered[rows] *= steps * sent[before : before + steps.size].reshape(steps.shape).conj()
    # Up to the first known symbol the chain began in an earlier frame, so its phase stands apart from the rest.
    group = layout.pilot_spacing - 1 if layout.pilot_spacing else capacity
    stretches.ravel()[rows[0] * steps.shape[1] :][: min(-before % group, capacity - before)] = -1
    return replace(reception, metered=metered, channels=stretches)
