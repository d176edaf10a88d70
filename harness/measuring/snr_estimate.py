"""Es/N0 from the received samples, comparable with the budget's: the mean over fading, the median over shadowing."""

import math
from dataclasses import dataclass

from scipy.special import gammaincinv

from ...flowgraphs.counting.tally import Tally
from ...models.physics import NEPERS_PER_DB, from_db, to_db
from ..plan.point import Point
from .intervals import small_sample_factor

_Z = 1.96
_DISTORTION_MAY_SHOW = 1e3
"""Above this ratio of signal to residual, filter and timing errors are a part of the residual."""
_ROUNDING = 1e-12
_RESIDUAL_VARIANCE = 2.31
"""Overlapping third differences estimate noise with this many times the variance of independent samples."""


@dataclass(frozen=True)
class Snr:
    """An estimate and its 95% interval. Infinite where there is no noise, or no limit on that side."""

    db: float
    low_db: float
    high_db: float


@dataclass
class PowerSums:
    """Running sums over trials, each weighted by its frames."""

    trials: int = 0
    frames: int = 0
    moments: float = 0.0
    squares: float = 0.0
    residual_squares: float = 0.0


class SnrEstimator:
    """Estimates Es/N0 from the trials' powers.

    Log-normal shadowing makes a mean of powers converge very slowly, so under it a lower moment is averaged and scaled
    to the median by the plan's own laws.
    """

    def __init__(self, point: Point, independent_shadowing: bool) -> None:
        fading = self._fading = point.fading
        self._metering, self._interfered = point.modem.metering(fading), bool(point.interferers)
        self._frame_s = point.modem.frame_duration_s
        self._sigma = fading.shadowing_db * NEPERS_PER_DB if independent_shadowing else 0.0
        self._unseen_shadowing_db = 0.0 if independent_shadowing else fading.shadowing_db
        self._order = min(1.0, 0.5 / self._sigma) if self._sigma else 1.0
        self.sums = PowerSums()

    def add(self, trial: Tally) -> None:
        # Where the channel varies, a lost frame was a very weak one. Elsewhere it says nothing of the level.
        frames = trial.frames if self._fading.varies else trial.frames_found
        if frames:
            power = (trial.signal - trial.residual * trial.noise_gain / max(trial.frames_found, 1)) / frames
            moment = power if self._order == 1 else max(power, 0.0) ** self._order
            self.sums.trials += 1
            self.sums.residual_squares += trial.residual**2 / max(trial.frames_found, 1)
            self.sums.frames += frames
            self.sums.moments += frames * moment
            self.sums.squares += frames * moment**2

    def estimate(self, total: Tally) -> Snr | None:
        """Estimate the SNR, or give None where no signal was measured. `total` is the sum of the trials added."""
        found = total.frames_found
        if not found or self.sums.moments <= 0:
            return None
        received, residual, noise_gain = (total.signal / found, total.residual / found, total.noise_gain / found)
        if (steady := received - residual * noise_gain) <= 0:
            return None
        symbols = found * self._metering.symbols_per_frame
        noise, noise_variance, min_share = self._noise(total, steady, residual, symbols)
        if noise <= _ROUNDING * steady:
            return Snr(math.inf, math.inf, math.inf)

        mean = self.sums.moments / self.sums.frames
        expected_mean, expected_square = self._moment(self._order), self._moment(2 * self._order)
        # Distortion is signal too: what was taken for noise in each trial is given back.
        signal = (mean / expected_mean) ** (1 / self._order) * (received - noise * noise_gain) / steady
        variance = (expected_square / expected_mean**2 - 1) / self.sums.trials
        if self.sums.trials > 1:
            seen = (self.sums.squares / self.sums.frames / mean**2 - 1) / (self.sums.trials - 1)
            variance = max(variance, seen * min(small_sample_factor(self.sums.trials), 2) ** 2)
        # A few draws of a fading channel are skewed: they fall far below their mean more often than above it.
        shape = 1 / min(max(variance, 1e-12), 10)
        above_db, below_db = (abs(to_db(gammaincinv(shape, tail) / shape)) / self._order for tail in (0.025, 0.975))
        variance = noise_variance * (1 + noise / steady) ** 2 + 2 * noise / steady / symbols

        missed_db = -to_db(self._metering.sampled_share)
        snr_db = to_db(signal / noise * self._metering.symbols_per_word) + missed_db
        uncertainty_db = _Z * math.hypot(math.sqrt(variance) / NEPERS_PER_DB, self._unseen_shadowing_db)
        if_lost_were_strong_db = to_db(self.sums.frames / found) / self._order
        if self._metering.misses_paths or min_share <= 0:
            above_db, min_share = math.inf, 1.0
        return Snr(
            snr_db,
            snr_db - math.hypot(uncertainty_db, below_db) - missed_db,
            snr_db + math.hypot(uncertainty_db, above_db) + if_lost_were_strong_db - to_db(min_share),
        )

    def _noise(self, total: Tally, signal: float, residual: float, symbols: float) -> tuple[float, float, float]:
        """Noise power, its relative variance, and the least share of it that is truly noise and not distortion."""
        echoes, ceiling = len(self._fading.taps) > 1, from_db(self._metering.ceiling_db)
        min_share = 0.0 if echoes or not residual else 1 - signal / ceiling / residual
        if self._interfered and residual:
            # Interference comes and goes, so the silence says little of it, and only the trials show its spread.
            seen = (self.sums.residual_squares * total.frames_found / total.residual**2 - 1) / max(
                self.sums.trials - 1, 1
            )
            shadowed = math.expm1(self._sigma**2) / self.sums.trials
            variance = max(_RESIDUAL_VARIANCE / symbols, 1.5 * seen, shadowed) if self.sums.trials > 1 else 1.0
            return residual, variance, min_share
        if not (echoes or self._metering.distorts) and signal < _DISTORTION_MAY_SHOW * residual:
            return residual, _RESIDUAL_VARIANCE / symbols, min_share
        if total.silence_symbols >= 32:
            silence, variance = total.silence_energy / total.silence_symbols, 1 / total.silence_symbols
            if silence * (1 + 2.5 * math.sqrt(variance)) < residual:
                return silence, variance, 1.0
            if silence * (1 - 4 * math.sqrt(variance)) < residual:
                return residual, variance, 1.0
        return residual, _RESIDUAL_VARIANCE / symbols, min_share

    def _moment(self, order: float) -> float:
        """E[power^order] for a trial, taking its mean over fast fading to be gamma distributed."""
        moment = math.exp((order * self._sigma) ** 2 / 2)
        duration_s = self.sums.frames / self.sums.trials * self._frame_s
        if (variance := self._fading.mean_power_variance(duration_s)) > 1e-6:
            moment *= math.exp(math.lgamma(1 / variance + order) - math.lgamma(1 / variance)) * variance**order
        return moment
