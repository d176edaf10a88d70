"""Finding where an error rate crosses its target: exactly for theory, and with an interval by probes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_SCAN_STEPS, _BISECTIONS = 32, 24
ROUGH_PRECISION, _MAX_ROUGH_PROBES = 0.3, 14
_NEAR, _AIM = 6.0, 2.0
"""Rough probes close in until one on each side is within the first factor of the target. They aim for the second."""
_STRADDLE = 1.25
"""The last two probes aim this factor over and under the target: near enough for ln(rate) to be straight between."""
_MAX_PAIRS, _EXTRAPOLATION = 3, 0.5
"""A pair is measured again if the crossing lies beyond it by more than that share of its width."""


@dataclass(frozen=True)
class Axis:
    """A key's range, as a place from 0 to 1. Places are even in the logarithm if the range is wide and positive."""

    low: float
    high: float
    logarithmic: bool = False
    whole: bool = False
    suspects: tuple[float, ...] = ()
    """Values at which the rate may peak too narrowly for a scan to meet, as with an interferer on the carrier."""

    def value(self, place: float) -> float:
        place = min(max(place, 0.0), 1.0)
        value = (
            self.low * (self.high / self.low) ** place
            if self.logarithmic
            else self.low + place * (self.high - self.low)
        )
        return float(round(value)) if self.whole else float(f"{value:.10g}")

    def place(self, value: float) -> float:
        if self.logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def snapped(self, place: float) -> float:
        return self.place(self.value(place))

    def scan(self, steps: int = _SCAN_STEPS) -> list[float]:
        """Even places from end to end, and those of the suspects, in order."""
        suspects = [self.place(value) for value in self.suspects if self.low < value < self.high]
        return sorted({*map(self.snapped, [*np.linspace(0, 1, steps + 1).tolist(), *suspects])})


class Probe(NamedTuple):
    """A measured rate over the target, with its 95% interval."""

    place: float
    ratio: float
    low: float
    high: float


class Crossing(NamedTuple):
    place: float
    low: float
    high: float


def predicted_crossings(ratio_at: Callable[[float], float], axis: Axis) -> list[tuple[float, float]]:
    """Find where theory crosses the target, giving for each crossing that a scan finds a place that just meets the
    target, and one beside it that misses.
    """
    places, crossings = axis.scan(), []
    for (first, first_meets), (second, second_meets) in pairwise((place, ratio_at(place) <= 1) for place in places):
        if first_meets != second_meets:
            good, bad = (first, second) if first_meets else (second, first)
            for _ in range(_BISECTIONS):
                middle = axis.snapped((good + bad) / 2)
                good, bad = (middle, bad) if ratio_at(middle) <= 1 else (good, middle)
            crossings.append((good, bad))
    return crossings


def _aimed(good: Probe, bad: Probe, ratio: float) -> float:
    """Where the straight line of ln(rate) between two probes reaches `ratio`."""
    return good.place + (bad.place - good.place) * math.log(ratio / good.ratio) / math.log(bad.ratio / good.ratio)


def close_in(
    probe: Callable[[float, float], Probe], axis: Axis, ends: list[Probe], hints: list[float]
) -> tuple[Probe, Probe]:
    """Close in on the target from a probe on each side of it, and give two that are near it.

    `hints` are places worth trying first.
    """
    good, bad = sorted(ends, key=lambda each: each.ratio)
    for number in range(_MAX_ROUGH_PROBES):
        if good.ratio > 1 / _NEAR and bad.ratio < _NEAR:
            break
        inside = [place for place in map(axis.snapped, hints) if (place - good.place) * (place - bad.place) < 0]
        place = (good.place + bad.place) / 2
        if inside:
            place = inside[0]
        elif good.ratio and number % 3 != 2:
            # Every third step bisects, as the line may keep falling on one side of a bend.
            place = _aimed(good, bad, _AIM if bad.ratio >= _NEAR else 1 / _AIM)
        if ((place := axis.snapped(place)) - good.place) * (place - bad.place) >= 0:
            place = axis.snapped((good.place + bad.place) / 2)
        if place in {good.place, bad.place}:
            break
        found = probe(place, ROUGH_PRECISION)
        good, bad = (found, bad) if found.ratio <= 1 else (good, found)
    return good, bad


def refine(
    probe: Callable[[float, float], Probe],
    axis: Axis,
    near: tuple[Probe, Probe],
    precision: Callable[[float, float], float],
) -> Crossing | None:
    """The crossing from two fresh probes that straddle it. None where the rate jumps, or is too flat to show a slope.

    `precision` gives the probes' from the place and the slope of ln(rate) there.
    """
    good, bad = near
    if not good.ratio or axis.whole:
        return None
    slope = math.log(bad.ratio / good.ratio) / (bad.place - good.place)
    centre, half_width = _aimed(good, bad, 1), math.log(_STRADDLE) / slope
    for _ in range(_MAX_PAIRS):
        places = [axis.snapped(centre + side * half_width) for side in (-1, 1)]
        good, bad = (probe(place, precision(centre, slope)) for place in places)
        if not good.low or not bad.low or places[0] == places[1]:
            return None
        if crossing := _fieller(good, bad):
            if abs(crossing.place - sum(places) / 2) <= (0.5 + _EXTRAPOLATION) * abs(places[1] - places[0]):
                return crossing if 0 <= crossing.place <= 1 else None
            centre = crossing.place
        else:
            half_width *= 2
    return None


def _fieller(good: Probe, bad: Probe) -> Crossing | None:
    """Fieller's interval for the crossing (J. R. Stat. Soc. B 16, 1954).

    It holds every share u of the way from one probe to the other at which the line's y(u) = (1 - u) y0 + u y1 is within
    sqrt((1 - u)^2 h0^2 + u^2 h1^2) of zero. y is ln(rate / target), and h the half-width of its interval.
    """
    (y0, h0), (y1, h1) = ((math.log(each.ratio), math.log(each.high / each.low) / 2) for each in (good, bad))
    a, b, c = (y1 - y0) ** 2 - h0**2 - h1**2, y0 * (y1 - y0) + h0**2, y0**2 - h0**2
    if a <= 0 or y1 <= y0:
        return None
    root = math.sqrt(max(b * b - a * c, 0))
    place, *ends = (
        good.place + u * (bad.place - good.place) for u in (y0 / (y0 - y1), (-b - root) / a, (-b + root) / a)
    )
    return Crossing(place, min(ends), max(ends))
