"""What `railber find` finds. These records are the fields of find.json. Values are in SI units or dB."""

from dataclasses import dataclass
from typing import Any, Literal

from ...results.records import Verdict

LIMITS_FORMAT = 1

Side = Literal["above", "below"]


@dataclass(frozen=True)
class RateAt:
    """One value that was tried: the BER or frame error rate there, with its 95% interval if it was measured."""

    value: float
    rate: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Limit:
    label: str
    settings: dict[str, Any]
    predicted: float | None
    measured: float | None
    measured_low: float | None
    measured_high: float | None
    meets: Side | None
    """On which side of the limit the link meets its target."""
    verdict: Verdict
    """A pass is a limit found, and a fail is none in the range."""
    reason: str
    warnings: list[str]
    rate: Literal["BER", "FER"]
    target: float
    curve: list[RateAt]
    probes: list[RateAt]


@dataclass(frozen=True)
class Limits:
    name: str
    key: str
    between: tuple[float, float]
    plan: dict[str, Any]
    versions: dict[str, str]
    points: list[Limit]
    format: int = LIMITS_FORMAT
