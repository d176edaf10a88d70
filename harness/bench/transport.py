"""Carrying one trial through the radios, and proving that it came through whole."""

import itertools
import secrets
import time
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ...arrays import Complexes
from ...errors import FaultError
from ...hardware.radios.interface import BurstFault, Capture, FaultKind
from .burst_layout import PEAK, BurstLayout, SignalBand
from .monitor import compare, noise_per_hz
from .rig import Rig
from .sync_burst import SyncDetection
from .tuning import CRYSTAL_RANGE, TuningPlan

_ATTEMPTS = 4
_PAUSE_S = 0.3
_CLIPPED_ABOVE = 0.98
_NEEDS_NEW_CONNECTION = {"timeout", "connection"}

# Numbers never repeat, even between runs, so no old capture can pass for a new one. They affect no count.
_burst_numbers = itertools.count(secrets.randbits(62))


@dataclass(frozen=True)
class Setting:
    tx_gain_db: float
    rx_gain_db: float
    drive: float = 1.0
    """What the trial's samples are multiplied by."""


@dataclass(frozen=True)
class Arrival:
    """`trial` is as the ADC had it. Gains are of power, from DAC to ADC."""

    setting: Setting
    trial: Complexes
    offset_hz: float
    sync_gain: float
    trial_gain: float | None
    noise_per_hz: float
    impairment_per_hz: float
    """Noise and distortion together."""


class BurstTransport:
    """A cable's gain is steady and its sync burst always arrives, so anything else is a fault. Not so a real path."""

    def __init__(self, rig: Rig, tuning: TuningPlan, band: SignalBand, is_cable: bool) -> None:
        self.rig, self.tuning, self.band, self._is_cable = rig, tuning, band, is_cable
        self.faults = Counter[FaultKind]()
        self.tx, self.rx = rig.tune(tuning)
        self._earlier_number = 0

    def layout(self, length: int) -> BurstLayout:
        tx, rx, carrier_hz = self.tx, self.rx, self.tuning.carrier_hz
        centres_hz = carrier_hz - tx.frequency_hz, carrier_hz - rx.frequency_hz
        return BurstLayout(self.band, length, tx.sample_rate_hz, centres_hz[0], rx.sample_rate_hz, centres_hz[1])

    def carry(
        self,
        trial: Complexes,
        setting_for_peak: Callable[[float], Setting],
        on_clipping: Callable[[], None] = lambda: None,
        expected: Collection[FaultKind] = (),
    ) -> Arrival:
        """Send a trial until it arrives whole. Faults that are `expected` are raised at once, and not counted."""
        layout = self.layout(len(trial))
        at_radio_rate = layout.to_radio_rate(trial)
        peak = float(np.abs(at_radio_rate).max(initial=0))
        for attempt in range(_ATTEMPTS):
            try:
                return self._attempt(layout, trial, at_radio_rate, setting_for_peak(peak))
            except BurstFault as fault:
                if fault.kind in expected:
                    raise
                kind, last = fault.kind, str(fault)
            self.faults[kind] += 1
            if kind == "clipping":
                on_clipping()
            if kind in _NEEDS_NEW_CONNECTION:
                self.rig.reset()
                time.sleep(_PAUSE_S * attempt)
        raise FaultError(f"a burst failed {_ATTEMPTS} times running, the last time by {last}")

    def probe(self, trial: Complexes, setting: Setting) -> Arrival:
        """Try gains that may be too high or too low, which raises `BurstFault`."""
        return self.carry(trial, lambda _: setting, expected={"clipping", "silence"})

    def _attempt(self, layout: BurstLayout, trial: Complexes, at_radio_rate: Complexes, setting: Setting) -> Arrival:
        earlier_number, self._earlier_number = self._earlier_number, next(_burst_numbers)
        sync_burst = layout.sync_burst(self._earlier_number)
        capture = self._exchange(layout.period(sync_burst, at_radio_rate * np.float32(setting.drive)), layout, setting)
        if np.abs(capture.samples.view(np.float32)).max() >= _CLIPPED_ABOVE:
            raise BurstFault("clipping", f"the receiver's converter is overloaded at {setting.rx_gain_db:g} dB of gain")
        samples = capture.samples - capture.samples.mean(dtype=complex).astype(np.complex64)
        detection = layout.find(sync_burst, samples)
        if detection is None and layout.find(layout.sync_burst(earlier_number), samples):
            raise BurstFault("stale", "the receiver gave the burst before this one")
        if detection is None and len(trial) and not self._is_cable and not samples.any():
            raise BurstFault("gap", "the receiver gave one value throughout, without even noise")
        if detection is None:
            raise BurstFault("silence", "the burst was not heard; check the cable, the ports and radio.attenuation")

        lost_samples: FaultKind = "overflow" if capture.may_have_overflowed else "gap"
        start_s, stretch = self._whole_period(layout, detection, capture, lost_samples)
        quiet, received = layout.to_modem_rate(samples, detection.offset_hz, start_s, stretch)
        noise = noise_per_hz(quiet, self.band)
        likeness = compare(trial * np.float32(setting.drive), received, self.band) if len(trial) else None
        if likeness and (not likeness.steady if self._is_cable else likeness.weakest_power < 0.02 * noise):
            raise BurstFault("gap", "part of the burst is missing, or its level jumps")
        trial_gain, impairment = (likeness.power_gain, likeness.residual_per_hz) if likeness else (None, noise)
        return Arrival(
            setting, received, detection.offset_hz, (detection.gain / PEAK) ** 2, trial_gain, noise, impairment
        )

    def _exchange(self, period: Complexes, layout: BurstLayout, setting: Setting) -> Capture:
        rig = self.rig
        rig.interrupts.check()
        if rig.tune(self.tuning) != (self.tx, self.rx):
            raise FaultError("the radio came back from a fault with other settings than it had")
        rig.transmitter.start(period, setting.tx_gain_db)
        try:
            capture = rig.receiver.capture(layout.capture_samples, setting.rx_gain_db)
        except BurstFault as fault:
            if fault.kind not in _NEEDS_NEW_CONNECTION:
                rig.transmitter.stop()
            raise
        rig.transmitter.stop()
        return capture

    def _whole_period(
        self, layout: BurstLayout, detection: SyncDetection, capture: Capture, kind: FaultKind
    ) -> tuple[float, float]:
        """When a period began, and how the clocks differ. Sync bursts a period apart show that no sample was lost."""
        times_s, period_s = detection.times_s, layout.period_s
        spacings_s = np.diff(times_s)
        periods = np.ones(len(spacings_s)) if self._is_cable else np.maximum(np.round(spacings_s / period_s), 1)
        allowed_s = 2 * CRYSTAL_RANGE * period_s * periods + 1 / self.band.bandwidth_hz
        if np.any(np.abs(spacings_s - periods * period_s) > allowed_s):
            raise BurstFault(kind, "samples were lost between one sync burst and the next")
        if len(spacings_s):
            return float(times_s[0]), float(spacings_s[0] / periods[0] / period_s)
        if self._is_cable or capture.may_have_overflowed:
            raise BurstFault(kind, "only one of the burst's sync bursts arrived")
        # A fade took the other sync burst.
        return float(times_s[0] % period_s), 1.0
