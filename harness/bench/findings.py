"""What the radios add to a point's result: warnings, and sometimes the verdict."""

from dataclasses import replace

from ...models.physics import from_db, to_db
from ..measuring.verdict import overruled, verdict_of
from ..plan.point import Point
from ..results.answers import Target
from ..results.radio_records import RadioReport
from ..results.records import PointResult
from .radio_path import RadioPath

_NOTICEABLE_DB = 0.2
_NOISE_CAUSES = (
    ": its noise figure is not the plan's, or the cable loss during calibration was not the attenuation stated"
)


def with_radio(result: PointResult, point: Point, path: RadioPath) -> PointResult:
    report = path.report()
    added_db = _noise_added_db(result, point, path)
    warnings = [*result.predicted.warnings, *path.mismatches, *_warnings(point, path, report, added_db)]
    result = replace(result, predicted=replace(result.predicted, warnings=warnings), radio=report)
    return _reviewed(result, point, path, report, added_db)


def _planned_db(result: PointResult) -> float | None:
    """What the measured SNR is held against."""
    return result.predicted.snr_db if result.predicted.sinr_db is None else result.predicted.sinr_db


def _noise_added_db(result: PointResult, point: Point, path: RadioPath) -> float:
    """How much the radios add to the emulator's noise and interference."""
    if point.config.radio.noise != "digital" or (planned_db := _planned_db(result)) is None:
        return 0.0
    return to_db(1 + from_db(min(planned_db - path.bench_snr_db, 300)))


def _cable_gap(point: Point, report: RadioReport) -> str | None:
    excess_db = report.excess_loss_db
    if excess_db is None or abs(excess_db) <= point.config.verdict.tolerance_db:
        return None
    return (
        f"cable loss is {abs(excess_db):.1f} dB {'more' if excess_db > 0 else 'less'} than the "
        f"{point.config.radio.attenuation_db:g} dB that radio.attenuation states"
    )


def _warnings(point: Point, path: RadioPath, report: RadioReport, added_db: float) -> list[str]:
    radio, link, channel = point.config.radio, point.config.link, point.config.channel
    is_path, cable_gap = radio.noise == "none", _cable_gap(point, report)
    emulated = channel.unmodelled_loss_db or channel.frequency_offset_hz or channel.clock_offset_ppm
    applies = {
        f"bursts were spoiled by the bench and sent again ({report.faults}); none of them is counted": report.retries,
        f"the radios' noise and distortion lower the SNR by {added_db:.1f} dB": added_db > _NOTICEABLE_DB,
        f"the {cable_gap}": cable_gap and radio.noise != "thermal",
        f"the receive channels' levels differ by {path.imbalance_db:.1f} dB, and only the first is calibrated": (
            radio.noise == "thermal" and path.imbalance_db > _NOTICEABLE_DB
        ),
        "the signal is too wide to sit beside DC, so oscillator leakage falls in its band": (
            path.transport.tuning.covers_dc
        ),
        "the calibration has no power reference, so levels are in dBFS: the budget's SNR was set against the "
        "radio's own noise, and its dBm and noise figure were not tested": (
            radio.noise == "thermal" and point.budget and not path.has_reference
        ),
        "with no power reference, link.tx_power was set by the maker's figures and may be several dB out": (
            is_path and link.tx_power_dbm is not None and not path.has_reference
        ),
        "on a real path nothing is emulated: offsets, unmodelled loss and interferers were not applied": (
            is_path and (emulated or point.interferers)
        ),
        "the path was measured at radio.carrier, but the budget is for link.frequency": (
            is_path and point.budget and report.carrier_hz != link.frequency_hz
        ),
    }
    return [message for message, condition in applies.items() if condition]


def _reviewed(result: PointResult, point: Point, path: RadioPath, report: RadioReport, added_db: float) -> PointResult:
    tolerance_db, predicted = point.config.verdict.tolerance_db, result.predicted
    if report.noise == "thermal" and (cable_gap := _cable_gap(point, report)):
        doubt = " The calibration is not this bench's, which may be the cause." if path.mismatches else ""
        reason = f"The {cable_gap}, so the planned level did not arrive; check the attenuators.{doubt}"
        return overruled(result, "fail", reason)
    if "fail" not in {result.verdict, result.agreement}:
        return result
    if report.noise == "digital":
        measured_db, planned_db = result.measured.snr_db, _planned_db(result)
        if measured_db is None or planned_db is None or result.measured.frames_lost:
            return result
        if added_db > tolerance_db / 2 and abs(measured_db + added_db - planned_db) <= tolerance_db:
            reason = (
                f"The radios' noise and distortion limit the SNR to {path.bench_snr_db:.1f} dB, so this bench "
                f"cannot make the planned {planned_db:.1f} dB. Less attenuation may settle it."
            )
            # A link that meets its target in spite of the radios would meet it without them.
            target: Target = "met" if result.target == "met" else "unknown"
            result = overruled(result, "inconclusive", reason)
            return replace(result, target=target, verdict=verdict_of(result.require, result.agreement, target))
        return result
    reason = result.reason
    for name, measured_dbm, planned_dbm, cause in (
        ("received level", report.level_dbm, predicted.rx_power_dbm, ""),
        ("radio's own noise", report.noise_dbm, predicted.noise_dbm, _NOISE_CAUSES),
    ):
        if point.budget and measured_dbm and planned_dbm and abs(measured_dbm - planned_dbm) > tolerance_db:
            reason += f" The {name} is {measured_dbm:.1f} dBm, where the budget has {planned_dbm:.1f} dBm{cause}."
    return replace(result, reason=reason)
