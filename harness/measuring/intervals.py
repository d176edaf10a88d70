"""A confidence interval for the BER that allows for errors coming in bursts.

The unit is the trial. The count of errors is given a gamma distribution with the variance seen between
trials, and its upper limit allows for one more burst of the worst size (Fay and Feuer's interval for a
weighted Poisson sum, Statistics in Medicine 16, 1997).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from scipy.special import betaincinv, gammaincinv, ndtri, stdtrit

_TAIL = 0.025
NO_ERRORS_BOUND = -math.log(_TAIL)
"""With no error seen, the top of the interval is this many bursts of errors."""
FEW_DRAWS = 16
"""Fewer independent draws of a fade than this may all be alike by chance, so their scatter says little."""


class Rate(NamedTuple):
    """An error rate and its 95% interval."""

    value: float
    low: float
    high: float

    @property
    def precision(self) -> float:
        """The interval's half-width over the rate."""
        return (self.high - self.low) / 2 / self.value if self.value else math.inf


def small_sample_factor(trials: int) -> float:
    """Student's t over the normal quantile: how much wider an interval is for not knowing the variance."""
    return float(stdtrit(trials - 1, 1 - _TAIL) / ndtri(1 - _TAIL))


@dataclass
class ErrorCounts:
    """Running sums over trials, which may differ in size."""

    trials: int = 0
    bits: int = 0
    errors: int = 0
    errors_squared: int = 0
    errors_by_bits: int = 0
    bits_squared: int = 0
    worst_errors: int = 0
    worst_bits: int = 0
    with_errors: int = 0

    @classmethod
    def clustered(cls, errors: int, bits: int, trials: int) -> "ErrorCounts":
        """The widest spread that these totals allow: each of the equal trials is either clean or wholly wrong."""
        size = -(-bits // trials)
        return cls(trials, bits, errors, errors * size, errors * size, bits * size, min(errors, size), size)

    def add(self, errors: int, bits: int) -> None:
        self.trials += 1
        self.bits += bits
        self.errors += errors
        self.with_errors += errors > 0
        self.errors_squared += errors**2
        self.errors_by_bits += errors * bits
        self.bits_squared += bits**2
        self.worst_errors, self.worst_bits = max((self.worst_errors, self.worst_bits), (errors, bits))

    def interval(self, burst_bits: float, draws: float = math.inf) -> tuple[float, float]:
        """The 95% interval. `burst_bits` is the size of a burst that the trials may not have met yet.

        `draws` is how many independent states of a varying channel they met.
        """
        errors, bits = self.errors, self.bits
        # Never narrower than if every error were independent.
        variance = errors * (1 - errors / bits)
        if self.trials > 1:
            scatter = self.errors_squared * bits**2 - 2 * errors * bits * self.errors_by_bits
            scatter += errors**2 * self.bits_squared
            between_trials = scatter / bits**2 * self.trials / (self.trials - 1)
            # Nor wider than if all the errors had come in one burst.
            variance = max(variance, min(between_trials * small_sample_factor(self.trials) ** 2, errors**2))
        if draws < FEW_DRAWS:
            variance = max(variance, errors**2 / draws)
        worst = max(burst_bits, self.worst_errors - self.worst_bits * errors / bits)
        low, high = gamma_interval(errors, variance, worst)
        return low / bits, min(high / bits, 1.0)

    def share_interval(self, burst: float, draws: float = math.inf) -> tuple[float, float]:
        """The 95% interval of a rate that may come near 1, as that of frames does.

        There it is the successes that are rare.
        """
        if 2 * self.errors <= self.bits:
            return self.interval(burst, draws)
        crossed = self.bits_squared - self.errors_by_bits
        squared = crossed - self.errors_by_bits + self.errors_squared
        successes = ErrorCounts(self.trials, self.bits, self.bits - self.errors, squared, crossed, self.bits_squared)
        low, high = successes.interval(burst, draws)
        return 1 - high, 1 - low


def gamma_interval(total: float, variance: float, burst: float) -> tuple[float, float]:
    """Fay and Feuer's limits on a sum of bursts. The upper one allows for one more of size `burst`."""
    return _gamma_quantile(total, variance, _TAIL), _gamma_quantile(total + burst, variance + burst**2, 1 - _TAIL)


def greatest_share(events: int, trials: int) -> float:
    """The top of Clopper and Pearson's 95% interval, for so many events in independent trials."""
    return float(betaincinv(events + 1, trials - events, 1 - _TAIL)) if events < trials else 1.0


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    return variance / mean * float(gammaincinv(mean**2 / variance, chance)) if variance else mean
