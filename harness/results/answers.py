"""The answers that a point can get."""

from typing import Literal

Verdict = Literal["pass", "fail", "inconclusive"]
Target = Literal["met", "missed", "unknown"]
Requirement = Literal["agreement", "target", "both"]

DEFAULT_TARGET_BER = 1e-5
NEGLIGIBLE_SHARE = 0.01
"""A BER that is wholly under this share of the target may disagree with theory: no user would notice."""


def against_target(low: float | None, high: float | None, target: float) -> Target:
    """Whether an interval is under the target, over it, or across it."""
    if low is None or high is None:
        return "unknown"
    return "met" if high < target else "missed" if low > target else "unknown"
