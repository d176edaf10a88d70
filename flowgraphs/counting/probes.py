"""Taps on a flowgraph that gather a `Snapshot`."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from ...arrays import Complexes, Reals
from ...models.modems.modem import Modem
from ..streams import Stage, sample_type
from .reception import Listener, Reception, antennas_of
from .snapshot import Snapshot

_SYMBOLS = 1500
_BINS = 256
_SLICES, _AT_ONCE = 120, 1 << 17
_WINDOW = np.blackman(_BINS).astype(np.float32)


class SpectrumProbe(Stage):
    """Passes samples through and averages their spectrum. It also keeps any spectrogram that is wanted."""

    def __init__(self, modem: Modem) -> None:
        super().__init__("spectrum probe", sample_type(modem.receive_antennas), sample_type(modem.receive_antennas))
        self.power = np.zeros(_BINS)
        self.opening: list[Reals] = []
        self._left_over = np.zeros(0, np.complex64)
        # A spectrogram of hops shows the opening silence, and a little over one pattern.
        shown = 256 + min(modem.hopping.channels + 4, 24) * modem.hopping.dwell if modem.hopping else 0
        self._spectra_wanted = math.ceil(shown * modem.samples_per_symbol / _BINS)

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        self.add(antennas_of(chunk)[0])
        yield chunk.copy()

    def add(self, first: Complexes) -> None:
        for start in range(0, len(first), _AT_ONCE):
            samples = np.concatenate([self._left_over, first[start : start + _AT_ONCE]])
            whole = len(samples) // _BINS * _BINS
            spectra = np.fft.fftshift(
                np.abs(fft.fft(samples[:whole].reshape(-1, _BINS) * _WINDOW)).astype(float) ** 2, axes=1
            )
            self.power += np.sum(spectra, axis=0)
            self.opening.extend(spectra[: self._spectra_wanted - len(self.opening)])
            self._left_over = samples[whole:]

    def spectrogram_db(self) -> list[list[int]]:
        if not self.opening:
            return []
        rows = np.array([part.mean(axis=0) for part in np.array_split(self.opening, min(len(self.opening), _SLICES))])
        rows = rows.reshape(len(rows), -1, 2).mean(axis=2)
        return np.round(10 * np.log10(np.maximum(rows / max(rows.max(), 1e-300), 1e-6))).astype(int).tolist()


class ConstellationProbe:
    """Stands before another listener, and keeps payload symbols from the first few receptions."""

    def __init__(self, equalised: Callable[[Reception], Complexes], listener: Listener) -> None:
        self.symbols: list[complex] = []
        self._equalised, self._listener = equalised, listener
        self.heard_silence = listener.heard_silence
        self.capture_ended = listener.capture_ended

    def received(self, reception: Reception) -> None:
        if len(self.symbols) < _SYMBOLS and reception.certain.any():
            symbols = self._equalised(reception)
            self.symbols += symbols[symbols != 0][:: max(1, len(symbols) * 4 // _SYMBOLS)].tolist()
        self._listener.received(reception)


def snapshot(constellation: list[complex] | Complexes, spectrum: SpectrumProbe, sample_rate_hz: float) -> Snapshot:
    symbols = np.round(np.array(constellation[:_SYMBOLS], complex), 3)
    relative = np.maximum(spectrum.power / max(spectrum.power.max(), 1e-300), 1e-10)
    return Snapshot(
        symbols.real.tolist(),
        symbols.imag.tolist(),
        sample_rate_hz,
        np.round(10 * np.log10(relative), 1).tolist(),
        spectrum.spectrogram_db(),
        len(spectrum.opening) * _BINS / sample_rate_hz,
    )
