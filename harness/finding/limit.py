"""One link's limit: predicted, and then measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from ...models.keys.units import Quantity
from ..plan.plan import Plan
from ..prediction.predicting import predict_point
from ..results.limits import Limit, RateAt, Side
from ..results.records import PointResult, Predicted
from .search import Axis, Crossing, Probe, close_in, predicted_crossings, refine, rough_probe

_CURVE_POINTS = 33
_AIM_DB, _AIM_SHARE = 0.13, 0.015
"""The half-width that a measured limit is run to: in dB, or for any other key as a share of its value."""
_FINEST_PRECISION, _COARSEST_PRECISION = 0.025, 0.1
_HINTS = (2.0, 0.5)
"""The first probes go where theory has these multiples of the target."""
_FLAT = 1.5
"""A rate that falls by less than this over the last quarter of the range has a floor."""
_DEAD_LINK = 0.2
"""A rate this high is flat only because the link has failed."""


@dataclass(frozen=True)
class Question:
    key: str
    quantity: Quantity
    axis: Axis
    plan_at: Callable[[float], Plan]
    """The link, as a plan of one point, with the key at a value."""

    def written(self, value: float) -> str:
        unit, scale = self.quantity.handy_unit(max(abs(self.axis.low), abs(self.axis.high)))
        return f"{value / scale:.5g} {unit}".strip()


class LimitSearch:
    def __init__(self, question: Question) -> None:
        self._question, self._axis = question, question.axis
        self._predicted = cache(self._predict)
        point = question.plan_at(question.axis.low).points[0]
        self._by_frames, self._stated_precision = (
            point.config.verdict.target_fer is not None,
            point.config.stop.precision,
        )
        self._target = point.config.verdict.target_fer or point.config.verdict.target_ber

    def _predict(self, value: float) -> Predicted:
        return predict_point(self._question.plan_at(value).points[0])

    def _predicted_ratio(self, place: float) -> float:
        predicted = self._predicted(self._axis.value(place))
        rate = predicted.message_error_rate if self._by_frames else predicted.ber
        return math.nan if rate is None else rate / self._target

    def predicted(self, label: str, settings: dict[str, object]) -> Limit:
        axis, written = self._axis, self._question.written
        ratios = {
            axis.value(place): self._predicted_ratio(place) for place in np.linspace(0, 1, _CURVE_POINTS).tolist()
        }
        curve = [RateAt(value, ratio * self._target) for value, ratio in ratios.items() if not math.isnan(ratio)]
        name: Literal["BER", "FER"] = "FER" if self._by_frames else "BER"
        limit = Limit(
            label, settings, None, None, None, None, None, "inconclusive", "", [], name, self._target, curve, []
        )
        if len(curve) < len(ratios):
            return replace(limit, reason=f"Theory has no {name} for this link over the whole range.")
        if not (crossings := predicted_crossings(self._predicted_ratio, axis)):
            return replace(limit, verdict="fail", reason=f"In theory {self._no_crossing(curve)}")
        (good, bad), *others = crossings
        there = self._predicted(axis.value(good))
        limit = replace(limit, meets=_side(good, bad), warnings=list(there.warnings))
        reason = f"Theory meets the target {limit.meets} {written(axis.value(good))}"
        if there.ber_worst is None:
            return replace(limit, reason=f"{reason}, but only as a best case, so no limit is predicted.")
        reason += ", as a worst case" * (there.ber_best is None)
        reason += "".join(f", and crosses it again at {written(axis.value(place))}" for place, _ in others)
        return replace(limit, predicted=axis.value(good), verdict="pass", reason=f"{reason}.")

    def measured(self, limit: Limit, measure: Callable[[Plan, float], PointResult]) -> Limit:
        """`measure` runs a plan of one point to a precision."""
        axis, probes, void = self._axis, list[Probe](), list[str]()

        def probe(place: float, precision: float) -> Probe:
            result = measure(self._question.plan_at(axis.value(place)), precision)
            seen = result.measured
            rates = (
                (seen.fer, seen.fer_low, seen.fer_high) if self._by_frames else (seen.ber, seen.ber_low, seen.ber_high)
            )
            probes.append(Probe(place, *((rate or 0.0) / self._target for rate in rates)))
            # The bench sets the target aside where the planned level did not arrive.
            if result.target == "unknown" and not probes[-1].low <= 1 <= probes[-1].high:
                void.append(f"At {self._question.written(axis.value(place))}: {result.reason}")
            return probes[-1]

        ends = [rough_probe(probe, place) for place in self._ends(limit)]
        if (ends[0].ratio <= 1) == (ends[1].ratio <= 1):
            if ends[0].ratio > 1:
                rough_probe(probe, axis.snapped(0.25 if ends[0].ratio < ends[1].ratio else 0.75))
            limit = self._without_crossing(limit, probes)
        else:
            hints = [place for ratio in _HINTS if limit.curve for place in self._places_of(ratio)]
            near = close_in(probe, axis, ends, hints)
            limit = self._with_crossing(limit, near, refine(probe, axis, near, self._precision), probes)
        if void:
            limit = replace(
                limit, measured=None, measured_low=None, measured_high=None, verdict="inconclusive", reason=void[0]
            )
        return replace(limit, probes=[self._rate_at(each) for each in probes])

    def _ends(self, limit: Limit) -> tuple[float, float]:
        """Where theory crosses twice, only the first crossing is measured."""
        crossings = predicted_crossings(self._predicted_ratio, self._axis) if limit.predicted is not None else []
        return 0.0, self._axis.snapped((crossings[0][0] + crossings[1][0]) / 2) if len(crossings) > 1 else 1.0

    def _places_of(self, ratio: float) -> list[float]:
        return [
            good for good, _ in predicted_crossings(lambda place: self._predicted_ratio(place) / ratio, self._axis)[:1]
        ]

    def _precision(self, place: float, slope: float) -> float:
        """What brings the mean of two probes to the aim."""
        axis, quantity = self._axis, self._question.quantity
        value = axis.value(place)
        aim = _AIM_DB if quantity.offsets_db else _AIM_SHARE * abs(value)
        wanted = math.sqrt(2) * abs(slope * (axis.place(value + aim) - axis.place(value)))
        return self._stated_precision or round(min(max(wanted, _FINEST_PRECISION), _COARSEST_PRECISION), 3)

    def _rate_at(self, probe: Probe) -> RateAt:
        return RateAt(self._axis.value(probe.place), *(ratio * self._target for ratio in probe[1:]))

    def _with_crossing(
        self, limit: Limit, near: tuple[Probe, Probe], crossing: Crossing | None, probes: list[Probe]
    ) -> Limit:
        axis, written, (good, bad) = self._axis, self._question.written, near
        side, how = _side(good.place, bad.place), ""
        if crossing is None:
            met, missed = (
                [each.place for each in probes if each.high < 1],
                [each.place for each in probes if each.low > 1],
            )
            if not (met and missed):
                reason = "The rate stays too near the target to show where it crosses; widen the range."
                return replace(limit, verdict="inconclusive", reason=f"{reason} {limit.reason}")
            proven = min(met, key=lambda place: abs(place - bad.place))
            ends = sorted([proven, min(missed, key=lambda place: abs(place - proven))])
            crossing, how = Crossing(proven, *ends), ", between the nearest values shown to meet and to miss it"
        value, low, high = map(axis.value, crossing)
        reason = f"The link meets its target {side} {written(value)} ({written(low)} to {written(high)}{how})."
        found = replace(limit, measured=value, measured_low=low, measured_high=high, meets=side)
        return replace(found, verdict="pass", reason=f"{reason} {limit.reason}")

    def _without_crossing(self, limit: Limit, probes: list[Probe]) -> Limit:
        if not all(each.high < 1 for each in probes) and not all(each.low > 1 for each in probes):
            reason = "The rate is too near the target to say whether it crosses within the range; widen the range."
            return replace(limit, verdict="inconclusive", reason=f"{reason} {limit.reason}")
        rates = sorted(map(self._rate_at, probes), key=lambda each: each.value)
        return replace(
            limit, verdict="fail", meets=None, reason=f"As measured, {self._no_crossing(rates)} {limit.reason}"
        )

    def _no_crossing(self, rates: list[RateAt]) -> str:
        axis, best = self._axis, min(rates, key=lambda each: each.rate)
        if best.rate <= self._target:
            return "the link meets its target over the whole range, so there is no crossing in it."
        quarter = min(rates, key=lambda each: abs(abs(axis.place(each.value) - axis.place(best.value)) - 0.25))
        text = "the link misses its target over the whole range, so there is no crossing in it"
        is_floor = quarter.rate < _FLAT * best.rate and best.rate < _DEAD_LINK
        where = (
            "an error floor that this key does not lower" if is_floor else f"at {self._question.written(best.value)}"
        )
        return f"{text}: its best is {best.rate:.1e}, {where}."


def _side(good: float, bad: float) -> Side:
    return "above" if good > bad else "below"
