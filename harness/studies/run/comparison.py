"""Which points of two runs differ by more than chance."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...report.page import Footnote, Listing, Summary, Toned
from ...results import wording
from ...results.records import PointResult, Results

_BY_CHANCE = (
    "A point is better or worse when the 95% interval of the difference in BER excludes zero. Chance alone marks up to "
    "one point in twenty."
)


@dataclass(frozen=True)
class Change:
    label: str
    before: PointResult | None
    after: PointResult | None

    @property
    def outcome(self) -> str:
        """Whether the point became better or worse.

        Zou and Donner's interval for a difference, built from the two 95% intervals, must exclude zero.
        """
        if self.before is None or self.after is None:
            return "only in the first" if self.before else "only in the second"
        old, new = self.before.measured, self.after.measured
        if old.ber is None or new.ber is None:
            return "not measured"
        lower, upper = (old, new) if old.ber < new.ber else (new, old)
        assert lower.ber is not None and lower.ber_high is not None
        assert upper.ber is not None and upper.ber_low is not None
        if upper.ber - lower.ber <= math.hypot(upper.ber - upper.ber_low, lower.ber_high - lower.ber):
            return "same"
        return "worse" if upper is new else "better"


def compare(first: Results, second: Results) -> list[Change]:
    """Pair points by their swept settings."""
    before, after = _by_settings(first), _by_settings(second)
    return [Change(point.label, before.get(key), after.get(key)) for key, point in (before | after).items()]


def _by_settings(results: Results) -> dict[tuple[str, int], PointResult]:
    points: dict[tuple[str, int], PointResult] = {}
    repeats: dict[str, int] = {}
    for point in results.points:
        rounded = {key: f"{value:.9g}" if isinstance(value, float) else value for key, value in point.settings.items()}
        settings = json.dumps(rounded, sort_keys=True)
        repeats[settings] = repeats.get(settings, 0) + 1
        points[settings, repeats[settings]] = point
    return points


def summarise_comparison(runs: Sequence[tuple[str, Results]]) -> list[Summary]:
    """Hold each later run against the first."""

    def cells(point: PointResult | None) -> list[str | Toned]:
        if point is None:
            return ["-"] * 3
        answers = Toned(f"{point.verdict}, target {point.target}", wording.tone([point]))
        return [wording.measured_ber(point.measured), wording.ber_interval(point.measured), answers]

    (first_name, first), tones, sections = runs[0], {"worse": "fail", "better": "pass"}, []
    for name, other in runs[1:]:
        headings = [heading for each in (first_name, name) for heading in (f"BER in {each}", "95% interval", "Verdict")]
        rows = [
            [each.label, Toned(each.outcome, tones.get(each.outcome, "")), *cells(each.before), *cells(each.after)]
            for each in compare(first, other)
        ]
        sections.append(Summary(name, [Listing(["Settings", "Change", *headings], rows, 2), Footnote(_BY_CHANCE)]))
    return sections
