"""Choosing gains: enough to carry a signal cleanly, or just what the link budget says, and never enough to harm."""

import math
from dataclasses import dataclass

import numpy as np

from ....errors import FaultError, InputError
from ....hardware.calibration import Calibration
from ....hardware.radios.interface import BurstFault, Span
from ....models.physics import from_db, to_db
from ...plan.point import Point
from .burst_layout import PEAK
from .safety import DAMAGE_MARGIN_DB
from .transport import BurstTransport
from .unpacking import Arrival, Setting

PEAK_DB = to_db(PEAK**2)

_COMFORTABLE_DBM, _FAINT_DBM = -30.0, -60.0
_LINEAR_BACK_OFF_DB = 10.0
_AIM_DBFS, _GOOD_DBFS = -8.0, Span(-11.0, -6.0)
_RANGING_STEPS = 8
_CLIPPING_STEP_DB, _SOFT_START_DB = 15.0, 30.0
LOSS_WITHIN_DB = 20.0
"""Uncalibrated radios, whose levels vary with the band, can show a missing attenuator but not a wrong one."""
_NO_TRIAL = np.zeros(0, np.complex64)
_CREST_DB = 9.0
_LOWEST_DRIVE_DB = -48.0
"""A 12-bit DAC's own noise is then still far below the signal in it."""
_SYNC_SNR_DB = 20.0


@dataclass(frozen=True)
class GainLaw:
    """How level follows gain: as calibrated, or else as the dials and the maker say."""

    transport: BurstTransport
    attenuation_db: float
    calibration: Calibration | None

    def tx_db(self, gain_db: float) -> float:
        return self.calibration.level_db(gain_db) if self.calibration else gain_db

    def rx_db(self, gain_db: float) -> float:
        return self.calibration.through_db(gain_db) if self.calibration else gain_db

    def nominal_dbm(self, gain_db: float) -> float:
        return self.transport.rig.ends[0].kind.max_output_dbm + gain_db - self.transport.tx.gains_db.high

    def output_dbm(self, gain_db: float) -> float:
        measured_dbm = self.calibration.output_dbm(gain_db) if self.calibration else None
        return self.nominal_dbm(gain_db) if measured_dbm is None else measured_dbm

    def loss_db(self, arrival: Arrival) -> float:
        """The loss between the ports, roughly: about 0 dBm fills these receivers at no gain."""
        return self.output_dbm(arrival.setting.tx_gain_db) + arrival.setting.rx_gain_db - to_db(arrival.sync_gain)

    def gain_for_db(self, output_dbm: float) -> float:
        """The transmit gain that gives at most this power at full scale, by the maker's figures or the calibration."""
        top_db = self.transport.tx.gains_db.high
        return top_db + output_dbm - max(self.nominal_dbm(top_db), self.output_dbm(top_db))

    @property
    def harmless_gain_db(self) -> float:
        """The highest transmit gain that cannot harm the receiver with no attenuator at all.

        A daughterboard's gain may not go so low. `BurstTransport.at_gain` then makes up the rest.
        """
        gain_db = self.gain_for_db(self.transport.rig.ends[1].kind.damage_dbm - DAMAGE_MARGIN_DB)
        return min(self.transport.tx.gains_db.floor(gain_db), gain_db)

    @property
    def safe_gains_db(self) -> Span:
        """The transmit gains that cannot harm the receiver. A calibration may narrow them, but never widens them."""
        gains, receiver = self.transport.tx.gains_db, self.transport.rig.ends[1].kind
        max_dbm = receiver.damage_dbm - DAMAGE_MARGIN_DB + self.attenuation_db
        gain_db = gains.high
        while (excess_db := max(self.nominal_dbm(gain_db), self.output_dbm(gain_db)) - max_dbm) > 0:
            if gain_db <= gains.low:
                raise InputError(f"radio.attenuation: even the least output could damage the {receiver.name}; add more")
            gain_db = gains.floor(gain_db - max(excess_db, 0.01))
        return Span(gains.low, gain_db, gains.step)


@dataclass
class GainSettings:
    """The gains and drive of a point.

    `drive_db` is the signal's mean level at the DAC. If it is None, each burst is scaled to fill the DAC.
    """

    law: GainLaw
    tx_gain_db: float
    rx_gain_db: float
    drive_db: float | None

    def for_peak(self, peak: float) -> Setting:
        if self.drive_db is None:
            return Setting(self.tx_gain_db, self.rx_gain_db, PEAK / peak if peak else 1.0)
        # A burst that would clip is scaled down and sent with more gain. Leaving it out would bias the count.
        gain_db, drive_db, safe = self.tx_gain_db, self.drive_db, self.law.safe_gains_db
        while drive_db + to_db(peak**2) > PEAK_DB:
            if gain_db >= safe.high:
                raise InputError("radio.attenuation: leaves no room for the peaks of this channel; remove 10 dB")
            gain_db = safe.floor(gain_db + max(safe.step, 1.0))
            drive_db = self.drive_db - self.law.tx_db(gain_db) + self.law.tx_db(self.tx_gain_db)
        return Setting(gain_db, self.rx_gain_db, math.sqrt(from_db(drive_db)))

    def back_off(self) -> None:
        self.rx_gain_db = self.law.transport.rx.gains_db.floor(self.rx_gain_db - 6)


def comfortable_gain_db(law: GainLaw) -> float:
    """A transmit gain that is far above the receiver's noise, and out of the amplifier's top few decibels unless the
    loss demands them.
    """
    safe, top_db = law.safe_gains_db, law.transport.tx.gains_db.high
    at_top_dbm = law.nominal_dbm(top_db) - law.attenuation_db
    linear_db = min(_COMFORTABLE_DBM - at_top_dbm, -_LINEAR_BACK_OFF_DB)
    return safe.floor(top_db + max(linear_db, _FAINT_DBM - at_top_dbm))


def check_attenuators(law: GainLaw, tx_gain_db: float) -> None:
    """Refuse a path that has lost its attenuators, before anything is sent at up to `tx_gain_db`.

    A harmless burst goes first. A pad is missing if the full level would overload the receiver at any gain, or if that
    level could harm a bare receiver and most of the stated loss is not there.
    """
    transport, gains = law.transport, law.transport.rx.gains_db
    soft_db = min(transport.tx.gains_db.floor(tx_gain_db - _SOFT_START_DB), law.harmless_gain_db)
    min_loss_db = max(law.attenuation_db - LOSS_WITHIN_DB, law.attenuation_db / 3)
    expected_db = gain_db = _expected_rx_gain_db(law, soft_db)
    while True:
        try:
            arrival = transport.probe(_NO_TRIAL, Setting(soft_db, gain_db))
        except BurstFault as fault:
            if fault.kind == "silence":
                return
            if gain_db <= gains.low:
                break
            gain_db = gains.floor(gain_db - _CLIPPING_STEP_DB)
            continue
        if tx_gain_db > law.harmless_gain_db and law.loss_db(arrival) < min_loss_db:
            break
        at_least_gain_dbfs = to_db(arrival.sync_gain) + PEAK_DB + tx_gain_db - soft_db + gains.low - gain_db
        if gain_db == expected_db or at_least_gain_dbfs < PEAK_DB:
            return
        break
    raise InputError(
        f"radio.attenuation: there is far less than {law.attenuation_db:g} dB between the ports, and full level "
        "could damage the receiver; fit the attenuators"
    )


def _expected_rx_gain_db(law: GainLaw, tx_gain_db: float) -> float:
    """A first guess at the receive gain. Roughly, 0 dBm fills these receivers at no gain."""
    return law.transport.rx.gains_db.floor(_AIM_DBFS - (law.output_dbm(tx_gain_db) + PEAK_DB - law.attenuation_db))


def cable_gain(transport: BurstTransport, setting: Setting) -> float | None:
    """Measure the gain from DAC to ADC, by a sync burst. None if it overloads the receiver."""
    try:
        return transport.probe(_NO_TRIAL, setting, expected={"clipping"}).sync_gain
    except BurstFault:
        return None


def range_receiver(law: GainLaw, tx_gain_db: float, must_hear: bool) -> float:
    """Find the receive gain by sending sync bursts. The transmit gain is never raised: the cable may be open."""
    transport, gains = law.transport, law.transport.rx.gains_db
    check_attenuators(law, tx_gain_db)
    gain_db, trouble = _expected_rx_gain_db(law, tx_gain_db), None
    for _ in range(_RANGING_STEPS):
        try:
            arrival = transport.probe(_NO_TRIAL, Setting(tx_gain_db, gain_db))
        except BurstFault as fault:
            trouble, gain_db = fault, gains.floor(gain_db + (20 if fault.kind == "silence" else -_CLIPPING_STEP_DB))
            continue
        level_dbfs = to_db(arrival.sync_gain) + PEAK_DB
        better_db = gains.floor(gain_db + _AIM_DBFS - level_dbfs)
        if level_dbfs in _GOOD_DBFS or better_db == gain_db:
            return gain_db
        trouble, gain_db = None, better_db
    if trouble and trouble.kind == "clipping":
        raise FaultError(f"{trouble}; there is less loss between the ports than radio.attenuation states")
    if trouble and must_hear:
        raise FaultError(str(trouble))
    return gain_db


def real_path_drive(point: Point, law: GainLaw) -> tuple[float, float]:
    """The transmit gain and drive that put link.tx_power out of the port."""
    power_dbm, drive_db, safe = point.config.link.tx_power_dbm, PEAK_DB - _CREST_DB, law.safe_gains_db
    if power_dbm is None:
        return comfortable_gain_db(law), drive_db
    min_dbm, max_dbm = law.output_dbm(safe.low) + _LOWEST_DRIVE_DB, law.output_dbm(safe.high) + drive_db
    if not min_dbm <= power_dbm <= max_dbm:
        raise InputError(
            f"link.tx_power: is {power_dbm:.1f} dBm, and this bench gives {min_dbm:.1f} to {max_dbm:.1f} dBm; "
            "state what the radio's port should give, and put an amplifier's gain in link.tx_gain"
        )
    gain_db = safe.high
    while gain_db > safe.low and law.output_dbm(safe.floor(gain_db - 1)) + drive_db >= power_dbm:
        gain_db = safe.floor(gain_db - 1)
    return gain_db, power_dbm - law.output_dbm(gain_db)


def thermal_levels(point: Point, law: GainLaw) -> GainSettings:
    """Aim at the budget's dBm. With no power reference or no budget, aim at its SNR over the calibrated noise."""
    calibration, safe, fading = law.calibration, law.safe_gains_db, point.fading
    assert calibration and point.snr_db is not None
    crest_db = _CREST_DB + 6 * bool(fading.scattered_power) + 2 * fading.shadowing_db
    crest_db += to_db(1 + sum(from_db(-each.ratio_db) for each in point.interferers))
    # A weak signal is made by driving the DAC less, which keeps the sync burst loud enough to find.
    wanted_drive_db = max(PEAK_DB - max(crest_db + 3, _SYNC_SNR_DB - point.snr_db), _LOWEST_DRIVE_DB + 1)
    highest_dbfs = min(calibration.linear_to_dbfs + 0.1, _GOOD_DBFS.high)
    for step in reversed(calibration.receive):
        full_scale_dbm = calibration.full_scale_dbm(step.gain_db)
        if point.budget and full_scale_dbm is not None:
            level_dbfs = point.budget.rx_power_dbm - full_scale_dbm
        else:
            level_dbfs = step.noise_dbfs_hz + to_db(point.modem.symbol_rate_hz) + point.snr_db
        sent_db = level_dbfs - step.through_db + law.attenuation_db - calibration.attenuation_db
        gain_db = safe.floor(calibration.tx_gain_db(sent_db - wanted_drive_db) + safe.step)
        drive_db = sent_db - calibration.level_db(gain_db)
        if drive_db < _LOWEST_DRIVE_DB:
            raise InputError(
                f"radio.attenuation: {law.attenuation_db:g} dB is too little for a signal this weak; add at least "
                f"{math.ceil(_LOWEST_DRIVE_DB - drive_db)} dB"
            )
        if (short_db := drive_db + crest_db - PEAK_DB) > 0:
            raise InputError(
                f"radio.attenuation: through {law.attenuation_db:g} dB the transmitter falls {math.ceil(short_db)} dB "
                'short of this level; use less attenuation and calibrate again, or use radio.noise = "digital"'
            )
        sync_dbfs = level_dbfs - drive_db + PEAK_DB
        if step.gain_db in law.transport.rx.gains_db and sync_dbfs < highest_dbfs:
            return GainSettings(law, gain_db, step.gain_db, drive_db)
    raise InputError('link: its level is above the calibrated linear range; lower it, or use radio.noise = "digital"')
