"""Gathering one point's trials into its result."""

import math
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

from ...flowgraphs.counting.tally import ByChannel, Outages, Tally
from ...models.physics import from_db
from ...models.theory.ber import combined_snr_db
from ...models.theory.outage import median_longest_run
from ..plan.point import Point
from ..prediction.predicting import finite, predict_point
from ..results.records import HopChannel, Measured, PointResult, Predicted
from . import residual
from .error_bursts import (
    PROVING_BURSTS,
    UNKNOWN_BURST_BITS,
    channel_burst,
    fails_on_many_fades,
    frames_spoiled,
    hit_burst,
    plausible_burst,
    unproven_burst,
)
from .intervals import ErrorCounts, Rate, greatest_share
from .reasons import explain
from .snr_estimate import PowerSums, Snr, SnrEstimator
from .verdict import AgreementBand, Evidence, Finding, judge_agreement, judge_target, verdict_of

_VAGUEST_LOSS_DB = 4.0
"""Where interference makes the BER nearly independent of the signal, a loss in dB means nothing."""
_NEAR_DB = 0.3
"""A lower limit that comes this near the planned SNR has not missed much."""
_HEAVY_BER = 0.02
"""Under this, the payload is plainly the plan's."""
_PAYLOAD_EXCESS, _PAYLOAD_EXCESS_IN_MULTIPATH = 1.25, 2.5
"""How much more residual a payload may have than its preamble. Echoes disturb fixed and random symbols differently."""
_STANDARD_ERRORS = 6
_TELLING_TRIALS = 30
"""So many trials with errors show how a receiver fails."""


@dataclass(frozen=True)
class Trials:
    """What a medium's trials are like."""

    independent_shadowing: bool = True
    """Whether each draws its own. On a real path or in a recording there is one draw."""
    in_bursts: bool = True
    """Whether each is sent and acquired alone. If not, they are parts of one stream."""
    counts_bits: bool = True
    """If not, tallies hold frames alone, and the frame error rate is judged."""
    counts_lost_frames: bool = True
    """Whether it is known what was sent."""
    frames: int | None = None
    """In each, if not the modem's usual number."""


BURSTS, STREAM = Trials(), Trials(independent_shadowing=False, in_bursts=False)


class Measurement:
    """The sums of one point's plain trials, and the rates, intervals and verdict that they give."""

    def __init__(self, point: Point, trials: Trials = BURSTS) -> None:
        self.point, self.trials, independent_shadowing = point, trials, trials.independent_shadowing
        self.trial_bits = (trials.frames or point.modem.trial_frames) * point.modem.payload.size
        self.trials_done = 0
        """Of every kind. A stretched trial counts as that many."""
        self.stressed_burst: float | None = None
        """The size of this modem's bursts of errors, if that has been measured at a weaker signal."""
        self._bursts_lost = 0
        self._is_unproven = point.has_third_party_receiver and not point.config.verdict.error_burst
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
        if trial.frames:
            self._frames.add(trial.frame_errors, trial.frames)
            self._bursts_lost += not trial.frames_found

    def sums(self) -> dict[str, Any]:
        """All that has been gathered, as plain data that `restore` takes."""
        return {
            "total": vars(self._total) | {"outages": vars(self._total.outages)},
            "counts": vars(self.counts),
            "frames": vars(self._frames),
            "snr": vars(self._snr.sums),
            "outage_cut_short": self._outage_cut_short,
            "bursts_lost": self._bursts_lost,
            "stressed_burst": self.stressed_burst,
            "trials_done": self.trials_done,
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
        self.stressed_burst = sums.get("stressed_burst")
        self._bursts_lost = sums.get("bursts_lost", self._total.frames_lost // self.point.modem.trial_frames)

    @property
    def bits_sent(self) -> int:
        """The payload of the plain trials, whether or not its bits are counted."""
        return self.counts.bits or self._frames.bits * self.point.modem.payload.size

    @property
    def bits_to_prove(self) -> int:
        """How many more it takes before someone else's receiver is trusted not to lose frames whatever the level."""
        return max(PROVING_BURSTS * self.trial_bits - self.bits_sent, 0) * self._is_unproven

    @property
    def _failure_is_unseen(self) -> bool:
        """Whether nothing yet shows how someone else's receiver fails."""
        counts = self.counts if self.trials.counts_bits else self._frames
        return self._is_unproven and self.stressed_burst is None and counts.with_errors < _TELLING_TRIALS

    @property
    def wants_stress_test(self) -> bool:
        """Whether the size of the modem's bursts of errors is what decides if it meets its target."""
        point, rules = self.point, self.point.config.verdict
        if not self._failure_is_unseen or point.fading.varies or point.snr_db is None or not self.counts.bits:
            return False
        if rules.target_fer:
            return self.fer(as_proven=not self.bits_to_prove).high < rules.target_fer
        return self.ber(as_proven=not self.bits_to_prove).high < rules.target_ber

    def modem_burst(self, as_proven: bool = False) -> float:
        """The errors that one fault of someone else's receiver may bring. `as_proven` allows only for what was seen."""
        size, burst = self.point.modem.payload.size, self.stressed_burst or 0.0
        if not as_proven and self.bits_to_prove:
            return max(burst, unproven_burst(size, self.bits_sent * self.trials.in_bursts))
        return size / 2 if self._failure_is_unseen and not as_proven else burst

    @property
    def _draws(self) -> float:
        """How many independent states of the channel the trials have met."""
        fading, trials = self.point.fading, self._frames.trials
        if not fading.varies:
            return math.inf
        if fading.shadowing_db:
            return trials if self.trials.independent_shadowing else 1
        return max(trials, fading.doppler_hz * self._total.frames * self.point.modem.frame_duration_s)

    def _channel_burst(self, as_proven: bool, ebn0_db: float) -> float:
        point, counts = self.point, self.counts
        if (
            self._is_unproven
            and not (point.curve or point.fading.varies)
            and (as_proven or self.stressed_burst is not None)
        ):
            return UNKNOWN_BURST_BITS  # The stress test has shown what any interferer does to it.
        trial_bits = counts.bits // counts.trials
        burst = channel_burst(point, ebn0_db, trial_bits)
        if fails_on_many_fades(point) and not self._is_unproven and (snr := self._snr.estimate(self._total)):
            planned_db = combined_snr_db(ebn0_db + point.modem.snr_less_ebn0_db, point.interference_db)
            plausible = plausible_burst(point, ebn0_db, max(min(planned_db, 300) - snr.db, 0), counts.bits)
            return max(min(burst, plausible), hit_burst(point, ebn0_db, trial_bits))
        return burst

    def error_burst(self, as_proven: bool = False, ebn0_db_if_unplanned: float = 0.0) -> float:
        """What a count's upper limit allows for. Theory says only how large this is, which moves nothing else."""
        ebn0_db = ebn0_db_if_unplanned if self.point.ebn0_db is None else self.point.ebn0_db
        stated = self.point.config.verdict.error_burst
        return stated or max(self._channel_burst(as_proven, ebn0_db), self.modem_burst(as_proven))

    def ber(self, as_proven: bool = False, ebn0_db_if_unplanned: float = 0.0) -> Rate:
        counts, burst = self.counts, self.error_burst(as_proven, ebn0_db_if_unplanned)
        return Rate(counts.errors / counts.bits, *counts.interval(burst, self._scatter_draws))

    def fer(self, as_proven: bool = False) -> Rate:
        point, frames, size = self.point, self._frames, self.point.modem.payload.size
        if stated := point.config.verdict.error_burst:
            burst: float = math.ceil(stated / size)
        else:
            burst = max(min(frames_spoiled(point), frames.bits / frames.trials), 2 * self.modem_burst(as_proven) / size)
        return Rate(frames.errors / frames.bits, *frames.share_interval(burst, self._scatter_draws))

    @property
    def _scatter_draws(self) -> float:
        """The number of independent draws that the interval rests on.

        On a real path it is of that path, under the one shadow that it has.
        """
        trials = self._frames.trials
        # One trial shows no scatter, however many fades it holds.
        return 1 if trials == 1 and self.point.fading.varies else max(self._draws, trials)

    @property
    def burst_loss_high(self) -> float | None:
        """The share of bursts that may be lost whole. In a stream, each frame stands for a burst."""
        if not (self._frames.trials and self.trials.counts_lost_frames):
            return None
        if self.trials.in_bursts:
            return greatest_share(self._bursts_lost, self._frames.trials)
        return greatest_share(self._total.frames_lost, self._total.frames)

    def result(self, stop_reason: str, frames_unrecognised: int = 0) -> PointResult:
        point, evidence = self.point, self.evidence(frames_unrecognised, with_margin=True)
        finding, target = judge_agreement(evidence), judge_target(evidence)
        agreement = finding.agreement if point.curve and self.trials.counts_bits else None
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
            notes=list(point.notes),
        )

    def evidence(self, frames_unrecognised: int = 0, with_margin: bool = False) -> Evidence:
        point, total, rules = self.point, self._total, self.point.config.verdict
        snr = self._snr.estimate(total)
        predicted = predict_point(point, snr.db if snr else None, with_margin)
        expected_db = point.ebn0_db
        if expected_db is None and snr:
            expected_db = point.snr_within(snr.db) - point.modem.snr_less_ebn0_db
        # Echoes and interferers are not like noise either, but the plan has them.
        is_examined = residual.was_examined(total) and not point.interferers and len(point.fading.taps) == 1
        unlike_noise = residual.unlike_noise(total) if is_examined else None
        measured = self._measured(snr, expected_db, predicted)
        allows_for_lost_frame = self._failure_is_unseen or self.bits_to_prove > 0
        return Evidence(
            predicted,
            replace(measured, noise_like=not unlike_noise if is_examined else None),
            self._band(predicted, expected_db),
            rules.tolerance_db,
            rules.target_ber,
            rules.target_fer,
            point.modem.payload.size,
            self._draws,
            level_is_measured=point.snr_db is None,
            foreign_payload=frames_unrecognised > total.frames_found or self._payload_differs(),
            unlike_noise=unlike_noise,
            in_bursts=self.trials.in_bursts,
            allows_for_lost_frame=allows_for_lost_frame,
            bits_to_prove=self.bits_to_prove * (self.trials.in_bursts or not self._failure_is_unseen),
            counted_high=self.ber(True, expected_db or 0.0).high if allows_for_lost_frame and total.bits else None,
            counts_bits=self.trials.counts_bits,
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
        is_unframed = total.bits_in_sync > 0 or point.modem.continuous
        ber = low = high = loss_db = fer = fer_low = fer_high = None
        if counts.bits:
            ber, low, high = self.ber(ebn0_db_if_unplanned=ebn0_db or 0.0)
            loss_db = self._loss_db((ber, low, high), snr, expected_db, predicted)
        if total.frames:
            fer, fer_low, fer_high = self.fer()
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
            trials=self._frames.trials,
            frames=total.frames,
            frames_lost=total.frames_lost,
            frame_errors=total.frame_errors,
            loss_db=loss_db,
            stop_reason="",
            message_error_rate=total.frame_errors / total.frames if total.frames else None,
            longest_outage_s=total.outages.longest * point.modem.frame_duration_s if total.outages.frames else None,
            outage_cut_short=self._outage_cut_short,
            expected_outage_s=self._expected_outage_s(predicted.message_error_rate),
            header_errors=total.header_errors if point.modem.checks_header else None,
            hop_channels=self._hop_channels(),
            fer=fer,
            fer_low=fer_low,
            fer_high=fer_high,
            slips=total.slips if is_unframed else None,
            inverted=2 * total.bits_inverted > total.bits_in_sync if is_unframed else None,
            bits_lost=total.bits - total.bits_in_sync if is_unframed else None,
            burst_loss_high=self.burst_loss_high,
        )

    def _expected_outage_s(self, failure_rate: float | None) -> float | None:
        if failure_rate is None or self.point.fading.varies or not self._total.outages.frames:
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
        # An SNR that is only a lower limit may have counted multipath as noise, which would flatter the modem.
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
        allowed = _PAYLOAD_EXCESS if len(self.point.fading.taps) == 1 else _PAYLOAD_EXCESS_IN_MULTIPATH
        return total.residual > (allowed + chance) * total.preamble_residual
