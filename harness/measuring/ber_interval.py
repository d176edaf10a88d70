"""A confidence interval for the BER that allows for errors coming in bursts.

The unit is the trial. The count of errors is given a gamma distribution with the variance seen between
trials, and its upper limit allows for one more burst of the worst size (Fay and Feuer's interval for a
weighted Poisson sum, Statistics in Medicine 16, 1997).
"""

from dataclasses import dataclass

from scipy.special import gammaincinv, ndtri, stdtrit

_TAIL = 0.025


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

    @classmethod
    def clustered(cls, errors: int, bits: int, trials: int) -> "ErrorCounts":
        """The widest spread that these totals allow: each of the equal trials is either clean or wholly wrong."""
        size = -(-bits // trials)
        return cls(trials, bits, errors, errors * size, errors * size, bits * size, min(errors, size), size)

    def add(self, errors: int, bits: int) -> None:
        self.trials += 1
        self.bits += bits
        self.errors += errors
        self.errors_squared += errors**2
        self.errors_by_bits += errors * bits
        self.bits_squared += bits**2
        self.worst_errors, self.worst_bits = max((self.worst_errors, self.worst_bits), (errors, bits))

    def interval(self, burst_bits: float, channel_varies: bool) -> tuple[float, float]:
        """The 95% interval. `burst_bits` is the size of a burst that the trials may not have met yet."""
        errors, bits = self.errors, self.bits
        # Never narrower than if every error were independent.
        variance = errors * (1 - errors / bits)
        if self.trials > 1:
            scatter = self.errors_squared * bits**2 - 2 * errors * bits * self.errors_by_bits
            scatter += errors**2 * self.bits_squared
            between_trials = scatter / bits**2 * self.trials / (self.trials - 1)
            # Nor wider than if all the errors had come in one burst.
            variance = max(variance, min(between_trials * small_sample_factor(self.trials) ** 2, errors**2))
        elif channel_varies:
            variance = errors**2
        worst = max(burst_bits, self.worst_errors - self.worst_bits * errors / bits)
        low = _gamma_quantile(errors, variance, _TAIL)
        high = _gamma_quantile(errors + worst, variance + worst**2, 1 - _TAIL)
        return low / bits, min(high / bits, 1.0)

    def share_interval(self, burst: float, channel_varies: bool) -> tuple[float, float]:
        """The same for a rate that may come near 1, as that of frames does. There it is the successes that are rare."""
        if 2 * self.errors <= self.bits:
            return self.interval(burst, channel_varies)
        crossed = self.bits_squared - self.errors_by_bits
        squared = crossed - self.errors_by_bits + self.errors_squared
        successes = ErrorCounts(self.trials, self.bits, self.bits - self.errors, squared, crossed, self.bits_squared)
        low, high = successes.interval(burst, channel_varies)
        return 1 - high, 1 - low


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    return variance / mean * float(gammaincinv(mean**2 / variance, chance)) if variance else mean
