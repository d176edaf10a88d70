"""A measurement that may rest on importance sampling.

Draws of the channel fall into two strata. Those that the biasing density favours are measured by weighted trials.
The rest, where causes that theory knows nothing of may lie, are measured by plain trials, which meet them more often.
The error rate is the sum of the two parts, so it is unbiased, and neither kind of trial can overrule the other.
"""

from dataclasses import dataclass, replace
from typing import Any

from ...flowgraphs.counting.tally import Batch
from ..plan.point import Point
from ..results.records import Measured, PointResult, Predicted
from .error_bursts import fails_on_many_fades, hit_burst
from .intervals import Rate, gamma_interval, small_sample_factor
from .measurement import BURSTS, Measurement, Trials
from .snr_estimate import Snr

_MIN_TRIALS, _MIN_WITH_ERRORS, _MIN_PLAIN_TRIALS = 64, 32, 16
"""Fewer say too little of the spread of the weights."""
_UNFAVOURED_WEIGHT = 2.0
"""From this weight up, a draw belongs to the plain trials."""


@dataclass
class Stratum:
    """Sums of weight times error rate over trials. Their mean is this stratum's part of the rate."""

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

    @property
    def variance(self) -> float:
        """The variance of the mean, widened by Student's t."""
        scatter = max(self.squares - self.total**2 / self.trials, 0)
        return scatter / self.trials / (self.trials - 1) * small_sample_factor(self.trials) ** 2


@dataclass
class StratifiedRate:
    weighted: Stratum
    plain: Stratum

    def add(self, rate: float, weight: float, is_biased: bool) -> None:
        if is_biased:
            self.weighted.add(rate * weight * (weight < _UNFAVOURED_WEIGHT))
        else:
            self.plain.add(rate * (weight >= _UNFAVOURED_WEIGHT))

    def estimate(self, unseen_rate: float = 0.0) -> Rate:
        """The upper limit allows for one more of the greatest, or for a plain trial with `unseen_rate` if more."""
        strata = self.weighted, self.plain
        rate = sum(each.total / each.trials for each in strata)
        unseen = unseen_rate / min(self.plain.trials, self.weighted.trials / _UNFAVOURED_WEIGHT)
        burst = max(unseen, *(each.greatest / each.trials for each in strata))
        low, high = gamma_interval(rate, sum(each.variance for each in strata), burst)
        return Rate(min(rate, 1.0), min(low, 1.0), min(high, 1.0))


class WeightedMeasurement(Measurement):
    """A measurement that may rest on importance sampling.

    Counts, the SNR and outages are always those of the plain trials.
    """

    def __init__(self, point: Point, trials: Trials = BURSTS) -> None:
        super().__init__(point, trials)
        self.weighted_from: int | None = None
        """The trial from which weighted ones are run, once that is decided."""
        self._bit_rate, self._frame_rate = (StratifiedRate(Stratum(), Stratum()) for _ in range(2))

    def add_batch(self, batch: Batch) -> None:
        for trial in () if batch.is_biased else batch.tallies:
            self.add(trial)
        for trial, weight in zip(batch.tallies, batch.weights, strict=False):
            self._bit_rate.add(trial.errors / trial.bits, weight, batch.is_biased)
            self._frame_rate.add(trial.frame_errors / trial.frames, weight, batch.is_biased)

    def sums(self) -> dict[str, Any]:
        strata = [[vars(each.weighted), vars(each.plain)] for each in (self._bit_rate, self._frame_rate)]
        return super().sums() | {"weighted_from": self.weighted_from, "strata": strata}

    def can_restore(self, sums: dict[str, Any]) -> bool:
        """Whether a checkpoint can be carried on.

        Release 0.2 summed weighted trials, and counted unframed bits, in ways that cannot be carried on.
        """
        return "strata" in sums or not (self.point.modem.continuous or sums.get("weighted", [None])[0] is not None)

    def restore(self, sums: dict[str, Any]) -> None:
        super().restore(sums)
        if "strata" in sums:
            self.weighted_from = sums["weighted_from"]
            self._bit_rate, self._frame_rate = (
                StratifiedRate(Stratum(**weighted), Stratum(**plain)) for weighted, plain in sums["strata"]
            )
        self.trials_done = sums.get("trials_done", self.counts.bits // self.trial_bits + self.weighted_trials)

    @property
    def weighted_trials(self) -> int:
        return self._bit_rate.weighted.trials

    @property
    def is_weighted(self) -> bool:
        weighted, plain = self._bit_rate.weighted, self._bit_rate.plain
        is_spread_known = weighted.trials >= _MIN_TRIALS and weighted.with_errors >= _MIN_WITH_ERRORS
        return is_spread_known and plain.trials >= _MIN_PLAIN_TRIALS

    @property
    def _failure_is_unseen(self) -> bool:
        """Whether nothing yet shows how the receiver fails. Weighted trials go where the modem fails."""
        return not self.is_weighted and super()._failure_is_unseen

    def unfavoured_burst(self, as_proven: bool = False) -> float:
        """The errors that one event may bring whose cause is not a fade or a shadow."""
        point = self.point
        assert point.ebn0_db is not None
        hit = hit_burst(point, point.ebn0_db, self.trial_bits)
        own = max(self.modem_burst(), 1.0) if point.has_third_party_receiver and not as_proven else 0.0
        return point.config.verdict.error_burst or max(hit, own)

    def ber(self, as_proven: bool = False, ebn0_db_if_unplanned: float = 0.0) -> Rate:
        if self.is_weighted:
            return self._bit_rate.estimate(self.unfavoured_burst(as_proven) / self.trial_bits)
        return super().ber(as_proven, ebn0_db_if_unplanned)

    def fer(self, as_proven: bool = False) -> Rate:
        if self.is_weighted:
            burst = self.unfavoured_burst(as_proven)
            frames = max(min(burst, 1), 2 * burst / self.point.modem.payload.size)
            return self._frame_rate.estimate(frames / self.point.modem.trial_frames)
        return super().fer(as_proven)

    def result(self, stop_reason: str, frames_unrecognised: int = 0) -> PointResult:
        result, stop = super().result(stop_reason, frames_unrecognised), self.point.config.stop
        if stop.method != "weighted" or self.weighted_from is not None:
            return result
        why = "stop.bits is fixed" if stop.bits else "only simulated fading and shadowing can be importance sampled"
        if fails_on_many_fades(self.point) and not stop.bits:
            why = "this decoder fails on several fades together, which importance sampling does not favour"
        warnings = [*result.predicted.warnings, f"every trial is counted, as {why}"]
        return replace(result, predicted=replace(result.predicted, warnings=warnings))

    def _measured(self, snr: Snr | None, expected_db: float | None, predicted: Predicted) -> Measured:
        measured = super()._measured(snr, expected_db, predicted)
        return replace(measured, method="weighted") if self.is_weighted else measured
