"""Taps on a flowgraph that gather a `Snapshot`."""

import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Complexes, Reals
from ...models.modems.modem import Waveform
from ...models.modems.single_carrier.frame import Frame
from ..streams import Stage, sample_type
from .reception import Listener, Reception, antennas_of
from .snapshot import Snapshot

_SYMBOLS = 1500
_BINS = 256
_SLICES = 120


class SpectrumProbe(Stage):
    """Passes samples through and averages their spectrum. For a hopping signal it also keeps a spectrogram."""

    def __init__(self, waveform: Waveform) -> None:
        super().__init__("spectrum probe", sample_type(waveform.antennas), sample_type(waveform.antennas))
        self.power = np.zeros(_BINS)
        self.opening: list[Reals] = []
        self._left_over = np.zeros(0, np.complex64)
        hops = min(waveform.hopping.channels + 4, 24) * waveform.hopping.dwell if waveform.hopping else 0
        self._spectra_wanted = math.ceil((hops + 256 * bool(hops)) * waveform.samples_per_symbol / _BINS)

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        samples = np.concatenate([self._left_over, antennas_of(chunk)[0]])
        whole = len(samples) // _BINS * _BINS
        spectra = np.fft.fftshift(
            np.abs(np.fft.fft(samples[:whole].reshape(-1, _BINS) * np.blackman(_BINS))) ** 2, axes=1
        )
        self.power += np.sum(spectra, axis=0)
        self.opening.extend(spectra[: self._spectra_wanted - len(self.opening)])
        self._left_over = samples[whole:]
        yield chunk.copy()

    def spectrogram_db(self) -> list[list[int]]:
        if not self.opening:
            return []
        rows = np.array([part.mean(axis=0) for part in np.array_split(self.opening, min(len(self.opening), _SLICES))])
        rows = rows.reshape(len(rows), -1, 2).mean(axis=2)
        return np.round(10 * np.log10(np.maximum(rows / max(rows.max(), 1e-300), 1e-6))).astype(int).tolist()


class ConstellationProbe:
    """Stands before another listener, and keeps payload symbols from the first few receptions."""

    def __init__(self, frame: Frame, listener: Listener) -> None:
        self.symbols: list[complex] = []
        self._frame, self._listener = frame, listener
        self.heard_silence = listener.heard_silence
        self.capture_ended = listener.capture_ended

    def received(self, reception: Reception) -> None:
        if len(self.symbols) < _SYMBOLS and reception.certain.any():
            data = self._frame.data_positions
            received, gains = reception.symbols[:, data].ravel(), reception.gains[:, data].ravel()
            every = max(1, len(received) * 4 // _SYMBOLS)
            self.symbols += (received[gains != 0][::every] / gains[gains != 0][::every]).tolist()
        self._listener.received(reception)


def snapshot(constellation: ConstellationProbe, spectrum: SpectrumProbe, sample_rate_hz: float) -> Snapshot:
    symbols = np.round(np.array(constellation.symbols[:_SYMBOLS], complex), 3)
    relative = np.maximum(spectrum.power / max(spectrum.power.max(), 1e-300), 1e-10)
    return Snapshot(
        symbols.real.tolist(),
        symbols.imag.tolist(),
        sample_rate_hz,
        np.round(10 * np.log10(relative), 1).tolist(),
        spectrum.spectrogram_db(),
        len(spectrum.opening) * _BINS / sample_rate_hz,
    )
