"""A signal's symbol rate, from the spectral line that its symbols leave. It needs no frames and no carrier.

PSK and QAM leave the line in the product of their two band edges (Godard, IEEE Trans. Commun. 26(5), 1978). GMSK has
next to nothing at its edges, but its square holds two lines that lie one bit rate apart.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from ....arrays import Complexes, Reals
from ....models.theory.interference import ReceiveFilter

_MAX_SAMPLES = 1 << 21
_SAMPLES_PER_SYMBOL, _PADDING = 3, 8
_EDGE_WIDTH, _GMSK_WIDTH = 0.45, 0.6
"""In symbol rates, to each side. Both leave room for a carrier that is a fifth of one off."""
_LINE_WIDTH, _SURROUNDINGS = 0.003, 0.03
"""In symbol rates: how far fading may spread a line, and over what its noise is measured."""
_HOP_SYMBOLS = 64
_LONG_CODE, _HARMONIC = 15, 30
"""A high harmonic of the symbol rate gives it most closely. This one cannot be taken for its neighbours."""
_FALSE_LINES = 1e-4
"""How often noise alone shows a line."""


def find_rate_hz(
    samples: Complexes,
    sample_rate_hz: float,
    near_hz: Sequence[float],
    rate_range: float,
    channels_hz: Sequence[float] = (),
) -> float | None:
    """The clearest symbol or chip rate within the share `rate_range` of any of `near_hz`, if one is clear."""
    spectrum = fft.fft(samples[:_MAX_SAMPLES], fft.next_fast_len(min(len(samples), _MAX_SAMPLES)))
    bin_hz = sample_rate_hz / len(spectrum)
    strength, place = max(_strongest_line(spectrum, bin_hz, each, rate_range, channels_hz) for each in near_hz)
    return place * bin_hz if strength > 1 else None


def _strongest_line(
    spectrum: Complexes, bin_hz: float, near_hz: float, rate_range: float, channels_hz: Sequence[float]
) -> tuple[float, float]:
    size = fft.next_fast_len(math.ceil(_SAMPLES_PER_SYMBOL * near_hz / bin_hz))
    bins = np.round(fft.fftfreq(size) * size).astype(np.int64)
    rates = np.abs(bins) * bin_hz / near_hz
    # What lies beyond the sampled band is taken from its alias, which is there if the signal is that wide.
    edges = np.cos(np.pi / 2 * np.minimum(np.abs(rates - 0.5) / _EDGE_WIDTH, 1)).astype(np.float32)
    linear, squared = np.zeros((2, size), np.float32)
    scale = np.float32(1 / (np.abs(spectrum).max() + 1e-30))
    for centre_hz in channels_hz or [0.0]:
        channel = spectrum[(bins + round(centre_hz / bin_hz)) % len(spectrum)] * scale
        narrow = fft.ifft(channel * (rates < _GMSK_WIDTH), norm="ortho")
        gate = _while_on(narrow) if channels_hz else 1
        linear += gate * np.abs(fft.ifft(channel * edges, norm="ortho")) ** 2
        squared += np.abs(_lines_of(gate * narrow**2)) ** 2
    return max(_line(each, near_hz / bin_hz, rate_range) for each in (linear, squared))


def find_chip_rate_hz(
    samples: Complexes, sample_rate_hz: float, receiver: ReceiveFilter, rate_range: float
) -> float | None:
    """Find the chip rate of a spread signal that is under the noise.

    Despread, it peaks once a symbol, if its carrier is near.
    """
    chips = round(receiver.chip_rate_hz / receiver.symbol_rate_hz)
    if chips < _LONG_CODE or len(receiver.code) < chips:
        return None
    spectrum = fft.fft(samples[:_MAX_SAMPLES], fft.next_fast_len(min(len(samples), _MAX_SAMPLES)))
    near = receiver.chip_rate_hz / sample_rate_hz * len(spectrum)
    size = fft.next_fast_len(math.ceil(near))
    bins = np.round(fft.fftfreq(size) * size).astype(np.int64)
    band, harmonic = spectrum[bins] / np.float32(np.abs(spectrum).max() + 1e-30), min(chips // 4, _HARMONIC)
    strength, place = 0.0, 0.0
    # Each guess at the rate holds the code to within half a chip. A complex code is tried both ways up.
    guesses = np.linspace(-rate_range, rate_range, 2 * math.ceil(rate_range * chips) + 1)[1::2]
    for code in dict.fromkeys([receiver.code, tuple(np.conj(receiver.code))]):
        response = fft.fft(code, 32 * chips).conj().astype(np.complex64)
        for guess in guesses:
            matched = response[np.round(bins * len(response) / near / (1 + guess)).astype(np.int64) % len(response)]
            line = _line(np.abs(fft.ifft(band * matched, norm="ortho")) ** 2, near * harmonic / chips, rate_range)
            strength, place = max((strength, place), line)
    return place * chips / harmonic * sample_rate_hz / len(spectrum) if strength > 1 else None


def _while_on(channel: Complexes) -> Reals:
    """Weights that keep a hop channel's noise out while the signal is elsewhere."""
    level = ndimage.uniform_filter1d(np.abs(channel) ** 2, _HOP_SYMBOLS * _SAMPLES_PER_SYMBOL)
    return np.maximum(level / (np.mean(level) + 1e-30) - 1, 0)


def _lines_of(values: Complexes) -> Complexes:
    """The values, less all that does not stand out of their spectrum."""
    spectrum = fft.fft(values)
    line, around = (max(round(each * len(values) / _SAMPLES_PER_SYMBOL), 1) for each in (_LINE_WIDTH, _SURROUNDINGS))
    power = np.abs(spectrum).astype(float) ** 2
    near, far = (ndimage.uniform_filter1d(power, width, mode="wrap") for width in (line, 4 * around))
    return fft.ifft(spectrum * np.clip(near / (far + 1e-9 * far.max() + 1e-300) - 1, 0, 4).astype(np.float32))


def _line(values: Reals, near: float, rate_range: float) -> tuple[float, float]:
    """The strongest line's power over what chance allows, and its place. Places are in bins of the spectrum."""
    half = max(math.ceil(near * max(rate_range, _LINE_WIDTH)), 32)
    first = round(near) - half
    if first < 1 or first + 2 * half > len(values) // 2:
        return 0.0, near
    part = fft.rfft(values)[first : first + 2 * half].astype(complex)
    power = np.abs(fft.fft(fft.ifft(part), _PADDING * len(part))) ** 2
    places = first + np.arange(len(power)) / _PADDING
    peak = int(np.argmax(np.where(np.abs(places - near) <= near * rate_range, power, 0)))
    # The square's two lines are wide in fading, and their product then has noise that is as wide, and no wider.
    beside = max(round(near * _LINE_WIDTH), 32)
    noise = np.median(np.abs(part[max(peak // _PADDING - beside, 0) :][: 2 * beside]) ** 2) / math.log(2)
    return float(power[peak] / (2 * noise * math.log(len(part) / _FALSE_LINES) + 1e-300)), float(places[peak])
