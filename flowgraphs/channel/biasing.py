"""Importance sampling of a channel: drawing shadowing and fades where errors are, and weighting them back.

A steered trial picks a level of shadowing, a depth s and a place t, and draws its fading from the true law times
exp(-s E(t)) / M(s). E(t) is the received energy in a window at t, and M(s) the mean of exp(-s E). That tilted law is
still Gaussian: it is the true one given a noisy observation that the window's gains are zero, so one Kalman update of
an ordinary draw gives it. A trial's weight is its true density over that of the whole mixture, whichever part drew it
(Veach and Guibas's balance heuristic, 1995). So a mean of weighted errors is unbiased whatever the mixture is.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ...arrays import Complexes, Integers, Reals
from ...models.propagation.fading import Tap
from .fading_gain import FadingGain

SHADOW_EDGES = np.linspace(-8, 8, 161)
"""The cells of shadowing, in standard deviations. Within one, the true law holds."""
_NEAR_EDGES = -np.abs(SHADOW_EDGES)
SHADOW_CHANCES = np.abs(np.diff(ndtr(_NEAR_EDGES)))
_BIASING_STREAM = 1 << 32


class Choice(NamedTuple):
    deviations: float
    """Of the shadowing."""
    depth: float
    times: Reals
    modes: Complexes


@dataclass(frozen=True, eq=False)
class Window:
    """The part of a burst whose energy E is biased.

    E = the mean, over antennas and `count` instants `spacing` steps of the grid apart, of |modes x gains|^2.
    """

    count: int
    spacing: int
    starts: Integers
    """The steps of the grid at which it may start."""
    modes: Complexes
    """From the paths' gains to those of the receiver's independent branches."""
    log_means: Reals
    """ln M(s), for each depth."""


@dataclass(frozen=True, eq=False)
class BiasingDensity:
    chances: Reals
    """Of each window, depth and cell of shadowing."""
    windows: tuple[Window, ...]
    depths: Reals
    step: float
    origin: float
    """The grid's instants are `step` samples apart, from `origin` plus the draw's delay."""
    antennas: int

    @cached_property
    def _cumulative(self) -> Reals:
        return np.cumsum(self.chances)

    def choose(self, seed: int, delay: float) -> Choice:
        pick, within, place = np.random.default_rng([seed, _BIASING_STREAM]).random(3)
        index = np.searchsorted(self._cumulative, pick * self._cumulative[-1], side="right")
        number, depth, cell = np.unravel_index(index, self.chances.shape)
        # Each tail is worked from its own side, where the normal distribution keeps its precision.
        low, high = ndtr(_NEAR_EDGES[cell : cell + 2])
        deviations = np.copysign(ndtri(low + within * (high - low)), SHADOW_EDGES[cell] + SHADOW_EDGES[cell + 1])
        window = self.windows[number]
        steps = window.starts[int(place * len(window.starts))] + window.spacing * np.arange(window.count)
        return Choice(
            float(deviations), float(self.depths[depth]), self.origin + delay + self.step * steps, window.modes
        )

    def faded(self, gains: list[FadingGain], choice: Choice, random: np.random.Generator) -> list[FadingGain]:
        """One antenna's gains, moved from the true law to the tilted one."""
        if not choice.depth:
            return gains
        times, count, modes = choice.times, len(choice.times), choice.modes
        seen = (modes @ np.array([gain.at(times) for gain in gains])).ravel()
        variance = count * self.antennas / choice.depth
        seen += np.sqrt(variance / 2) * (random.standard_normal(len(seen)) + 1j * random.standard_normal(len(seen)))
        covariance = _branch_covariance(modes, gains, times) + variance * np.eye(len(seen))
        pulls = modes.conj().T @ np.linalg.solve(covariance, seen).reshape(-1, count)
        return [replace(gain, pull=(times, pull)) for gain, pull in zip(gains, pulls, strict=True)]

    def weight(self, deviations: float, delay: float, antennas: list[list[FadingGain]]) -> float:
        cell = min(max(int(np.searchsorted(SHADOW_EDGES, deviations)) - 1, 0), len(SHADOW_CHANCES) - 1)
        chances = self.chances[:, :, cell] / SHADOW_CHANCES[cell]
        if not antennas[0]:
            return 1 / float(chances.sum())
        count = 1 + max(each.starts[-1] + each.spacing * (each.count - 1) for each in self.windows)
        times = self.origin + delay + self.step * np.arange(count)
        paths, ratio = np.array([[gain.at(times) for gain in gains] for gains in antennas]), 0.0
        for window, shares in zip(self.windows, chances, strict=True):
            branches = window.modes @ paths
            energies = np.sum(branches.real**2 + branches.imag**2, axis=(0, 1)) / self.antennas
            means = energies[window.starts[:, None] + window.spacing * np.arange(window.count)].mean(axis=1)
            used = np.flatnonzero(shares)
            tilts = np.exp(np.maximum(-self.depths[used, None] * means - window.log_means[used, None], -200))
            ratio += float(shares[used] @ tilts.mean(axis=1))
        return 1 / ratio


def _branch_covariance(modes: Complexes, gains: list[FadingGain], times: Reals) -> Complexes:
    paths = zip(modes.T, gains, strict=True)
    return sum(np.kron(np.outer(path, path.conj()), gain.covariance(times)) for path, gain in paths)


class Spectrum(NamedTuple):
    """A window's energy at one antenna, as a sum of independent Rician terms."""

    scattered: Reals
    direct: Reals

    @classmethod
    def of(cls, taps: tuple[Tap, ...], cycles_per_sample: float, modes: Complexes, times: Reals) -> "Spectrum":
        gains = [FadingGain(tap, cycles_per_sample, 0, 0.0) for tap in taps]
        powers, vectors = np.linalg.eigh(_branch_covariance(modes, gains, times))
        rays = [
            np.sqrt(tap.direct_power) * np.exp(2j * np.pi * tap.direct_doppler * cycles_per_sample * times)
            for tap in taps
        ]
        direct = np.abs(vectors.conj().T @ (modes @ np.array(rays)).ravel()) ** 2
        return cls(np.maximum(powers, 0) / len(times), direct / len(times))

    def tilted(self, depths: Reals, antennas: int) -> tuple[Reals, Reals]:
        """Tilt the energy's distribution to each depth.

        ln M(s) = -sum of ln(1 + s a) + s b / (1 + s a), and how far the tilted law is from the true, in nats.
        """
        depth = depths[:, None] / antennas
        spread = 1 + depth * self.scattered
        log_means = -antennas * np.sum(np.log(spread) + depth * self.direct / spread, axis=1)
        energies = np.sum(self.scattered / spread + self.direct / spread**2, axis=1)
        return log_means, -log_means - depths * energies
