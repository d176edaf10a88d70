"""One link's limit: predicted, and then measured."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from ....models.keys.units import Quantity
from ...plan.plan import Plan
from ...prediction.predicting import predict_point
from ...prediction.warnings import OUTSIDE_THE_BAND
from ...results.records import PointResult, Predicted
from .records import Limit, RateAt, Side
from .search import ROUGH_PRECISION, Axis, Crossing, Probe, close_in, predicted_crossings, refine

_MEASURED_STEPS = 4
"""Before it is said that there is no crossing, the range is probed in so many steps."""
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
        self._has_third_party_receiver = point.has_third_party_receiver
        self._target = point.config.verdict.target_fer or point.config.verdict.target_ber

    def _predict(self, value: float) -> Predicted:
        return predict_point(self._question.plan_at(value).points[0], with_margin=False)

    def _predicted_ratio(self, place: float) -> float:
        predicted = self._predicted(self._axis.value(place))
        rate = predicted.message_error_rate if self._by_frames else predicted.ber
        return math.nan if rate is None else rate / self._target

    def predicted(self, label: str, settings: dict[str, object]) -> Limit:
        axis, written = self._axis, self._question.written
        ratios = {axis.value(place): self._predicted_ratio(place) for place in axis.scan()}
        curve = [RateAt(value, ratio * self._target) for value, ratio in ratios.items() if not math.isnan(ratio)]
        name: Literal["BER", "FER"] = "FER" if self._by_frames else "BER"
        unheard = {
            text: None for value in ratios for text in self._predicted(value).warnings if OUTSIDE_THE_BAND in text
        }
        warnings = [f"at some values, {text}" for text in unheard]
        limit = Limit(
            label, settings, None, None, None, None, None, "inconclusive", "", warnings, name, self._target, curve, []
        )
        if len(curve) < len(ratios):
            return replace(limit, reason=f"Theory has no {name} for this link{' at some values' * bool(curve)}.")
        if not (crossings := predicted_crossings(self._predicted_ratio, axis)):
            return replace(limit, verdict="fail", reason=f"In theory {self._no_crossing(curve, curve)}")
        (good, bad), *others = crossings
        there = predict_point(self._question.plan_at(axis.value(good)).points[0])
        limit = replace(limit, meets=_side(good, bad), warnings=[*there.warnings, *warnings])
        reason = f"Theory meets the target {limit.meets} {written(axis.value(good))}"
        if there.ber_worst is None:
            return replace(limit, reason=f"{reason}, but only as a best case, so no limit is predicted.")
        reason += ", as a worst case" * (there.ber_best is None)
        reason += "".join(f", and crosses it again at {written(axis.value(place))}" for place, _ in others)
        return replace(limit, predicted=axis.value(good), verdict="pass", reason=f"{reason}.")

    def measured(self, limit: Limit, measure: Callable[[Plan, float, bool], PointResult]) -> Limit:
        """Measure the limit.

        `measure` runs a plan of one point to a precision, and is told if the result only steers the search.
        """
        axis, probes, void, notes = self._axis, list[Probe](), list[str](), dict[str, None]()

        def probe(place: float, precision: float, confirms: bool = False) -> Probe:
            only_guides = self._has_third_party_receiver and precision == ROUGH_PRECISION and not confirms
            result = measure(self._question.plan_at(axis.value(place)), precision, only_guides)
            notes.update(dict.fromkeys(result.notes))
            seen = result.measured
            rates = (
                (seen.fer, seen.fer_low, seen.fer_high) if self._by_frames else (seen.ber, seen.ber_low, seen.ber_high)
            )
            probes.append(Probe(place, *((rate or 0.0) / self._target for rate in rates)))
            # The bench sets the target aside where the planned level did not arrive.
            if result.target == "unknown" and not probes[-1].low <= 1 <= probes[-1].high:
                void.append(f"At {self._question.written(axis.value(place))}: {result.reason}")
            return probes[-1]

        def confirm(place: float) -> None:
            """A probe that only steered stopped too soon to show that someone else's receiver meets its target."""
            if self._has_third_party_receiver and not any(each.place == place and each.high < 1 for each in probes):
                probes[:] = [each for each in probes if each.place != place]
                probe(place, ROUGH_PRECISION, confirms=True)

        if ends := self._straddle(limit, lambda place: probe(place, ROUGH_PRECISION)):
            hints = [place for ratio in _HINTS if limit.curve for place in self._places_of(ratio)]
            near = close_in(probe, axis, ends, hints)
            if (crossing := refine(probe, axis, near, self._precision)) is None:
                confirm(near[0].place)
            limit = self._with_crossing(limit, near, crossing, probes)
        else:
            for place in [each.place for each in probes if each.ratio <= 1]:
                confirm(place)
            limit = self._without_crossing(limit, probes)
        if void:
            limit = replace(
                limit, measured=None, measured_low=None, measured_high=None, verdict="inconclusive", reason=void[0]
            )
        return replace(limit, probes=[self._rate_at(each) for each in probes], warnings=[*limit.warnings, *notes])

    def _straddle(self, limit: Limit, probe: Callable[[float], Probe]) -> list[Probe]:
        """Two probes on opposite sides of the target, or none if the range shows no such two.

        Where theory crosses twice, they are about the first crossing.
        """
        axis = self._axis
        crossings = predicted_crossings(self._predicted_ratio, axis) if limit.predicted is not None else []
        probes = [probe(0.0)]
        places = [axis.snapped((crossings[0][0] + crossings[1][0]) / 2)] if len(crossings) > 1 else []
        # Theory's worst place is the likeliest to miss the target, and its best to meet it.
        by_theory = sorted(limit.curve, key=lambda each: each.rate, reverse=probes[0].ratio <= 1)
        places += [1.0, *(axis.place(each.value) for each in by_theory[:1]), *axis.scan(_MEASURED_STEPS)]
        for place in dict.fromkeys(map(axis.snapped, places)):
            if place == axis.snapped(0.0):
                continue
            if ((found := probe(place)).ratio <= 1) != (probes[0].ratio <= 1):
                return [max((each for each in probes if each.place < place), key=lambda each: each.place), found]
            probes.append(found)
        return []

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
        reason = f"As measured at {len(rates)} values, {self._no_crossing(rates, limit.curve)} {limit.reason}"
        return replace(limit, verdict="fail", meets=None, reason=reason)

    def _no_crossing(self, rates: list[RateAt], theory: list[RateAt]) -> str:
        """Say why there is no limit in the range.

        All of `rates` are on one side of the target. They speak for the range only if nothing hints otherwise.
        """
        axis, best = self._axis, min(rates, key=lambda each: each.rate)
        meets = best.rate <= self._target
        text = f"the link {'meets' if meets else 'misses'} its target"
        if axis.suspects or any((each.rate <= self._target) != meets for each in theory):
            text += f" at each of the {len(rates)} values tried, so no crossing was found"
        else:
            text += " over the whole range, so there is no crossing in it"
        if meets:
            return f"{text}."
        quarter = min(rates, key=lambda each: abs(abs(axis.place(each.value) - axis.place(best.value)) - 0.25))
        is_floor = quarter.rate < _FLAT * best.rate and best.rate < _DEAD_LINK
        where = (
            "an error floor that this key does not lower" if is_floor else f"at {self._question.written(best.value)}"
        )
        return f"{text}: its best is {best.rate:.1e}, {where}."


def _side(good: float, bad: float) -> Side:
    return "above" if good > bad else "below"
