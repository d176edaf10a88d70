"""Which places in a recording's spectrum hold a signal of the plan's shape."""

import math
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, signal

from ....arrays import Flags, Reals
from ....flowgraphs.modems.transceiver import transceiver_for
from ....hardware.recordings.spectra import Spectra
from ....models.modems.modem import Modem
from ....models.physics import from_db

_MIN_BINS, _MAX_BINS, _BINS_PER_SYMBOL_RATE = 1024, 1 << 16, 32
_MAX_PLACES, _SPUR_BINS = 5, 5
_DYNAMIC_RANGE, _SHAPE_SAMPLES = 1e-8, 1 << 19
_MIDDLE, _SHOULDER = 0.35, (0.55, 0.8)
"""In bandwidths from a place: how far a signal there is near its full level, and where it has ended."""
_MIN_RISE, _STANDARD_ERRORS = 0.06, 5
"""A place is occupied if it stands this share above the noise, and so many standard errors more."""
_SKIRT_HALF_WIDTH, _SKIRT_DB, _IMAGE_DB = 1.5, -25, -20
"""How far a signal's skirts reach, in bandwidths. They, and its image in a receiver, are at least this weak."""


def bins_for(modem: Modem, sample_rate_hz: float) -> int:
    """The FFT size, which is enough to place the carrier within a receiver's capture range."""
    wanted = 1 << math.ceil(math.log2(_BINS_PER_SYMBOL_RATE * sample_rate_hz / modem.symbol_rate_hz))
    return min(max(wanted, _MIN_BINS), _MAX_BINS)


class Occupancy:
    def __init__(self, modem: Modem, spectra: Spectra, is_real: bool) -> None:
        self._modem, self._spectra, self._is_real = modem, spectra, is_real
        self._power = ndimage.median_filter(spectra.power, _SPUR_BINS, mode="wrap")

    def places_hz(self) -> list[float]:
        """Where the transmitter's own spectrum best fits, strongest first. In dB, so that its edges count most."""
        power, spectra = self._power, self._spectra
        levels = np.log(power + _DYNAMIC_RANGE * power.max() + 1e-300)
        seen, shape = fft.rfft(levels - levels.min()), fft.rfft(fft.ifftshift(self._shape()))
        # It may be either way up.
        fit = np.max(fft.irfft([seen * shape, seen * shape.conj()], len(power)), axis=0)
        fit[spectra.frequencies_hz < 0] *= not self._is_real
        places = []
        for _ in range(_MAX_PLACES):
            if fit[peak := int(np.argmax(fit))] > 0:
                places.append(float(spectra.frequencies_hz[peak]))
                fit[np.abs(self._apart(places[-1])) < 2 * _MIDDLE] = 0
        return places

    def _shape(self) -> Reals:
        modem, spectra = self._modem, self._spectra
        frames = 2 + int(2 * len(modem.hop_offsets_hz) * modem.hit_s / modem.frame_duration_s)
        frames = max(frames, int(_SHAPE_SAMPLES / modem.frame_duration_s / modem.sample_rate_hz))
        bits = np.random.default_rng(0).integers(0, 2, frames * modem.payload.size, np.uint8)
        sent = transceiver_for(modem).send_bits(bits, Path())
        size = min(bins_for(modem, modem.sample_rate_hz), len(sent) // 4)
        frequencies_hz, power = signal.welch(sent, modem.sample_rate_hz, "hann", size, 0, None, False, False)
        return np.interp(spectra.frequencies_hz, fft.fftshift(frequencies_hz), fft.fftshift(power), left=0, right=0)

    def _apart(self, place_hz: float) -> Reals:
        return self._spectra.apart_hz(place_hz) / self._modem.bandwidth_hz

    def _level(self, bins: Flags) -> float:
        return float(np.median(self._power[bins])) if bins.any() else math.inf

    def _middle(self, place_hz: float) -> Flags:
        """The bins in the middle of each channel. A hopping signal may leave gaps between its channels."""
        width_hz = _MIDDLE * min(self._modem.bandwidth_hz, 1.4 * self._modem.receive_filter.chip_rate_hz)
        centres = self._modem.hop_offsets_hz or [0.0]
        return np.any([np.abs(self._spectra.apart_hz(place_hz + each)) <= width_hz for each in centres], axis=0)

    def _noise(self, place_hz: float) -> float:
        """The lower of a place's two shoulders. A receiver's passband is not flat, so only noise nearby will do."""
        sides = (side * self._apart(place_hz) for side in (1, -1))
        return min(self._level((each >= _SHOULDER[0]) & (each <= _SHOULDER[1])) for each in sides)

    def _stands_over(self, bins: Flags, noise: float, rise: float = _MIN_RISE) -> bool:
        chance = _STANDARD_ERRORS * 2 / math.sqrt(max(self._spectra.averaged * np.count_nonzero(bins), 1))
        return bool(bins.any()) and self._level(bins) > (1 + rise + chance) * noise

    def may_hold_signal(self, place_hz: float) -> bool:
        """A recording that is hardly wider than the signal shows no noise to hold it against."""
        noise = self._noise(place_hz)
        return noise == math.inf or self._stands_over(self._middle(place_hz), noise, 0)

    def holds_another(self, place_hz: float, known_hz: float) -> bool:
        """Whether a place holds something that the signal at `known_hz` does not explain."""
        middle = self._middle(place_hz)
        bins = middle & (np.abs(self._apart(known_hz)) > _SHOULDER[0])
        channel_bins = np.count_nonzero(middle) / max(len(self._modem.hop_offsets_hz), 1)
        if np.count_nonzero(bins) < max(channel_bins / 5, _SPUR_BINS):
            return False
        noise = max(self._noise(place_hz), self._noise(known_hz))
        if abs(place_hz - known_hz) < _SKIRT_HALF_WIDTH * self._modem.bandwidth_hz:
            other_side = self._middle(2 * known_hz - place_hz) & (np.abs(self._apart(known_hz)) > _SHOULDER[0])
            skirt = min(self._level(other_side), from_db(_SKIRT_DB) * self._level(self._middle(known_hz)))
            noise = max(noise, skirt)
        return self._stands_over(bins, noise)

    def is_image(self, place_hz: float, known_hz: float) -> bool:
        """Whether the signal at a place is the image of a known one.

        Unequal I and Q leave a weak copy of a signal across the centre.
        """
        is_mirrored = abs(place_hz + known_hz) < _MIDDLE * self._modem.bandwidth_hz
        weak = from_db(_IMAGE_DB) * self._level(self._middle(known_hz))
        return is_mirrored and self._level(self._middle(place_hz)) - self._noise(place_hz) < weak
