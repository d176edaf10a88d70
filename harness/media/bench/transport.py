"""Carrying trials through the radios, many to a burst, and sending again any burst that the bench spoiled."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ....arrays import Complexes
from ....errors import FaultError, InputError
from ....hardware.radios.interface import BurstFault, Capture, FaultKind
from .burst_layout import BurstLayout, Once, SignalBand
from .rig import Rig
from .tuning import TuningPlan
from .unpacking import Arrival, Setting, Unpacker

_ATTEMPTS = 4
_PAUSE_S = 0.3
_NEEDS_NEW_CONNECTION = {"timeout", "connection"}
_LONGEST_BURST_S, _LONGEST_CAPTURE, _MAX_TRIALS, _MAX_SYNCED_TRIALS = 8.0, 1 << 22, 128, 32
"""These bound what a fault or a kill costs, the memory, and the search for sync bursts. One trial may be longer."""
_SHRINK, _REGROW = 4, 2
"""A host that spoils long bursts may still carry short ones."""
_SETTLE_S = 0.5e-3
"""For a transmitter to come on, and for the delay through both radios' filters."""


class BurstTransport:
    """Carries bursts through the radios, and sends again any that they spoil.

    A cable's gain is steady and its sync bursts always arrive, so anything else is a fault. Not so a real path.

    A trial with a column for each antenna has them sent in turn, and each taken from its own receive channel. On a real
    path a trial has one, and every channel hears it at once.
    """

    def __init__(self, rig: Rig, tuning: TuningPlan, band: SignalBand, is_cable: bool) -> None:
        self.rig, self.tuning, self.band, self._is_cable = rig, tuning, band, is_cable
        self.faults = Counter[FaultKind]()
        self.tx, self.rx = rig.tune(tuning)
        self.streaming = rig.transmitter.limits.streaming, rig.receiver.limits.streaming
        self._is_looped = rig.ends[0] == rig.ends[1]
        self._unpacker = Unpacker(is_cable, None if self._is_looped else tuning.carrier_hz)
        self._max_trials = _MAX_TRIALS

    def layout(self, length: int, trials: int = 1) -> BurstLayout:
        """Lay out a burst to be sent once or cyclically, whichever fits and has the shorter capture."""
        layouts = self._layouts(length, trials)
        if fitting := [each for each in layouts if self._fits(each)]:
            return min(fitting, key=lambda each: each.capture_samples)
        raise InputError(
            f"modem.bit_rate: a burst lasts {layouts[0].duration_s:.3g} s, which at {self.rx.sample_rate_hz / 1e6:.3g} "
            "MS/s is more than the radio holds or can be fed; raise the rate, or lower frame.payload_size, the "
            "spreading or the span of the hops"
        )

    def layout_of_trials(self, length: int, trials: int) -> BurstLayout:
        return self.layout(length, trials * self._turns)

    def room(self, length: int) -> int:
        """How many trials go in one burst."""

        def is_too_many(trials: int) -> bool:
            return not any(
                self._fits(each) and each.duration_s <= _LONGEST_BURST_S and each.capture_samples <= _LONGEST_CAPTURE
                for each in self._layouts(length, trials * self._turns)
            )

        most = min(self._max_trials, _MAX_TRIALS if self._is_cable else _MAX_SYNCED_TRIALS)
        return max(bisect_left(range(1, most + 1), True, key=is_too_many), 1)

    @property
    def _turns(self) -> int:
        return self.tuning.receive_channels if self._is_cable else 1

    def _layouts(self, length: int, trials: int) -> list[BurstLayout]:
        tx, rx, carrier_hz, (sender, receiver) = self.tx, self.rx, self.tuning.carrier_hz, self.streaming
        sides = tx.sample_rate_hz, carrier_hz - tx.frequency_hz, rx.sample_rate_hz, carrier_hz - rx.frequency_hz
        cyclic = BurstLayout(self.band, length, *sides, trials, syncs_each_trial=not self._is_cable)
        is_timed, settle_s = self._is_looped and receiver.lead_s, _SETTLE_S + cyclic.guard_s
        once = Once(settle_s, _SETTLE_S) if is_timed else Once(settle_s + receiver.lead_s, sender.latency_s)
        return [cyclic, replace(cyclic, once=once)]

    def _fits(self, layout: BurstLayout) -> bool:
        sender, receiver = self.streaming
        most = (
            sender.max_samples * (layout.tx_rate_hz <= sender.once_up_to_hz) if layout.once else sender.cyclic_samples
        )
        return (
            layout.places.end <= most and layout.capture_samples * self.tuning.receive_channels <= receiver.max_samples
        )

    def carry(
        self,
        trials: Sequence[Complexes],
        setting_for_peak: Callable[[float], Setting],
        on_clipping: Callable[[], None] = lambda: None,
        expected: Collection[FaultKind] = (),
    ) -> Sequence[Arrival | None]:
        """Send one burst until it arrives whole, with as many of the first trials as it takes.

        What a real path does not deliver is None. Faults that are `expected` are raised at once, and not counted.
        """
        for attempt in range(_ATTEMPTS):
            try:
                arrivals = self._attempt(trials[: self._max_trials], setting_for_peak, "silence" in expected)
            except BurstFault as fault:
                if fault.kind in expected:
                    raise
                kind, last = fault.kind, str(fault)
            else:
                self._max_trials = min(_REGROW * self._max_trials, _MAX_TRIALS)
                return arrivals
            self.faults[kind] += 1
            if kind == "clipping":
                on_clipping()
            elif any(map(len, trials)):
                self._max_trials = max(min(self._max_trials, len(trials)) // _SHRINK, 1)
            if kind in _NEEDS_NEW_CONNECTION:
                self.rig.reset()
                time.sleep(_PAUSE_S * attempt)
        raise FaultError(f"a burst failed {_ATTEMPTS} times running, the last time by {last}")

    def probe(
        self, trial: Complexes, setting: Setting, expected: Collection[FaultKind] = ("clipping", "silence")
    ) -> Arrival:
        """Try gains that may be too high or too low, which raises `BurstFault`."""
        (arrival,) = self.carry([trial], lambda _: setting, expected=expected)
        assert arrival
        return arrival

    def _attempt(
        self, trials: Sequence[Complexes], setting_for_peak: Callable[[float], Setting], must_hear: bool
    ) -> Sequence[Arrival | None]:
        length, settings, parts = len(trials[0]), list[Setting](), list[Complexes]()
        single = self.layout(length)
        for trial in trials:
            turns = [single.to_radio_rate(each) for each in np.atleast_2d(trial.T)]
            setting = setting_for_peak(float(np.abs(turns).max(initial=0)))
            # A burst has one gain, so a trial that needs another waits for the next.
            if settings and setting.tx_gain_db != settings[0].tx_gain_db:
                break
            settings.append(setting)
            parts += [each * np.float32(setting.drive) for each in turns]
        layout = self.layout(length, len(parts))
        sync_bursts = self._unpacker.new_sync_bursts(layout)
        capture = self._exchange(layout.burst(sync_bursts, parts), layout, settings[0])
        try:
            return self._unpacker.unpack(capture, layout, trials[: len(settings)], settings)
        except BurstFault as fault:
            if fault.kind != "silence" or self._is_cable or must_hear:
                raise
            # It is lost, and counts. Sending it again would flatter the link.
            return [None] * len(settings)

    def at_gain(self, samples: Complexes, gain_db: float) -> tuple[Complexes, float]:
        """The samples and the gain to give the transmitter. Below its range of gain, the DAC is driven less."""
        if gain_db >= (least_db := self.tx.gains_db.low):
            return samples, gain_db
        return samples * np.float32(10 ** ((gain_db - least_db) / 20)), least_db

    def _exchange(self, burst: Complexes, layout: BurstLayout, setting: Setting) -> Capture:
        rig = self.rig
        rig.interrupts.check()
        if rig.tune(self.tuning) != (self.tx, self.rx):
            raise FaultError("the radio came back from a fault with other settings than it had")
        transmitter = rig.transmitter
        (transmitter.load if layout.once else transmitter.start)(*self.at_gain(burst, setting.tx_gain_db))

        def once_listening() -> None:
            rig.interrupts.check()
            if layout.once:
                with rig.interrupts.held():
                    transmitter.send()
                rig.interrupts.check()

        try:
            capture = rig.receiver.capture(layout.capture_samples, setting.rx_gain_db, once_listening)
        except BurstFault as fault:
            if fault.kind not in _NEEDS_NEW_CONNECTION:
                transmitter.stop()
            raise
        transmitter.stop()
        return capture
