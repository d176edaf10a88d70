"""When a point has been measured for long enough."""

import math

from ..results.records import NEGLIGIBLE_SHARE, against_target
from .error_bursts import PROVING_BURSTS, channel_burst, fails_on_many_fades
from .importance_sampling import WeightedMeasurement
from .intervals import NO_ERRORS_BOUND
from .verdict import Finding, judge_agreement

DEFAULT_PRECISION = 0.1
_FINEST_DEFAULT_PRECISION = 0.025
"""With no stated precision, a point whose agreement is open goes on until its interval is this narrow."""
_DEFAULT_MAX_BITS, _GREATEST_DEFAULT_MAX_BITS = 100_000_000, 1_000_000_000
"""Where errors come in large bursts, it may take more than the first to show the target, even with no errors."""
_MIN_TRIALS = 16
_MIN_VARYING_TRIALS = 64
_TRIALS_BEFORE_WEIGHTING, _SAMPLES_BEFORE_WEIGHTING = 128, 6e6
"""Whichever comes first, so that costly trials are not spent on finding out what a few would show."""
_MAX_COUNTED_SAMPLES = 3e7
"""Several seconds of simulation. A point that counting would settle within this is counted."""
_PATIENCE = 1024
"""Weighted trials that are run before a point may stop without their precision."""
_CLEAR_OF_THE_TARGET = 4
_EARLY_WIDENING = 1.55
"""From 1.96 to 3 standard errors: the Haybittle-Peto rule. Looking at a 95% interval after every batch would call a
link that sits on its target met, or missed, far more often than one time in twenty."""


class StopRule:
    def __init__(self, measurement: WeightedMeasurement) -> None:
        self._measurement = measurement
        point = measurement.point
        self._stop = point.config.stop
        self._decoder_burst = 0.0
        if fails_on_many_fades(point) and point.ebn0_db is not None:
            self._decoder_burst = channel_burst(point, point.ebn0_db, measurement.trial_bits)
        self.min_trials = _MIN_VARYING_TRIALS if point.fading.varies else _MIN_TRIALS
        self.progress = 0.0
        """A guess at the share of the work that is done."""

    @property
    def _max_bits(self) -> int:
        measurement, rules = self._measurement, self._measurement.point.config.verdict
        if self._stop.max_bits or rules.error_burst:
            return self._stop.max_bits or _DEFAULT_MAX_BITS
        # Half of the trials may be weighted ones, which prove nothing.
        to_prove = 2.2 * PROVING_BURSTS * measurement.trial_bits * measurement.point.has_third_party_receiver
        burst = max(measurement.stressed_burst or 0, self._decoder_burst)
        to_show = 1.1 * NO_ERRORS_BOUND * burst / (rules.target_fer / 2 if rules.target_fer else rules.target_ber)
        return int(max(each for each in (_DEFAULT_MAX_BITS, to_prove, to_show) if each <= _GREATEST_DEFAULT_MAX_BITS))

    @property
    def _wanted_trials(self) -> float:
        return -(-self._stop.bits // self._measurement.trial_bits) if self._stop.bits else math.inf

    @property
    def max_trials(self) -> int:
        if self._stop.bits and (self._stop.max_bits or math.inf) >= self._stop.bits:
            return int(self._wanted_trials)
        return int(min(max(1, self._max_bits // self._measurement.trial_bits), self._wanted_trials))

    def reason(self, elapsed_s: float) -> str | None:
        """Why the point should stop now, if it should."""
        trials = self._measurement.trials_done
        self.progress = max(self.progress, trials / self.max_trials)
        if not self._stop.bits and trials >= self.min_trials and (reason := self._settled()):
            return reason
        if trials >= self.max_trials:
            return "bits" if trials >= self._wanted_trials else "max_bits"
        if self._stop.max_time_s and elapsed_s >= self._stop.max_time_s:
            return "max_time"
        return None

    def wants_weights(self, worth_weighting: float) -> bool:
        """Whether to turn to weighted trials now."""
        stop, measurement = self._stop, self._measurement
        if stop.bits or stop.method != "auto":
            return not stop.bits and stop.method == "weighted"
        modem, done = measurement.point.modem, measurement.trials_done
        trial_samples = modem.trial_frames * modem.frame_duration_s * modem.sample_rate_hz
        if done < max(min(_TRIALS_BEFORE_WEIGHTING, _SAMPLES_BEFORE_WEIGHTING / trial_samples), _MIN_TRIALS):
            return False
        rate, wanted = measurement.ber(as_proven=True), stop.precision or DEFAULT_PRECISION
        ber, high, precision = rate.value, rate.high, rate.precision
        rare = min((1.96 / wanted) ** 2 / self._max_bits, measurement.point.config.verdict.target_ber)
        if precision <= wanted and not stop.precision:
            # If it goes on from here, something is still open.
            wanted = _FINEST_DEFAULT_PRECISION
        trials = done * min((precision / wanted) ** 2, high / rare if ber < rare else math.inf)
        is_spread = done * (precision / 1.96) ** 2 > worth_weighting
        return is_spread and (trials > self.max_trials or trials * trial_samples > _MAX_COUNTED_SAMPLES)

    @property
    def _weights_had_a_chance(self) -> bool:
        return self._measurement.is_weighted or self._measurement.weighted_trials >= _PATIENCE

    def _is_checked(self, ber: float) -> bool:
        """Whether there are plain bits enough to meet an error floor that would matter, as far as max_bits allows."""
        floor = max(ber, self._measurement.point.config.verdict.target_ber)
        return self._measurement.counts.bits >= min(NO_ERRORS_BOUND / floor, self._max_bits / 4)

    def _settled(self) -> str | None:
        measurement, rules = self._measurement, self._measurement.point.config.verdict
        by_frames = (rules.target_fer and not self._stop.settles) or not measurement.trials.counts_bits
        rate = (measurement.fer if by_frames else measurement.ber)(as_proven=self._stop.only_guides)
        ber, high, precision, wanted = rate.value, rate.high, rate.precision, self._stop.precision or DEFAULT_PRECISION
        self.progress = max(self.progress, min((wanted / precision) ** 2, 0.95))
        is_precise = precision <= wanted
        if measurement.is_weighted and not self._is_checked(ber):
            return None
        if not self._stop.settles:
            is_clear = high < (rules.target_fer or rules.target_ber) / _CLEAR_OF_THE_TARGET
            return "precision" if is_precise else "below_target" if is_clear else None
        if self._stop.method == "weighted" and measurement.weighted_from is not None and not self._weights_had_a_chance:
            return None
        if not measurement.trials.counts_bits:
            # With no target, only precision can end it. Otherwise a target that is clearly met is enough.
            is_clear = is_precise or high < (rules.target_fer or 0) / _CLEAR_OF_THE_TARGET
            is_done = is_clear and (not rules.target_fer or self._target_is_settled())
            return ("precision" if is_precise else "below_target") if is_done else None
        # Below the target, stop once it is plain that max_bits will not bring enough errors for the precision.
        is_rare = (high < rules.target_ber or rules.target_fer) and high * self._max_bits < (1.96 / wanted) ** 2
        # Weighted trials can reach the precision however rare the errors are, but need not where those are negligible.
        # Nor can they where the limit rests on the plain trials' bits.
        if measurement.is_weighted and is_rare and measurement.unfavoured_burst() < 1:
            is_rare = high < NEGLIGIBLE_SHARE * rules.target_ber and measurement.weighted_trials >= _PATIENCE
        if not (is_precise or is_rare):
            return None
        require = measurement.point.requirement
        if require != "agreement" and not self._target_is_settled():
            return None
        gives_up = is_precise and (self._stop.precision or precision <= _FINEST_DEFAULT_PRECISION)
        if require != "target" and not gives_up and not self._agreement_is_settled():
            return None
        return "precision" if is_precise else "below_target"

    def _target_is_settled(self) -> bool:
        evidence = self._measurement.evidence()
        low, high, target = evidence.held_to_target
        rate = evidence.measured.fer if evidence.target_fer else evidence.measured.ber
        assert rate is not None and low is not None and high is not None
        low, high = (rate + _EARLY_WIDENING * (end - rate) for end in (low, high))
        if evidence.bits_to_prove:
            # A run that is free to go on does not stop on "met" while lost bursts could still break the target.
            high += (evidence.measured.burst_loss_high or 0) * (1 if evidence.target_fer else 0.5)
        return against_target(low, high, target) != "unknown"

    def _agreement_is_settled(self) -> bool:
        evidence = self._measurement.evidence()
        finding = judge_agreement(evidence)
        if finding in {Finding.WORSE, Finding.BETTER, Finding.WORSE_THAN_BEST_CASE, Finding.WITHIN_STATED_ERROR}:
            # More bits may yet show that the disagreement is negligible.
            expected_to_meet = (evidence.predicted.ber or 0) < evidence.target_ber
            return not expected_to_meet or (evidence.measured.ber or 0) > NEGLIGIBLE_SHARE * evidence.target_ber
        return finding is not Finding.ACROSS_EDGE
