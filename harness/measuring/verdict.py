"""A point's two answers: does the measurement agree with the prediction, and does it meet the target?"""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

from ..results.records import (
    NEGLIGIBLE_SHARE,
    Measured,
    PointResult,
    Predicted,
    Requirement,
    Target,
    Verdict,
    against_target,
)
from .intervals import FEW_DRAWS

RARE_BER = 1e-5
"""Under this, errors are often too few to place a BER within its band, and an interval need only touch the band."""
_ERRORS_TO_PLACE_A_BER = 100
"""So many independent errors give it to a fifth, which in fading is about the usual tolerance of 1 dB."""
_BAD_LUCK = 1e-3
"""The least chance at which deep fades are taken to explain the loss of every frame."""
_BEYOND_LUCK = 3.0
"""An SNR that misses by this many times the reach of its interval is no matter of luck: one draw of Rayleigh
fading is that deep once in 100,000."""


@dataclass(frozen=True)
class AgreementBand:
    """The BERs that agree with theory: those of a signal `verdict.tolerance` stronger, and that much weaker."""

    low: float
    high: float


@dataclass(frozen=True)
class Evidence:
    """All that a point is judged on."""

    predicted: Predicted
    measured: Measured
    band: AgreementBand | None
    """None with no theory, or no level to take it at."""
    tolerance_db: float
    target_ber: float
    target_fer: float | None = None
    frame_bits: int = 1
    draws: float = math.inf
    """How many independent states of the channel were met, if it varies."""
    level_is_measured: bool = False
    """The plan gives no level, so theory is taken at the measured SNR."""
    foreign_payload: bool = False
    """The frames that were found do not carry what the plan says."""
    unlike_noise: str | None = None
    """What was seen to disturb the symbols, where that is neither noise nor in the plan."""
    in_bursts: bool = True
    allows_for_lost_frame: bool = False
    """The interval allows for a frame that someone else's receiver may lose, though none was seen."""
    bits_to_prove: int = 0
    """How many more bits would end that allowance, if more can."""
    counted_high: float | None = None
    """The top of the BER's interval without that allowance."""
    counts_bits: bool = True

    @property
    def high_held_to_band(self) -> float | None:
        """The upper limit that is held against the band of agreement.

        Theory is of the errors that noise brings, so between two edges it is those counted that are held to it.
        """
        return self.counted_high if self.band and self.band.low and self.counted_high else self.measured.ber_high

    @property
    def held_to_target(self) -> tuple[float | None, float | None, float]:
        """The interval of the rate that the target is set on, and that target."""
        if self.target_fer is None:
            return self.measured.ber_low, self.measured.ber_high, self.target_ber
        return self.measured.fer_low, self.measured.fer_high, self.target_fer


class Finding(Enum):
    """The ground on which agreement is decided."""

    FOREIGN_PAYLOAD = auto()
    NO_FRAME = auto()
    NO_THEORY = auto()
    NO_BITS = auto()
    NO_LEVEL = auto()
    SNR_MISSES = auto()
    LEVEL_IN_DOUBT = auto()
    WITHIN_BAND = auto()
    NEGLIGIBLE = auto()
    TOO_FEW_ERRORS = auto()
    BETTER = auto()
    WORSE = auto()
    PROMISE_BROKEN = auto()
    WORSE_THAN_BEST_CASE = auto()
    WITHIN_STATED_ERROR = auto()
    ACROSS_EDGE = auto()
    FEW_DRAWS = auto()

    @property
    def agreement(self) -> Verdict | None:
        if self in {Finding.WITHIN_BAND, Finding.NEGLIGIBLE, Finding.TOO_FEW_ERRORS}:
            return "pass"
        in_doubt = {Finding.LEVEL_IN_DOUBT, Finding.WORSE_THAN_BEST_CASE, Finding.WITHIN_STATED_ERROR}
        if self in {Finding.NO_LEVEL, Finding.ACROSS_EDGE, Finding.FEW_DRAWS, *in_doubt}:
            return "inconclusive"
        return None if self in {Finding.NO_THEORY, Finding.NO_BITS} else "fail"


def is_placed(measured: Measured) -> bool:
    """Whether errors are enough to place the BER. A weighted one rests on more than the plain trials' count."""
    return measured.errors >= _ERRORS_TO_PLACE_A_BER or measured.method == "weighted"


def judge_target(evidence: Evidence) -> Target:
    return against_target(*evidence.held_to_target)


def judge_agreement(evidence: Evidence) -> Finding:
    """Decide whether the measurement agrees with theory, and on what ground.

    Theory is a mean over fades, so a few draws of them cannot fail a link.
    """
    finding, predicted = _finding(evidence), evidence.predicted
    if evidence.draws >= FEW_DRAWS or finding.agreement != "fail" or finding is Finding.FOREIGN_PAYLOAD:
        return finding
    if finding is Finding.SNR_MISSES and _snr_misses(evidence, _BEYOND_LUCK):
        return finding
    # A draw that loses every frame has a BER of a half, so its chance is at most twice the mean BER.
    if finding is Finding.NO_FRAME and (2 * (predicted.ber or 0)) ** evidence.draws < _BAD_LUCK:
        return finding
    return Finding.FEW_DRAWS


def _finding(evidence: Evidence) -> Finding:
    predicted, measured = evidence.predicted, evidence.measured
    if evidence.foreign_payload:
        return Finding.FOREIGN_PAYLOAD
    if measured.frames_lost == measured.frames:
        return Finding.NO_FRAME
    if not evidence.counts_bits:
        return Finding.NO_BITS
    if predicted.ber_kind == "none":
        return Finding.NO_THEORY
    if evidence.band is None:
        return Finding.NO_LEVEL
    if _snr_misses(evidence):
        return Finding.SNR_MISSES
    finding = _judge_ber(evidence, evidence.band)
    # A fault that spoils the BER and the measured SNR alike would seem to agree.
    if finding is Finding.WITHIN_BAND and evidence.level_is_measured and measured.errors and evidence.unlike_noise:
        return Finding.LEVEL_IN_DOUBT
    return finding


def _snr_misses(evidence: Evidence, widening: float = 1.0) -> bool:
    expected_db, measured = evidence.predicted.sinr_db, evidence.measured
    if expected_db is None or measured.snr_db is None or measured.snr_low_db is None:
        return False
    end_db = measured.snr_high_db if expected_db > measured.snr_db else measured.snr_low_db
    half_width_db = math.inf if end_db is None else widening * abs(end_db - measured.snr_db)
    return abs(expected_db - measured.snr_db) > half_width_db + evidence.tolerance_db


def _judge_ber(evidence: Evidence, band: AgreementBand) -> Finding:
    predicted, low, high = evidence.predicted, evidence.measured.ber_low, evidence.measured.ber_high
    assert predicted.ber is not None and low is not None and high is not None
    counted_high = evidence.high_held_to_band or high
    if band.low <= low and counted_high <= band.high:
        return Finding.WITHIN_BAND
    expected_to_meet = predicted.ber < evidence.target_ber
    if expected_to_meet and high < NEGLIGIBLE_SHARE * evidence.target_ber:
        return Finding.NEGLIGIBLE
    if counted_high < band.low:
        return Finding.BETTER if counted_high < (predicted.ber_best or 1) else Finding.WITHIN_STATED_ERROR
    if low > band.high:
        if predicted.ber_worst is not None:
            return Finding.WORSE if low > predicted.ber_worst else Finding.WITHIN_STATED_ERROR
        broken = _target_promised(evidence) and judge_target(evidence) == "missed"
        return Finding.PROMISE_BROKEN if broken else Finding.WORSE_THAN_BEST_CASE
    no_worse = high <= band.high or not is_placed(evidence.measured)
    too_few = high < RARE_BER or (low <= predicted.ber and no_worse)
    if expected_to_meet and high < evidence.target_ber and too_few:
        return Finding.TOO_FEW_ERRORS
    return Finding.ACROSS_EDGE


def _target_promised(evidence: Evidence) -> bool:
    predicted = evidence.predicted
    assert predicted.ber is not None
    if evidence.target_fer is None:
        return predicted.ber < evidence.target_ber
    # A frame with an error has at least one, so this much is promised however the errors cluster.
    return predicted.ber * evidence.frame_bits < evidence.target_fer


def verdict_of(require: Requirement, agreement: Verdict | None, target: Target) -> Verdict:
    """The worst of the answers that are required."""
    by_target: dict[Target, Verdict] = {"met": "pass", "missed": "fail", "unknown": "inconclusive"}
    answers = [agreement] * (require != "target") + [by_target[target]] * (require != "agreement")
    return "fail" if "fail" in answers else "pass" if set(answers) == {"pass"} else "inconclusive"


def overruled(result: PointResult, agreement: Verdict, reason: str) -> PointResult:
    """The result with a new verdict, for a count that is not the planned link's own and says nothing of its target."""
    verdict: Verdict = "fail" if agreement == "fail" else "inconclusive"
    return replace(result, verdict=verdict, agreement=result.agreement and agreement, target="unknown", reason=reason)
