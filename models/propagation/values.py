"""Types for models that take one path or many at once."""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from ...arrays import Flags, Reals

Values: TypeAlias = "float | Reals"

Warnings: TypeAlias = "dict[str, bool | Flags]"
"""Warnings, each with the paths that it applies to."""


class RangeWarning(str):
    """A warning that quotes the values at fault. `template` has {} in their place."""

    template: str
    ends: tuple[float, float]

    @classmethod
    def of(cls, template: str, least: float, greatest: float) -> "RangeWarning":
        warning = cls(template.format(" to ".join(dict.fromkeys(f"{end:.4g}" for end in (least, greatest)))))
        warning.template, warning.ends = template, (least, greatest)
        return warning


def out_of_range(model: str, quantity: str, values: Values, low: float, high: float, unit: str) -> Warnings:
    """A warning for the values under the range, and one for those over it."""
    span = f"{low:g} to {high:g} {unit}" if high < math.inf else f"{low:.4g} {unit} and over"
    warnings: Warnings = {}
    for side, where in (("below", np.less(values, low)), ("above", np.greater(values, high))):
        if np.any(where):
            found = np.asarray(values)[where]
            template = f"a {quantity} of {{}} {unit} is outside the range of {model}, {side} its {span}"
            warnings[RangeWarning.of(template, float(found.min()), float(found.max()))] = where
    return warnings


def pool(warnings: Iterable[str]) -> dict[str, str]:
    """Pool the warnings that differ only in the values quoted, giving the one that stands for each."""
    pooled, ends = {warning: warning for warning in warnings}, dict[str, list[float]]()
    ranged = [warning for warning in pooled if isinstance(warning, RangeWarning)]
    for warning in ranged:
        ends.setdefault(warning.template, []).extend(warning.ends)
    spans = {template: RangeWarning.of(template, min(found), max(found)) for template, found in ends.items()}
    return pooled | {warning: str(spans[warning.template]) for warning in ranged}
