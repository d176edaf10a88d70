"""What `railber find` says."""

from ...plan.schema import quantity_of
from ...report.page import Listing, Summary
from .records import Limits


def unit_of(limits: Limits) -> tuple[str, float]:
    quantity = quantity_of(limits.key)
    assert quantity
    return quantity.handy_unit(max(map(abs, limits.between)))


def summarise_limits(limits: Limits) -> Summary:
    unit, scale = unit_of(limits)

    def shown(*values: float | None) -> str:
        return " to ".join("-" if value is None else f"{value / scale:.5g}" for value in values).replace("- to -", "-")

    rows = [
        [
            str(number),
            each.label,
            f"{each.rate} {each.target:g}",
            each.meets or "-",
            *(shown(value) for value in (each.predicted, each.measured)),
            shown(each.measured_low, each.measured_high),
        ]
        for number, each in enumerate(limits.points, 1)
    ]
    headings = [
        "#",
        "Settings",
        "Target",
        "Met",
        *(f"{name} {unit}".strip() for name in ("Predicted", "Measured")),
        "95% interval",
    ]
    reasons = [f"Point {number}: {each.reason}" for number, each in enumerate(limits.points, 1)]
    warnings = list(dict.fromkeys(warning for each in limits.points for warning in each.warnings))
    return Summary(f"{limits.name}: the limit of {limits.key}", [Listing(headings, rows, 4), *reasons], warnings)
