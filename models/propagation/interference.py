"""Interferers and their spectra."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Reals
from ..signal.modulation import Modulation
from ..signal.pulse import transmit_taps

KINDS = ("tone", "noise", "modem", "wifi", "microwave")
NOISE_ROLLOFF = 0.1
"""The edges of band-limited noise. Its bandwidth is between the half-power points."""
PACKET_S = 1e-3
"""With a duty under 1, each stretch of this length is on or off at random."""
MAINS_HZ = 60.0
"""An oven is on, and sweeps its band once, for `duty` of each mains cycle."""


@dataclass(frozen=True)
class Interferer:
    kind: str
    ratio_db: float
    """The wanted signal's median power over this one's whole power while it is on."""
    offset_hz: float = 0.0
    bandwidth_hz: float = 0.0
    """For a modem, its symbol rate."""
    duty: float = 1.0
    modulation: Modulation | None = None
    rolloff: float = NOISE_ROLLOFF

    @property
    def half_width_hz(self) -> float:
        """How far it reaches on each side of its centre."""
        skirts = 1 if self.kind == "microwave" else 1 + self.rolloff
        return 0.0 if self.kind == "tone" else self.bandwidth_hz * skirts / 2

    @property
    def sweep_hz_s(self) -> float:
        return self.bandwidth_hz * MAINS_HZ / max(self.duty, 1e-12)


@lru_cache(maxsize=16)
def pulse_spectrum(rolloff: float) -> tuple[Reals, Reals]:
    """The spectrum of a root-raised-cosine pulse: frequency in symbol rates, and power density of area 1, with the
    skirts that cutting the pulse leaves.
    """
    oversampling, size = 16, 1 << 14
    power = np.abs(np.fft.fftshift(np.fft.fft(transmit_taps(rolloff, oversampling), size))) ** 2 / oversampling**2
    return (np.arange(size) / size - 0.5) * oversampling, power


def power_density(interferer: Interferer, from_centre_hz: Reals) -> Reals:
    """The share of a spread interferer's power in each hertz."""
    relative = from_centre_hz / interferer.bandwidth_hz
    return np.interp(relative, *pulse_spectrum(interferer.rolloff), left=0, right=0) / interferer.bandwidth_hz


def oven_click(interferer: Interferer, offset_hz: float, rate_hz: float, size: int, late: float = 0.0) -> Complexes:
    """One sweep of power 1 as a receiver sampling at `rate_hz` hears it, passing zero at sample `size` / 2 + `late`.

    A sweep that crosses the band within a few samples is a click, not a tone, so it is built from its spectrum.
    """
    frequencies = np.fft.fftfreq(size, 1 / rate_hz)
    swept = np.abs(frequencies - offset_hz) <= interferer.bandwidth_hz / 2
    turns = frequencies**2 / (2 * interferer.sweep_hz_s) + frequencies * (size / 2 + late) / rate_hz
    return np.fft.ifft(swept * np.exp(-2j * np.pi * turns)) * rate_hz / math.sqrt(interferer.sweep_hz_s)
