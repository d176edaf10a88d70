"""Gathering one point's trials into its result."""

import math
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from ...flowgraphs.counting.series import ByChannel, Outages
from ...flowgraphs.counting.tally import Tally
from ...models.physics import from_db
from ...models.theory.ber import combined_snr_db
from ...models.theory.outage import median_longest_run
from ..plan.point import Point
from ..prediction.predicting import finite, predict_point
from ..results.records import HopChannel, Measured, PointResult, Predicted
from . import residual
from .ber_interval import ErrorCounts
from .reasons import explain
from .snr_estimate import PowerSums, Snr, SnrEstimator
from .verdict import AgreementBand, Evidence, Finding, judge_agreement, judge_target, verdict_of

_VAGUEST_LOSS_DB = 4.0
"""Where interference makes the BER nearly independent of the signal, a loss in dB means nothing."""
_NEAR_DB = 0.3
"""A lower limit that comes this near the planned SNR has not missed much."""
_LONGEST_FADE_CYCLES = 0.5
"""Of the greatest Doppler: a fade that spoils frames seldom lasts longer."""
_HEAVY_BER = 0.02
"""Under this, the payload is plainly the plan's."""
_PAYLOAD_EXCESS, _PAYLOAD_EXCESS_IN_ECHOES = 1.25, 2.5
"""How much more residual a payload may have than its preamble. Echoes disturb fixed and random symbols differently."""
_STANDARD_ERRORS = 6
_UNKNOWN_BURST_BITS = 6.0
"""What one error event in noise may cost a modem with no theory: as much as it costs a convolutional code."""


class Measurement:
    def __init__(self, point: Point, independent_shadowing: bool = True) -> None:
        self.point = point
        self._separate_draws = independent_shadowing and point.fading.varies
        self.counts, self._frames = ErrorCounts(), ErrorCounts()
        self._total = Tally()
        self._snr = SnrEstimator(point, independent_shadowing)
        self._outage_cut_short = False

    def add(self, trial: Tally) -> None:
        self._total += trial
        self._snr.add(trial)
        self._outage_cut_short |= self._separate_draws and 0 < trial.frames == trial.frame_errors
        if trial.bits:
            self.counts.add(trial.errors, trial.bits)
            self._frames.add(trial.frame_errors, trial.frames)

    def sums(self) -> dict[str, Any]:
        """All that has been gathered, as plain data that `restore` takes."""
        return {
            "total": vars(self._total) | {"outages": vars(self._total.outages)},
            "counts": vars(self.counts),
            "frames": vars(self._frames),
            "snr": vars(self._snr.sums),
            "outage_cut_short": self._outage_cut_short,
        }

    def restore(self, sums: dict[str, Any]) -> None:
        total = sums["total"]
        series = {name: ByChannel(total[name]) for name in ("channel_bits", "channel_errors")}
        self._total = Tally(**total | series | {"outages": Outages(**total["outages"])})
        self.counts, self._snr.sums = ErrorCounts(**sums["counts"]), PowerSums(**sums["snr"])
        self._outage_cut_short = sums["outage_cut_short"]
        # A journal of format 1 may hold only the total of frame errors.
        spread = ErrorCounts.clustered(self._total.frame_errors, self._total.frames, self.counts.trials)
        self._frames = ErrorCounts(**sums["frames"]) if "frames" in sums else spread

    def interval(self, ebn0_db_if_unplanned: float = 0.0) -> tuple[float, float]:
        """Theory says only how large a burst of errors to allow for, which can widen the top and nothing else."""
        point, counts = self.point, self.counts
        ebn0_db = ebn0_db_if_unplanned if point.ebn0_db is None else point.ebn0_db
        if point.curve:
            burst_bits = point.curve.error_burst_bits(ebn0_db, counts.bits // counts.trials, self.point.modem.hit_s)
        elif point.fading.varies or point.interferers:
            burst_bits = self._burst_frames * point.modem.payload.size / 4
        else:
            burst_bits = _UNKNOWN_BURST_BITS
        return counts.interval(burst_bits, point.fading.varies)

    @property
    def _burst_frames(self) -> float:
        """How many frames one fade, shadow or hit may spoil."""
        fading = self.point.fading
        duration_s = self.point.modem.hit_s if self.point.interferers else 0.0
        if fading.varies:
            passes = fading.doppler_hz and not fading.shadowing_db
            duration_s = max(duration_s, _LONGEST_FADE_CYCLES / fading.doppler_hz if passes else math.inf)
        return min(1 + duration_s / self.point.modem.frame_duration_s, self._frames.bits / self._frames.trials)

    def result(self, stop_reason: str, frames_unrecognised: int = 0) -> PointResult:
        point, evidence = self.point, self.evidence(frames_unrecognised)
        finding, target = judge_agreement(evidence), judge_target(evidence)
        agreement = finding.agreement if point.curve else None
        is_void = finding in {Finding.NO_FRAME, Finding.FOREIGN_PAYLOAD}
        return PointResult(
            point.label,
            point.settings,
            evidence.predicted,
            replace(evidence.measured, stop_reason=stop_reason),
            "fail" if is_void else verdict_of(point.requirement, agreement, target),
            explain(evidence, finding, target, point.requirement),
            agreement=agreement,
            target=target,
            require=point.requirement,
            target_ber=evidence.target_ber,
            target_fer=evidence.target_fer,
        )

    def evidence(self, frames_unrecognised: int = 0) -> Evidence:
        point, total, rules = self.point, self._total, self.point.config.verdict
        snr = self._snr.estimate(total)
        predicted = predict_point(point, snr.db if snr else None)
        expected_db = point.ebn0_db
        if expected_db is None and snr:
            expected_db = point.snr_within(snr.db) - point.modem.snr_less_ebn0_db
        # Echoes and interferers are not like noise either, but the plan has them.
        is_examined = residual.was_examined(total) and not point.interferers and len(point.fading.taps) == 1
        unlike_noise = residual.unlike_noise(total) if is_examined else None
        measured = self._measured(snr, expected_db, predicted)
        return Evidence(
            predicted,
            replace(measured, noise_like=not unlike_noise if is_examined else None),
            self._band(predicted, expected_db),
            rules.tolerance_db,
            rules.target_ber,
            rules.target_fer,
            point.modem.payload.size,
            point.fading.varies,
            level_is_measured=point.snr_db is None,
            foreign_payload=frames_unrecognised > total.frames_found or self._payload_differs(),
            unlike_noise=unlike_noise,
        )

    def _band(self, predicted: Predicted, ebn0_db: float | None) -> AgreementBand | None:
        curve, tolerance_db = self.point.curve, self.point.config.verdict.tolerance_db
        if curve is None or ebn0_db is None or predicted.ber is None:
            return None
        low, high = (curve.ber_with_signal(ebn0_db, sign * tolerance_db) for sign in (1, -1))
        if self.point.interferers:
            # A hit may ruin a bit however strong the signal is. The band would then close, so it keeps this width.
            factor = from_db(tolerance_db)
            low, high = min(low, predicted.ber / factor), max(high, predicted.ber * factor)
        return AgreementBand(0.0 if predicted.ber_best is None else low, high)

    def _measured(self, snr: Snr | None, expected_db: float | None, predicted: Predicted) -> Measured:
        point, total, counts = self.point, self._total, self.counts
        ebn0_db = snr.db - point.modem.snr_less_ebn0_db if snr else None
        is_bare = total.bits_in_sync > 0 or point.modem.continuous
        ber = low = high = loss_db = fer = fer_low = fer_high = None
        if counts.bits:
            ber, fer = counts.errors / counts.bits, total.frame_errors / total.frames
            low, high = self.interval(ebn0_db or 0.0)
            fer_low, fer_high = self._frames.share_interval(self._burst_frames, point.fading.varies)
            loss_db = self._loss_db((ber, low, high), snr, expected_db, predicted)
        return Measured(
            snr_db=finite(snr.db) if snr else None,
            snr_low_db=finite(snr.low_db) if snr else None,
            snr_high_db=finite(snr.high_db) if snr else None,
            ebn0_db=finite(ebn0_db),
            mer_db=finite(total.mer_db),
            bits=counts.bits,
            errors=counts.errors,
            ber=ber,
            ber_low=low,
            ber_high=high,
            trials=counts.trials,
            frames=total.frames,
            frames_lost=total.frames_lost,
            frame_errors=total.frame_errors,
            loss_db=loss_db,
            stop_reason="",
            message_error_rate=fer,
            longest_outage_s=total.outages.longest * point.modem.frame_duration_s if total.frames else None,
            outage_cut_short=self._outage_cut_short,
            expected_outage_s=self._expected_outage_s(predicted.message_error_rate),
            header_errors=total.header_errors if point.modem.checks_header else None,
            hop_channels=self._hop_channels(),
            fer=fer,
            fer_low=fer_low,
            fer_high=fer_high,
            slips=total.slips if is_bare else None,
            inverted=2 * total.bits_inverted > total.bits_in_sync if is_bare else None,
            bits_lost=total.bits - total.bits_in_sync if is_bare else None,
        )

    def _expected_outage_s(self, failure_rate: float | None) -> float | None:
        if failure_rate is None or self.point.fading.varies:
            return None
        return median_longest_run(failure_rate, self._total.frames) * self.point.modem.frame_duration_s

    def _hop_channels(self) -> list[HopChannel]:
        offsets_hz = self.point.modem.hop_offsets_hz
        rows = zip_longest(offsets_hz, self._total.channel_bits, self._total.channel_errors, fillvalue=0)
        return [HopChannel(*row) for row in rows]

    def _loss_db(
        self, bers: tuple[float, float, float], snr: Snr | None, expected_db: float | None, predicted: Predicted
    ) -> float | None:
        """How much less signal theory needs for this BER than was measured. It leaves out the implementation loss."""
        point = self.point
        if point.curve is None or snr is None or expected_db is None:
            return None
        # An SNR that is only a lower limit may have counted echoes as noise, which would flatter the modem.
        if math.isinf(snr.high_db) and snr.db + (snr.db - snr.low_db) < (predicted.sinr_db or -math.inf) - _NEAR_DB:
            return None
        curve, snr_db = point.curve.with_loss(-point.curve.loss_db), snr.db
        if not point.interferers:
            needed_db = curve.ebn0_db_for(bers[0])
            return None if needed_db is None else finite(snr_db - curve.snr_less_ebn0_db - needed_db)
        changes = [curve.signal_change_db_for(each, expected_db) for each in bers]
        found = [change for change in changes if change is not None]
        if len(found) < len(changes) or max(found) - min(found) > _VAGUEST_LOSS_DB:
            return None
        return finite(snr_db - combined_snr_db(expected_db + curve.snr_less_ebn0_db, point.interference_db) - found[0])

    def _payload_differs(self) -> bool:
        """Whether the payload is far from what was expected while the preambles are not.

        The wrong payload looks like noise, so the measured SNR falls until theory seems to fit the errors.
        """
        total = self._total
        preamble = self.point.modem.metering(self.point.fading).preamble_symbols
        if self.point.interferers or not (total.noise_gain and preamble) or total.errors < _HEAVY_BER * total.bits:
            return False
        if residual.is_mirrored(total):
            return True
        chance = _STANDARD_ERRORS / math.sqrt(total.frames_found * preamble)
        allowed = _PAYLOAD_EXCESS if len(self.point.fading.taps) == 1 else _PAYLOAD_EXCESS_IN_ECHOES
        return total.residual > (allowed + chance) * total.preamble_residual
