"""What a run finds. These records are the fields of results.json and figures.json. What is unknown is None."""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ...flowgraphs.counting.snapshot import Snapshot
from ...models.propagation.budget import BudgetLine
from ...models.theory.link_theory import BerKind, BoundSide
from .route_records import Coverage

RESULTS_FORMAT = FIGURES_FORMAT = PLANNING_FORMAT = 1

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


@dataclass(frozen=True)
class Curve:
    """Theory and its tolerance band, for the points that share them."""

    label: str
    points: list[int]
    ebn0_db: list[float]
    ber: list[float]
    best: list[float]
    worst: list[float]


@dataclass(frozen=True)
class Figures:
    """What the report draws beyond the results. It is stored, so later releases show the same theory."""

    curves: list[Curve] = field(default_factory=list)
    snapshots: dict[int, Snapshot] = field(default_factory=dict)
    format: int = FIGURES_FORMAT


@dataclass(frozen=True)
class RadioReport:
    """What the radios were set to, and what they were seen to do.

    Levels are at the receiver; noise is the radio's own, in a bandwidth equal to the symbol rate.
    """

    transmitter: str
    receiver: str
    noise: str
    carrier_hz: float
    sample_rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    frequency_offset_hz: float | None
    level_dbfs: float | None
    noise_dbfs: float | None
    level_dbm: float | None
    noise_dbm: float | None
    excess_loss_db: float | None
    """How much more the cable lost than the calibration and `radio.attenuation` say that it should."""
    retries: int
    faults: str
    """Each cause of a retry, with its count."""


@dataclass(frozen=True)
class Predicted:
    path_loss_db: float | None
    rx_power_dbm: float | None
    noise_dbm: float | None
    snr_db: float | None
    ebn0_db: float | None
    doppler_hz: float
    margin_db: float | None
    ber: float | None
    ber_kind: BerKind
    warnings: list[str]
    budget: list[BudgetLine]
    bound_side: BoundSide | None = None
    sinr_db: float | None = None
    """Over noise and mean interference together. This is what the measured SNR is held against."""
    message_error_rate: float | None = None
    ber_best: float | None = None
    ber_worst: float | None = None
    """The ends of what theory can vouch for. None where it has no such end."""
    implementation_loss_db: float = 0.0
    margin_is_worst_case: bool = False
    """Whether `margin_db` comes from the worst end of an estimate, or from an upper bound."""


@dataclass(frozen=True)
class HopChannel:
    """Counts before any decoding, in the frames that were found."""

    offset_hz: float
    bits: int
    errors: int


@dataclass(frozen=True)
class Measured:
    snr_db: float | None
    snr_low_db: float | None
    snr_high_db: float | None
    ebn0_db: float | None
    mer_db: float | None
    bits: int
    errors: int
    ber: float | None
    ber_low: float | None
    ber_high: float | None
    trials: int
    frames: int
    frames_lost: int
    frame_errors: int
    loss_db: float | None
    stop_reason: str
    message_error_rate: float | None = None
    longest_outage_s: float | None = None
    outage_cut_short: bool = False
    """Whether an outage filled a whole trial, so that the real one may have been longer."""
    expected_outage_s: float | None = None
    """Theory's median for the longest outage in this many messages."""
    header_errors: int | None = None
    hop_channels: list[HopChannel] = field(default_factory=list)
    fer: float | None = None
    fer_low: float | None = None
    fer_high: float | None = None
    noise_like: bool | None = None
    """Whether what disturbs the symbols looks like noise. None where the plan has echoes or interferers."""
    method: Literal["count", "weighted"] = "count"
    """Which trials gave `ber`, `fer` and their intervals. The counts are always those of the plain trials."""
    slips: int | None = None
    """How often the bits moved against the pattern, or changed phase. This and the next two are None for frames."""
    inverted: bool | None = None
    """Whether most of the bits in sync came with the opposite polarity."""
    bits_lost: int | None = None
    """Not delivered, or out of sync. Half of them are among `errors`."""
    burst_loss_high: float | None = None
    """The share of bursts that may be lost whole, for all that the run shows. In a stream it is that of frames."""


@dataclass(frozen=True)
class PointPrediction:
    label: str
    settings: dict[str, Any]
    predicted: Predicted


@dataclass(frozen=True)
class PointResult(PointPrediction):
    measured: Measured
    verdict: Verdict
    reason: str
    radio: RadioReport | None = None
    agreement: Verdict | None = None
    """None with no theory."""
    target: Target = "unknown"
    require: Requirement = "agreement"
    """What `verdict` follows."""
    target_ber: float = DEFAULT_TARGET_BER
    target_fer: float | None = None
    notes: list[str] = field(default_factory=list)
    """What railber found and allowed for by itself."""

    @property
    def is_good(self) -> bool:
        """Whether it meets its target, and agrees with any theory that it has. Only this is shown in green."""
        return self.verdict == "pass" and self.target == "met" and self.agreement in {"pass", None}


@dataclass(frozen=True)
class Finished:
    """A point's result, with its place in the sweep."""

    index: int
    result: PointResult
    snapshot: Snapshot | None


@dataclass(frozen=True)
class Results:
    name: str
    medium: str
    plan: dict[str, Any]
    versions: dict[str, str]
    points: list[PointResult]
    recording: str | None = None
    route: Coverage | None = None
    format: int = RESULTS_FORMAT
    figures: Figures = field(default_factory=Figures, repr=False, compare=False)
    """What the plots draw. It has a file of its own."""

    def count(self, verdict: Verdict) -> int:
        return sum(point.verdict == verdict for point in self.points)

    @property
    def verdict(self) -> Verdict:
        return "fail" if self.count("fail") else "inconclusive" if self.count("inconclusive") else "pass"

    @property
    def agreement(self) -> Verdict | None:
        """The worst of the points'."""
        answers: list[Verdict] = ["fail", "inconclusive", "pass"]
        return next((answer for answer in answers if any(point.agreement == answer for point in self.points)), None)

    @property
    def target(self) -> Target:
        answers = {point.target for point in self.points}
        return "missed" if "missed" in answers else "unknown" if "unknown" in answers else "met"


@dataclass(frozen=True)
class Predictions:
    name: str
    plan: dict[str, Any]
    versions: dict[str, str]
    points: list[PointPrediction]
    route: Coverage | None = None
    format: int = RESULTS_FORMAT


def to_json(record: Any, indent: int | None = 2) -> str:
    """Write a record as strict JSON, with the format's version first."""
    fields = asdict(record)
    fields.pop("figures", None)
    version = {"format": fields["format"]} if "format" in fields else {}
    return json.dumps(version | fields, indent=indent, allow_nan=False) + "\n"


def plotted_ebn0_db(point: PointResult) -> float | None:
    """Where a point stands on the Eb/N0 axis: where its theory was taken."""
    return point.measured.ebn0_db if point.predicted.ebn0_db is None else point.predicted.ebn0_db
