"""The path through the radios for one point: what goes into them, at what level, and what they were seen to do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....arrays import Complexes
from ....errors import FaultError
from ....hardware.calibration import Calibration
from ....models.physics import from_db, to_db
from ...plan.point import Point
from ...prediction.predicting import finite
from ...results.records import PointResult, RadioReport
from ..emulation import receiving_link
from .burst_layout import BurstLayout
from .levels import GainLaw, cable_gain, check_attenuators, range_receiver
from .noise import Seen, noise_mode
from .rig import Rig
from .transport import BurstTransport
from .tuning import band_of, place
from .unpacking import Arrival, Setting

_OPEN_CABLE_DB = 20.0
_SAME_CABLE_DB = 1.0
"""A radio that has cooled since a point was broken off may differ by this much."""
_BURSTS_IN_MAX_TIME = 8

Ranges = dict[tuple[object, ...], float]
"""Receive gains that have been found, by everything that they depend on."""


def open_transport(point: Point, rig: Rig) -> BurstTransport:
    """Tune for a point, or refuse it. Nothing is transmitted."""
    limits = rig.transmitter.limits, rig.receiver.limits
    tuning = place(point, [(end.kind, each) for end, each in zip(rig.ends, limits, strict=True)])
    transport = BurstTransport(rig, tuning, band_of(point), is_cable=noise_mode(point).is_cable)
    transport.layout_of_trials(receiving_link(point).trial_samples, 1)
    return transport


@dataclass
class _Sums:
    """Running sums over the trials that were heard, with the radios' gains divided out."""

    trials: int = 0
    cable_gain: float = 0.0
    sync_gain: float = 0.0
    noise_per_hz: float = 0.0
    offset_hz: float = 0.0
    drive_db: float = 0.0
    noise_to_signal_db: float = 0.0
    imbalance_db: float = 0.0
    first_gain_db: float | None = None


class BenchPath:
    """One point's path through the radios.

    Making one checks that the point can be run. Nothing is transmitted until `carry`.
    """

    def __init__(self, point: Point, rig: Rig, calibration: Calibration | None, ranges: Ranges) -> None:
        radio = point.config.radio
        assert radio.attenuation_db is not None
        self._point, self._ranges, self.noise = point, ranges, noise_mode(point)
        self.transport = transport = open_transport(point, rig)
        self._law = law = GainLaw(transport, radio.attenuation_db, calibration)
        self._identities = rig.transmitter.identity, rig.receiver.identity
        about = (*self._identities, transport.tuning.carrier_hz, transport.rx.sample_rate_hz)
        self.mismatches = calibration.mismatches(*about) if calibration else []
        self._levels = self.noise.levels(law)
        self._sums, self._is_ready = _Sums(), False
        self._length = receiving_link(point).trial_samples

    @property
    def room(self) -> int:
        """How many trials go in one burst."""
        room, max_s = self.transport.room(self._length), self._point.config.stop.max_time_s or math.inf
        trial_s = self._length / self._point.modem.sample_rate_hz
        return max(int(min(room, max_s / _BURSTS_IN_MAX_TIME / trial_s)), 1)

    @property
    def layout(self) -> BurstLayout:
        """The layout of a full burst."""
        return self.transport.layout_of_trials(self._length, self.room)

    def _make_ready(self) -> None:
        if self._is_ready:
            return
        levels, law, transport = self._levels, self._law, self.transport
        if math.isnan(levels.rx_gain_db):
            key = transport.rig.ends, transport.tuning, law.attenuation_db, levels.tx_gain_db
            if not self.noise.is_cable or key not in self._ranges:
                self._ranges[key] = range_receiver(law, levels.tx_gain_db, must_hear=self.noise.is_cable)
            levels.rx_gain_db = self._ranges[key]
        else:
            check_attenuators(law, levels.tx_gain_db)
        self._is_ready = True

    def carry(self, trials: Sequence[Complexes]) -> list[Complexes]:
        """Send as many of the trials as fit in one burst, and give them as they arrived.

        All of a point's are on the same scale.
        """
        self._make_ready()
        sent = [trial[:, 0] for trial in trials] if not self.noise.is_cable and trials[0].ndim > 1 else trials
        arrivals = self.transport.carry(sent, self._levels.for_peak, self._levels.back_off)
        received = [self._noted(each) if each else np.zeros_like(trials[0]) for each in arrivals]
        self._check_closed()
        return received

    def _noted(self, arrival: Arrival) -> Complexes:
        sums, setting = self._sums, arrival.setting
        gain_db, gains = self._gain_db(setting), np.array(arrival.sync_gains)
        sums.first_gain_db = gain_db if sums.first_gain_db is None else sums.first_gain_db
        sums.trials += 1
        sums.cable_gain += (arrival.sync_gain if arrival.trial_gain is None else arrival.trial_gain) / from_db(gain_db)
        sums.sync_gain += arrival.sync_gain / from_db(gain_db)
        sums.noise_per_hz += arrival.noise_per_hz / from_db(self._law.rx_db(setting.rx_gain_db))
        # Shadowing spreads this over decades from trial to trial, and the SNR is a median over shadowing.
        sums.noise_to_signal_db += to_db(arrival.impairment_per_hz / (arrival.sync_gain * setting.drive**2))
        sums.offset_hz += arrival.offset_hz
        sums.drive_db += to_db(setting.drive**2)
        sums.imbalance_db += to_db(float(gains.max() / gains.min()))
        # Combining takes the antennas' noise to be equal. Emulated noise is so only if their gains are.
        balance = gains / gains[0] if self.noise.emulates_noise else np.ones(1)
        return arrival.trial / (setting.drive * np.sqrt(from_db(gain_db - sums.first_gain_db) * balance)).astype(
            np.float32
        )

    def state(self) -> dict[str, Any]:
        return {
            "radios": list(map(str, self._identities)),
            "sums": vars(self._sums).copy(),
            "faults": dict(self.transport.faults),
        }

    def is_unchanged(self, state: dict[str, Any]) -> bool:
        """Whether these are the radios and the cable that gave `state`. Trials through two benches must not mix."""
        sums, levels = _Sums(**state["sums"]), self._levels
        if state["radios"] != list(map(str, self._identities)):
            return False
        if not self.noise.is_cable:
            return True
        self._make_ready()
        setting = Setting(levels.tx_gain_db, levels.rx_gain_db)
        gain = cable_gain(self.transport, setting)
        expected_db = to_db(sums.sync_gain / sums.trials) + self._gain_db(setting)
        return gain is not None and abs(to_db(gain) - expected_db) <= _SAME_CABLE_DB

    def resume(self, state: dict[str, Any]) -> None:
        self._sums = _Sums(**state["sums"])
        self.transport.faults.update(state["faults"])

    def review(self, result: PointResult) -> PointResult:
        """The result, with what the radios add to it: their report, warnings, and sometimes the verdict."""
        report, calibration, trials = self._report(), self._law.calibration, max(self._sums.trials, 1)
        snr_db = -self._sums.noise_to_signal_db / trials - to_db(self._point.modem.symbol_rate_hz)
        has_reference = calibration is not None and calibration.reference_dbm is not None
        seen = Seen(report, snr_db, self._sums.imbalance_db / trials, has_reference, bool(self.mismatches))
        resent = f"bursts were spoiled by the bench and sent again ({report.faults}); none of them is counted"
        leaks = "the signal is too wide to sit beside DC, so oscillator leakage falls in its band"
        applies = {resent: report.retries, leaks: self.transport.tuning.covers_dc} | self.noise.warnings(result, seen)
        warnings = [*result.predicted.warnings, *self.mismatches, *filter(applies.get, applies)]
        return self.noise.review(
            replace(result, predicted=replace(result.predicted, warnings=warnings), radio=report), seen
        )

    def _report(self) -> RadioReport:
        levels, law, transport, config = self._levels, self._law, self.transport, self._point.config
        level_dbfs = noise_dbfs = None
        sums = self._sums
        if trials := sums.trials:
            drive_db = sums.drive_db / trials if levels.drive_db is None else levels.drive_db
            drive_db -= config.channel.unmodelled_loss_db * self.noise.is_cable
            gain_db = self._gain_db(Setting(levels.tx_gain_db, levels.rx_gain_db))
            level_dbfs = finite(to_db(sums.cable_gain / trials) + gain_db + drive_db)
            noise_db = to_db(sums.noise_per_hz / trials * self._point.modem.symbol_rate_hz)
            noise_dbfs = finite(noise_db + law.rx_db(levels.rx_gain_db))
        scale_dbm = law.calibration.full_scale_dbm(levels.rx_gain_db) if law.calibration else None
        level_dbm, noise_dbm = (
            None if scale_dbm is None or dbfs is None else dbfs + scale_dbm for dbfs in (level_dbfs, noise_dbfs)
        )
        return RadioReport(
            transmitter=str(self._identities[0]),
            receiver=str(self._identities[1]),
            noise=config.radio.noise,
            carrier_hz=transport.tuning.carrier_hz,
            sample_rate_hz=transport.rx.sample_rate_hz,
            tx_gain_db=levels.tx_gain_db,
            rx_gain_db=levels.rx_gain_db,
            frequency_offset_hz=sums.offset_hz / trials if trials else None,
            level_dbfs=level_dbfs,
            noise_dbfs=noise_dbfs,
            level_dbm=level_dbm,
            noise_dbm=noise_dbm,
            excess_loss_db=self._excess_loss_db(),
            retries=transport.faults.total(),
            faults=", ".join(f"{kind} {count}" for kind, count in sorted(transport.faults.items())),
        )

    def _gain_db(self, setting: Setting) -> float:
        return self._law.tx_db(setting.tx_gain_db) + self._law.rx_db(setting.rx_gain_db)

    def _excess_loss_db(self) -> float | None:
        law, sums = self._law, self._sums
        if not (law.calibration and sums.trials) or self._point.config.radio.radiate:
            return None
        return finite(law.calibration.attenuation_db - law.attenuation_db - to_db(sums.cable_gain / sums.trials))

    def _check_closed(self) -> None:
        if not self.mismatches and (excess_db := self._excess_loss_db() or 0.0) > _OPEN_CABLE_DB:
            raise FaultError(
                f"the path loses {excess_db:.0f} dB more than radio.attenuation states, so the cable may be open "
                "or an antenna fitted; check it. Sending from an antenna needs radio.radiate"
            )
