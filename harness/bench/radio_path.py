"""The path through the radios for one point: what goes into them, at what level, and what they were seen to do."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Complexes
from ...errors import FaultError
from ...flowgraphs.channel.draw import ChannelSettings
from ...flowgraphs.loopback import Loopback
from ...hardware.calibration import Calibration
from ...hardware.radios.interface import BurstFault
from ...models.physics import from_db, to_db
from ...models.propagation.fading import STEADY_TAP, Fading
from ..measuring.emulated_channel import emulated_channel, link_through, receiving_link
from ..plan.point import Point
from ..prediction.predicting import finite
from ..results.radio_records import RadioReport
from .levels import (
    GainLaw,
    Levels,
    check_attenuators,
    comfortable_gain_db,
    range_receiver,
    real_path_drive,
    thermal_levels,
)
from .rig import Rig
from .transport import BurstTransport, Setting
from .tuning import band_of, check_fits, place

_OPEN_CABLE_DB = 20.0

Ranges = dict[tuple[object, ...], float]
"""Receive gains that have been found, by everything that they depend on."""


def sending_link(point: Point) -> Loopback:
    """The transmitter, with as much of the channel as the emulator supplies."""
    rate_hz, noise = point.modem.sample_rate_hz, point.config.radio.noise
    if noise == "none":
        return link_through(point, ChannelSettings(rate_hz, Fading((STEADY_TAP,), 0.0, 0.0)))
    channel = emulated_channel(point, rate_hz)
    return link_through(point, channel if noise == "digital" else replace(channel, noise_power=0.0))


def open_transport(point: Point, rig: Rig) -> BurstTransport:
    """Tune for a point, or refuse it. Nothing is transmitted."""
    limits = rig.transmitter.limits, rig.receiver.limits
    tuning = place(point, [(end.kind, each) for end, each in zip(rig.ends, limits, strict=True)])
    transport = BurstTransport(rig, tuning, band_of(point), is_cable=point.config.radio.noise != "none")
    check_fits(transport.layout(receiving_link(point).trial_samples), *limits)
    return transport


class RadioPath:
    """Making one checks that the point can be run. Nothing is transmitted until `carry`."""

    def __init__(self, point: Point, rig: Rig, calibration: Calibration | None, ranges: Ranges) -> None:
        radio = point.config.radio
        assert radio.attenuation_db is not None
        self._point, self._ranges = point, ranges
        self.transport = transport = open_transport(point, rig)
        self._law = law = GainLaw(transport, radio.attenuation_db, calibration)
        self._identities = rig.transmitter.identity, rig.receiver.identity
        about = (*self._identities, transport.tuning.carrier_hz, transport.rx.sample_rate_hz)
        self.mismatches = calibration.mismatches(*about) if calibration else []
        if radio.noise == "thermal":
            self._levels = thermal_levels(point, law)
        else:
            gain_db, drive_db = (
                real_path_drive(point, law) if radio.noise == "none" else (comfortable_gain_db(law), None)
            )
            self._levels = Levels(law, gain_db, math.nan, drive_db)
        self._first_gain_db: float | None = None
        self._bursts = 0
        # These are sums over bursts, with the radios' gains divided out.
        self._cable_gain = self._noise_per_hz = self._offset_hz = self._drive_db = self._noise_to_signal_db = 0.0

    def carry(self, trial: Complexes) -> Complexes:
        """The trial as it arrived, on the same scale for every trial of the point."""
        levels, law, transport = self._levels, self._law, self.transport
        is_path = self._point.config.radio.noise == "none"
        if math.isnan(levels.rx_gain_db):
            key = transport.rig.ends, transport.tuning, law.attenuation_db, levels.tx_gain_db
            if is_path or key not in self._ranges:
                self._ranges[key] = range_receiver(law, levels.tx_gain_db, must_hear=not is_path)
            levels.rx_gain_db = self._ranges[key]
        elif not (is_path or self._bursts):
            check_attenuators(law, levels.tx_gain_db)
        try:
            arrival = transport.carry(trial, levels.for_peak, levels.back_off, expected={"silence"} if is_path else ())
        except BurstFault:
            # What a real path does not deliver is lost, and counts. Sending it again would flatter the link.
            return np.zeros_like(trial)

        setting = arrival.setting
        gain_db = self._gain_db(setting)
        self._first_gain_db = gain_db if self._first_gain_db is None else self._first_gain_db
        trial_gain = arrival.sync_gain if arrival.trial_gain is None else arrival.trial_gain
        self._bursts += 1
        self._cable_gain += trial_gain / from_db(gain_db)
        self._noise_per_hz += arrival.noise_per_hz / from_db(law.rx_db(setting.rx_gain_db))
        # Shadowing spreads this over decades from burst to burst, and the SNR is a median over shadowing.
        self._noise_to_signal_db += to_db(arrival.impairment_per_hz / (arrival.sync_gain * setting.drive**2))
        self._offset_hz += arrival.offset_hz
        self._drive_db += to_db(setting.drive**2)
        self._check_closed()
        return arrival.trial / np.float32(setting.drive * math.sqrt(from_db(gain_db - self._first_gain_db)))

    @property
    def bench_snr_db(self) -> float:
        """The Es/N0 that the radios' own noise and distortion alone would give."""
        return -self._noise_to_signal_db / max(self._bursts, 1) - to_db(self._point.modem.symbol_rate_hz)

    def report(self) -> RadioReport:
        levels, law, transport, config = self._levels, self._law, self.transport, self._point.config
        level_dbfs = noise_dbfs = None
        if bursts := self._bursts:
            drive_db = self._drive_db / bursts if levels.drive_db is None else levels.drive_db
            drive_db -= config.channel.unmodelled_loss_db * (config.radio.noise != "none")
            gain_db = self._gain_db(Setting(levels.tx_gain_db, levels.rx_gain_db))
            level_dbfs = finite(to_db(self._cable_gain / bursts) + gain_db + drive_db)
            noise_db = to_db(self._noise_per_hz / bursts * self._point.modem.symbol_rate_hz)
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
            frequency_offset_hz=self._offset_hz / bursts if bursts else None,
            level_dbfs=level_dbfs,
            noise_dbfs=noise_dbfs,
            level_dbm=level_dbm,
            noise_dbm=noise_dbm,
            excess_loss_db=self._excess_loss_db(),
            retries=transport.faults.total(),
            faults=", ".join(f"{kind} {count}" for kind, count in sorted(transport.faults.items())),
        )

    @property
    def has_reference(self) -> bool:
        return self._law.calibration is not None and self._law.calibration.reference_dbm is not None

    def _gain_db(self, setting: Setting) -> float:
        return self._law.tx_db(setting.tx_gain_db) + self._law.rx_db(setting.rx_gain_db)

    def _excess_loss_db(self) -> float | None:
        law = self._law
        if not (law.calibration and self._bursts) or self._point.config.radio.radiate:
            return None
        return finite(law.calibration.attenuation_db - law.attenuation_db - to_db(self._cable_gain / self._bursts))

    def _check_closed(self) -> None:
        if not self.mismatches and (excess_db := self._excess_loss_db() or 0.0) > _OPEN_CABLE_DB:
            raise FaultError(
                f"the path loses {excess_db:.0f} dB more than radio.attenuation states, so the cable may be open "
                "or an antenna fitted; check it. Sending from an antenna needs radio.radiate"
            )
