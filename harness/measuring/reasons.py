"""Why a point got its answers. A reason blames only what the evidence shows; where two causes fit, it names both."""

import math

from ..results import wording
from ..results.records import Requirement, Target
from .intervals import FEW_DRAWS
from .verdict import RARE_BER, Evidence, Finding, is_placed

_ERRORS_TO_FIT_THE_BAND = 50
_ON_THE_EDGE = 100
"""A rate that needs this many times the bits so far is within a tenth of its own interval of the edge."""
_WIDE_INTERVAL = 4
"""Its top over its bottom. A rate so loosely known is near an edge only by chance."""
_MAX_BITS_ADVISED = 1e10
"""About twenty minutes of simulation."""

NO_LOCK = "The bits never locked to the pattern: the signal is absent or too weak, or they are not frame.pattern."
_FIXED = {
    Finding.NO_FRAME: "No frame was found: the signal is absent, too weak, off frequency, or not the plan's waveform.",
    Finding.NO_BITS: "Frames alone give no BER to hold against theory.",
    Finding.NO_LEVEL: "The plan gives no level and no SNR could be measured, so there is none to take theory at.",
    Finding.FOREIGN_PAYLOAD: (
        "Preambles were found, but the payload is far worse than they are. It is not what modem.modulation "
        "and [frame] describe, it has an inverted spectrum, or interference is coming in bursts."
    ),
}


def explain(evidence: Evidence, finding: Finding, target: Target, require: Requirement) -> str:
    """What is required comes first."""
    measured = evidence.measured
    if finding is Finding.NO_FRAME and measured.slips is not None:
        return NO_LOCK
    slips = f" Slips: {measured.slips:,}." if measured.slips else ""
    lost = f" Bits out of sync or never delivered: {measured.bits_lost:,}." if measured.bits_lost else ""
    return _answers(evidence, finding, target, require) + slips + lost


def _answers(evidence: Evidence, finding: Finding, target: Target, require: Requirement) -> str:
    about_agreement = _FIXED.get(finding) or _about_agreement(evidence, finding)
    if finding.agreement != "pass" and evidence.unlike_noise:
        about_agreement += f" {evidence.unlike_noise}"
    if finding in {Finding.NO_FRAME, Finding.FOREIGN_PAYLOAD} or finding is Finding.PROMISE_BROKEN:
        return about_agreement
    about_target = _about_target(evidence, target, advise=require != "agreement")
    if finding is Finding.NO_BITS:
        failed = f"{evidence.measured.frame_errors:,} of {evidence.measured.frames:,} frames failed. {about_target}"
        return failed if require == "target" else f"{failed} {about_agreement}"
    if require == "target" and finding is Finding.ACROSS_EDGE and not evidence.measured.ber and target == "unknown":
        return about_target  # With no errors, both would say the same.
    leads = require == "target" or (require == "both" and finding.agreement == "pass" and target != "met")
    return f"{about_target} {about_agreement}" if leads else f"{about_agreement} {about_target}"


def _rate(name: str, rate: float | None, low: float | None, high: float | None) -> str:
    return f"{name} {rate:.2e} ({low:.1e} to {high:.1e})" if rate else f"{name} under {high:.1e}"


def _about_target(evidence: Evidence, target: Target, advise: bool) -> str:
    measured, (low, high, limit) = evidence.measured, evidence.held_to_target
    if not (evidence.counts_bits or evidence.target_fer):
        seen = _rate("FER", measured.fer, measured.fer_low, measured.fer_high)
        return f"{seen} has no target to meet; set verdict.target_fer."
    name, rate = ("BER", measured.ber) if evidence.target_fer is None else ("FER", measured.fer)
    subject = _rate(name, rate, low, high) if advise or name == "FER" else "The BER"
    if target == "missed":
        return f"{subject} misses the target of {limit:g}."
    if target == "met":
        return f"{subject} meets the target of {limit:g}.{wording.left_open([measured], evidence.in_bursts)}"
    text = f"{subject} is not yet shown to meet or miss the target of {limit:g}."
    if not advise or rate is None or low is None or high is None:
        return text
    factor = _growth(rate, low, high, limit) if rate else high / limit
    return f"{text} {_advice(evidence, factor, 'the target')}"


def _about_agreement(evidence: Evidence, finding: Finding) -> str:
    predicted, measured, tolerance_db = evidence.predicted, evidence.measured, evidence.tolerance_db
    if finding is Finding.NO_THEORY:
        return "There is no theory to hold it against."
    if finding is Finding.SNR_MISSES:
        return f"{_snr_gap(evidence)}. {_beside_snr(evidence)}"
    seen = _rate("BER", measured.ber, measured.ber_low, measured.ber_high)
    if finding in {Finding.WITHIN_BAND, Finding.BETTER} and evidence.counted_high and predicted.ber_best is not None:
        seen = _rate("BER", measured.ber, measured.ber_low, evidence.counted_high)
        seen = f"Leaving aside any frames that are lost too rarely to show, {seen}"
    theory = f"theory's {predicted.ber:.2e}" + " at the measured SNR" * evidence.level_is_measured
    worse = f"{seen} is more than {tolerance_db:g} dB worse than {theory}"
    match finding:
        case Finding.WITHIN_BAND if predicted.ber_best is None:
            return f"{seen} is in keeping with {theory}, which is only an upper bound, so only that side is judged."
        case Finding.WITHIN_BAND:
            return f"{seen} is within {tolerance_db:g} dB of {theory}."
        case Finding.LEVEL_IN_DOUBT:
            return f"{seen} is near {theory}, but that SNR is not set by noise."
        case Finding.NEGLIGIBLE:
            return f"{seen} is a hundred times under the target, and {theory} is under it too."
        case Finding.TOO_FEW_ERRORS:
            return f"{seen} does not contradict {theory}, and both are below the target."
        case Finding.BETTER:
            return f"{seen} is more than {tolerance_db:g} dB better than {theory}. {_blame(evidence, better=True)}"
        case Finding.WORSE:
            return f"{worse}. {_blame(evidence, better=False)}"
        case Finding.PROMISE_BROKEN:
            limit = evidence.held_to_target[2]
            return f"{worse}. That is only a best case, but it promised the target of {limit:g}, which is missed."
        case Finding.WITHIN_STATED_ERROR:
            return (
                f"{seen} is not within {tolerance_db:g} dB of {theory}, but that is an estimate whose own error "
                "could explain the gap."
            )
        case Finding.FEW_DRAWS:
            snr = f"{_snr_gap(evidence)}. " if None not in {predicted.sinr_db, measured.snr_db} else ""
            return f"{snr}{seen} cannot yet be held against {theory}. {_few_draws(evidence)}"
        case Finding.WORSE_THAN_BEST_CASE:
            return f"{worse}. That is only a best case, so the gap may be the channel's or the modem's."
    return _unsettled(evidence, seen)


def _snr_gap(evidence: Evidence) -> str:
    expected_db, measured_db = evidence.predicted.sinr_db, evidence.measured.snr_db
    assert expected_db is not None and measured_db is not None
    side = "below" if measured_db < expected_db else "above"
    return f"Measured SNR is {abs(measured_db - expected_db):.1f} dB {side} the predicted {expected_db:.1f} dB"


def _beside_snr(evidence: Evidence) -> str:
    """Whether the errors are explained once the SNR's miss is allowed for."""
    predicted, measured = evidence.predicted, evidence.measured
    if evidence.unlike_noise:
        return "What lowers it is not noise."
    if not measured.noise_like:
        return "The link budget may have a loss or noise wrong, or something else may disturb the signal."
    if measured.loss_db is None or not is_placed(measured) or predicted.ber_kind == "bound":
        return "Look for a loss or noise that the link budget has wrong."
    excess_db = measured.loss_db - predicted.implementation_loss_db
    if abs(excess_db) > evidence.tolerance_db:
        return (
            f"The BER is also {abs(excess_db):.1f} dB {'worse' if excess_db > 0 else 'better'} than theory at that SNR."
        )
    return f"The BER is within {abs(excess_db):.1f} dB of theory at that SNR, so the link budget is what misses."


def _blame(evidence: Evidence, better: bool) -> str:
    """Put a BER miss down to the SNR or to the modem, whichever explains more of it."""
    predicted, measured, allowed_db = evidence.predicted, evidence.measured, evidence.predicted.implementation_loss_db
    lost = f" {measured.frames_lost:,} of {measured.frames:,} frames were lost." if measured.frames_lost else ""
    gap_db = 0.0 if predicted.sinr_db is None or measured.snr_db is None else measured.snr_db - predicted.sinr_db
    if measured.loss_db is not None and abs(gap_db) > abs(measured.loss_db - allowed_db) and (gap_db > 0) == better:
        return f"{_snr_gap(evidence)}, which explains most of it.{lost}"
    if better:
        other = f"The modem loses less than its implementation loss of {allowed_db:g} dB, or the" if allowed_db else ""
        other = other or ("The theory is only approximate here, or the" if predicted.ber_kind != "exact" else "The")
        return f"{other} channel is milder than the plan says."
    amount = "" if measured.loss_db is None else f" by {measured.loss_db:.1f} dB"
    return f"The modem falls short of theory{amount}, or the channel is harsher than the plan says.{lost}"


def _unsettled(evidence: Evidence, seen: str) -> str:
    predicted, measured, band = evidence.predicted, evidence.measured, evidence.band
    ber, low, high = measured.ber, measured.ber_low, measured.ber_high
    assert band and predicted.ber is not None and ber is not None and low is not None and high is not None
    expected_to_meet = predicted.ber < evidence.target_ber
    if not ber and expected_to_meet:
        advice = _advice(evidence, high / evidence.target_ber, "the target")
        return f"{seen}, which is not yet under the target of {evidence.target_ber:g}. {advice}"
    if ber:
        high = evidence.high_held_to_band or high
        factor = max(_growth(ber, low, high, edge) for edge in (band.low, band.high) if low <= edge <= high)
        if expected_to_meet and ber < (rare := min(evidence.target_ber, RARE_BER)):
            factor = min(factor, _growth(ber, low, high, rare))
    else:
        middle = max(math.sqrt(band.low * band.high), band.high / 100, 1e-30)
        factor = max(high, _ERRORS_TO_FIT_THE_BAND / measured.bits) / middle
    advice = _advice(evidence, factor, "the band's edge")
    if band.high < 1.02 * band.low:
        advice += " Theory has an error floor here, which leaves the band very narrow."
    return f"{seen} is not wholly inside or outside the band from {band.low:.1e} to {band.high:.1e}. {advice}"


def _growth(rate: float, low: float, high: float, edge: float) -> float:
    """How many times the bits would draw the interval clear of `edge`: its width falls as their square root."""
    return ((high - rate if edge > rate else rate - low) / max(abs(edge - rate), 1e-9 * rate)) ** 2


def _advice(evidence: Evidence, factor: float, edge: str) -> str:
    """Say what would settle the point, supposing that its rate stays where it is."""
    measured = evidence.measured
    unit, size = ("bits", 1) if evidence.counts_bits else ("frames", evidence.frame_bits)
    more = (measured.bits or measured.frames) * max(1.2 * factor - 1, 0.2)
    if evidence.draws < FEW_DRAWS and (edge != "the target" or measured.trials < FEW_DRAWS):
        return _few_draws(evidence)
    if evidence.allows_for_lost_frame and edge == "the target":
        more = evidence.bits_to_prove / size or more
        return (
            "The interval allows for frames that this receiver may lose, though the run is too short to show it. "
            f"{_rounded(more)} more {unit} would rule that out; or, if it cannot lose any, set verdict.error_burst."
        )
    is_wide = (measured.ber_high or 0) > _WIDE_INTERVAL * (measured.ber_low or math.inf)
    if is_placed(measured) and factor > _ON_THE_EDGE and is_wide:
        return "The interval is still too wide to say how many more bits would settle it."
    if is_placed(measured) and (factor > _ON_THE_EDGE or more > _MAX_BITS_ADVISED):
        return f"The point sits on {edge}, so no practical number of bits would settle it."
    if more > _MAX_BITS_ADVISED:
        return f"Errors are too rare for any practical number of {unit} to settle it."
    return f"{_rounded(more)} more {unit} would settle it."


def _rounded(bits: float) -> str:
    return f"About {int(float(f'{bits + 1:.2g}')):,}"


def _few_draws(evidence: Evidence) -> str:
    count = "one draw" if round(evidence.draws) == 1 else f"{evidence.draws:.0f} draws"
    return f"This is {count} of the channel, and theory is a mean over many; only new draws would settle it."
