"""Detecting hops of GMSK: the trellis is searched in each."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Flags, Integers, Reals
from ....models.modems.gmsk.frame import as_signs
from ....models.modems.gmsk.modem import Gmsk
from ....models.modems.gmsk.waveform import TRELLIS_HALF_LENGTH, turns_at
from ....models.modems.modem import CLOCK_RANGE
from ...counting.tally import Tally
from ...dsp.decisions import combine
from ...dsp.gain_smoother import GainFit, Observations, smooth
from ...sync.hop_detector import DetectedHops, HopReception, SyncWordDetector
from ...sync.setup import Setup
from .diagnostics import BLOCK, diagnose
from .filtering import read_at, retimed
from .sequence import Estimate, likeliest_paths, with_known_gains
from .squaring import carrier_steps, holds_signal

_WIDENINGS, _WIDEST = np.array([1, 1.5, 2.5, 6, 16]), 0.06
_PASSES = 2


class GmskHopDetector(SyncWordDetector):
    max_timing_passes, settled_symbols = 4, 0.0

    def __init__(self, modem: Gmsk, setup: Setup) -> None:
        super().__init__(modem, setup)
        self._layout, self._levels = modem.frame, modem.waveform.levels

    def _heard(self, branches: list[Complexes], times: Reals, by_sync_word: Flags) -> Flags:
        """There are no pilots, so a hop whose sync word has faded is heard by its payload."""
        return by_sync_word | holds_signal(read_at(self._setup, branches, times, self._positions))

    def _decide(self, branches: list[Complexes], times: Reals, channels: Integers, heard: Flags) -> DetectedHops:
        scales = self._hop_scales(self._read(branches, times), heard)[:, None]
        times, found = retimed(
            self._setup, branches, times, self._positions, lambda each: self._estimate(each * scales, heard, channels)
        )
        measures = *combine(found.received / scales, found.gains / scales), found.received[0] / scales
        return DetectedHops(times, channels, heard, np.ones(len(heard), np.float32), measures, found.ratios)

    def _estimate(self, received: Complexes, heard: Flags, channels: Integers) -> Estimate:
        """Estimate each hop's bits and gain together.

        `received` is by antenna, hop and symbol, with a noise power near 1.
        """
        layout, doppler, received = self._layout, self._setup.doppler, self._centred(received, heard, channels)
        paths, noise = likeliest_paths(list(received.swapaxes(0, 1)), layout.known_bits, self._levels, doppler)
        decided = self._levels[np.concatenate(paths)]
        snr = max(float(np.mean(np.abs(received[:, heard]) ** 2)) / noise - 1, 0.1)
        width = self._gain_bandwidth
        places = self._set_apart(len(heard), width)

        def fitted(width: float) -> list[GainFit]:
            seen = (Observations(places, row.ravel() * decided.conj(), np.abs(decided) ** 2) for row in received)
            return [smooth(each, width, snr) for each in seen]

        # The carrier is known less well than the Doppler, so the evidence may ask for more.
        widths = [each for each in width * _WIDENINGS if each == width or each < _WIDEST]
        width = max(widths, key=lambda each: sum(fit.log_evidence for fit in fitted(each)))
        for _ in range(_PASSES):
            gains = np.array([fit.at(places) for fit in fitted(width)]).reshape(received.shape)
            found = with_known_gains(received, gains, layout.known_bits, self._levels)
            decided = found.decided.ravel()
        # A whole hop shows its noise far better than its sync word did, and a decoder needs to know.
        noises = np.mean(np.abs(received - gains * found.decided) ** 2, axis=(0, 2)) + 1e-30
        return replace(found, ratios=found.ratios / np.maximum(noises / np.median(noises[heard]), 1)[:, None])

    def _centred(self, received: Complexes, heard: Flags, channels: Integers) -> Complexes:
        """The symbols, less what the sync words, and then whole hops, show of the carrier offset."""
        turns = turns_at(self._positions)
        received = self._retuned(received * turns, heard, channels) * turns.conj()
        frequencies, weights = carrier_steps(received)
        # A clock offset makes it differ from channel to channel.
        terms = np.array([np.ones(len(heard)), self._hopping.offsets_hz[channels] / self._symbol_rate_hz])
        weighted = terms * heard * weights / (1 + weights * self._setup.doppler**2)
        line = np.linalg.solve(weighted @ terms.T + np.diag([1, CLOCK_RANGE**-2]), weighted @ frequencies)
        return received * np.exp(-2j * np.pi * np.outer(line @ terms, self._positions)).astype(np.complex64)


def diagnose_hops(modem: Gmsk, reception: HopReception, rows: Integers, sent: Bits) -> Tally:
    """The sums for SNR and MER, from blocks of symbols that each lie within a hop."""
    assert modem.hopping
    capacity, bits = modem.hopping.capacity, as_signs(modem.hopping.stream.sent_bits(sent)).ravel()
    edges = np.arange(-reception.places[rows[0]], bits.size + capacity, capacity).clip(0, bits.size)
    size = min(BLOCK, int(np.diff(edges).max()) - 2 * TRELLIS_HALF_LENGTH)
    starts = [
        np.arange(low + TRELLIS_HALF_LENGTH, high - TRELLIS_HALF_LENGTH - size + 1, size)
        for low, high in pairwise(edges)
    ]
    blocks = np.add.outer(np.concatenate(starts), np.arange(size))
    measures: list[Any] = [reception.symbols, reception.gains, reception.metered]
    seen = [each[rows].ravel()[blocks] for each in measures]
    return diagnose(modem.waveform, seen, modem.waveform.expected(bits)[blocks], len(rows))
