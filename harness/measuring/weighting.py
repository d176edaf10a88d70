"""A measurement that may rest on weighted trials, with plain ones beside them as a check."""

import math
from dataclasses import dataclass, replace
from typing import Any

from scipy.special import gammaincinv

from ...flowgraphs.counting.tally import Tally
from ..plan.point import Point
from ..results.records import Measured, PointResult, Predicted
from .ber_interval import small_sample_factor
from .measurement import Measurement
from .snr_estimate import Snr

_FEWEST_TRIALS, _FEWEST_WITH_ERRORS = 64, 32
"""Fewer say too little of the spread of the weights."""
_CONTRADICTION = 1e-3
"""The chance below which the plain count is taken to contradict the weighted estimate. One deep fade among a few
hundred plain trials is luck, and comes to a few runs in a hundred."""


def _gamma_quantile(mean: float, variance: float, chance: float) -> float:
    return variance / mean * float(gammaincinv(mean**2 / variance, chance)) if variance else mean


@dataclass
class WeightedRate:
    """Sums of weight times error rate over trials. Their mean is the rate."""

    trials: int = 0
    with_errors: int = 0
    total: float = 0.0
    squares: float = 0.0
    greatest: float = 0.0

    def add(self, weighted_rate: float) -> None:
        self.trials += 1
        self.with_errors += weighted_rate > 0
        self.total += weighted_rate
        self.squares += weighted_rate**2
        self.greatest = max(self.greatest, weighted_rate)

    def estimate(self) -> tuple[float, float, float]:
        """With its 95% interval. As in `ber_interval`, that is a gamma law's, allowing for one more of the greatest."""
        trials, total = self.trials, self.total
        variance = max(self.squares - total**2 / trials, 0) * trials / (trials - 1) * small_sample_factor(trials) ** 2
        low = _gamma_quantile(total, variance, 0.025)
        high = _gamma_quantile(total + self.greatest, variance + self.greatest**2, 0.975)
        return min(total / trials, 1.0), min(low / trials, 1.0), min(high / trials, 1.0)


class WeightedMeasurement(Measurement):
    """Counts, the SNR and outages are always those of the plain trials."""

    def __init__(self, point: Point, independent_shadowing: bool = True) -> None:
        super().__init__(point, independent_shadowing)
        self.weighted_from: int | None = None
        """The trial from which weighted ones are run, once that is decided."""
        self.weighted_bits, self._weighted_frames = WeightedRate(), WeightedRate()

    def add_weighted(self, trial: Tally, weight: float) -> None:
        self.weighted_bits.add(weight * trial.errors / trial.bits)
        self._weighted_frames.add(weight * trial.frame_errors / trial.frames)

    def sums(self) -> dict[str, Any]:
        return super().sums() | {
            "weighted": [self.weighted_from, vars(self.weighted_bits), vars(self._weighted_frames)]
        }

    def restore(self, sums: dict[str, Any]) -> None:
        super().restore(sums)
        self.weighted_from, bits, frames = sums.get("weighted", [None, {}, {}])
        self.weighted_bits, self._weighted_frames = WeightedRate(**bits), WeightedRate(**frames)

    @property
    def _has_weighted_estimate(self) -> bool:
        return self.weighted_bits.trials >= _FEWEST_TRIALS and self.weighted_bits.with_errors >= _FEWEST_WITH_ERRORS

    @property
    def is_contradicted(self) -> bool:
        if not self._has_weighted_estimate:
            return False
        counts, (_, low, high) = self.counts, self.weighted_bits.estimate()
        variance = max(counts.errors, counts.errors_squared - counts.errors**2 / counts.trials)
        too_many = counts.errors and _gamma_quantile(counts.errors, variance, _CONTRADICTION) > high * counts.bits
        return bool(too_many) or self.interval()[1] * math.log(_CONTRADICTION) / math.log(0.025) < low

    @property
    def is_weighted(self) -> bool:
        return self._has_weighted_estimate and not self.is_contradicted

    def ber(self) -> tuple[float, float, float]:
        """With its interval, by whichever method stands."""
        if self.is_weighted:
            return self.weighted_bits.estimate()
        return self.counts.errors / self.counts.bits, *self.interval()

    def result(self, stop_reason: str, frames_unrecognised: int = 0) -> PointResult:
        result, stop = super().result(stop_reason, frames_unrecognised), self.point.config.stop
        if self.is_contradicted:
            warning = (
                f"plain trials contradict the weighted BER of {self.weighted_bits.estimate()[0]:.1e}, so it is not used"
            )
        elif stop.method == "weighted" and self.weighted_from is None:
            why = "stop.bits is fixed" if stop.bits else "only simulated fading and shadowing can be weighted"
            warning = f"every trial is counted, as {why}"
        else:
            return result
        return replace(result, predicted=replace(result.predicted, warnings=[*result.predicted.warnings, warning]))

    def _measured(self, snr: Snr | None, expected_db: float | None, predicted: Predicted) -> Measured:
        measured = super()._measured(snr, expected_db, predicted)
        if not self.is_weighted:
            return measured
        (ber, low, high), (fer, fer_low, fer_high) = self.weighted_bits.estimate(), self._weighted_frames.estimate()
        loss_db = self._loss_db((ber, low, high), snr, expected_db, predicted)
        rates = {"ber": ber, "ber_low": low, "ber_high": high, "fer": fer, "fer_low": fer_low, "fer_high": fer_high}
        return replace(measured, **rates, loss_db=loss_db, method="weighted")  # type: ignore[arg-type]
