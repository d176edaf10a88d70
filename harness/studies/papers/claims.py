"""One thing that a paper prints, and the ways of accounting for it."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

Status = Literal["matched", "corrected", "not reproducible", "mismatch"]

_EQUATIONS_AGREE = 1e-3
"""Papers round their constants to three or four figures."""


@dataclass(frozen=True)
class Claim:
    place: str
    subject: str
    printed: str
    """A number, an equation or a statement, as the paper has it."""
    papers_way: float | None
    """What the paper's own equation, method or rounding gives."""
    computed: float | None
    """What the model that users run gives."""
    status: Status
    reason: str
    kind: Literal["number", "equation", "statement"] = "number"


def agrees(printed: str, value: float, slack: float = 0.0) -> bool:
    """Whether a value matches a paper's, to the last digit printed."""
    exponent = Decimal(printed).as_tuple().exponent
    return abs(value - float(printed)) <= 0.5 * 10.0 ** int(exponent) * (1 + 1e-9) + slack


def same(place: str, subject: str, printed: str, computed: float, reason: str = "", slack: float = 0.0) -> Claim:
    """A number that should match. Any `slack` is for a rounding that `reason` names."""
    status: Status = "matched" if agrees(printed, computed, slack) else "mismatch"
    return Claim(place, subject, printed, None, float(computed), status, reason)


def rounded(place: str, subject: str, printed: str, papers_way: float, computed: float, reason: str) -> Claim:
    """A number that the model gives once it is rounded as the paper rounds. That is no fault of the paper's."""
    status: Status = "matched" if agrees(printed, papers_way) else "mismatch"
    return Claim(place, subject, printed, float(papers_way), float(computed), status, reason * (papers_way != computed))


def holds(place: str, subject: str, printed: str, computed: float, is_true: bool, reason: str = "") -> Claim:
    return Claim(
        place, subject, printed, None, float(computed), "matched" if is_true else "mismatch", reason, "statement"
    )


def equation(place: str, subject: str, printed: str, papers_way: float, computed: float, reason: str = "") -> Claim:
    """An equation, worked out apart from the model at the inputs that the subject names."""
    status: Status = "matched" if math.isclose(papers_way, computed, rel_tol=_EQUATIONS_AGREE) else "mismatch"
    return Claim(place, subject, printed, float(papers_way), float(computed), status, reason, "equation")


def faulty_equation(
    place: str, subject: str, printed: str, papers_way: float, should_be: str, computed: float, reason: str
) -> Claim:
    """A claim that rests on a wrong equation.

    It counts as corrected only if the equation misses `should_be`, worked out apart, and the model gives it.
    """
    status: Status = "corrected" if agrees(should_be, computed) and not agrees(should_be, papers_way) else "mismatch"
    return Claim(place, subject, printed, float(papers_way), float(computed), status, reason, "equation")


def misprinted(place: str, subject: str, printed: str, should_be: str, computed: float, reason: str) -> Claim:
    """A wrong number. It counts as corrected only if the model gives `should_be`, worked out apart."""
    status: Status = "corrected" if agrees(should_be, computed) and not agrees(printed, computed) else "mismatch"
    return Claim(place, subject, printed, None, float(computed), status, reason)


def unpublished(place: str, subject: str, printed: str, reason: str) -> Claim:
    return Claim(place, subject, printed, None, None, "not reproducible", reason)
