"""The one or two radios of a bench: opened together, tuned together, and always left muted."""

from contextlib import suppress

from ....errors import FaultError
from ....hardware.radios.interface import BurstFault, Radio, Side
from .interrupts import Interrupts
from .safety import End
from .tuning import TuningPlan


class Rig:
    def __init__(self, transmitter: End, receiver: End, interrupts: Interrupts) -> None:
        self.ends, self.interrupts = (transmitter, receiver), interrupts
        self._radios: dict[End, Radio] = {}
        self._tuned: tuple[TuningPlan, Side, Side] | None = None
        self._was_opened = False

    @property
    def transmitter(self) -> Radio:
        return self._radio(self.ends[0])

    @property
    def receiver(self) -> Radio:
        return self._radio(self.ends[1])

    def tune(self, tuning: TuningPlan) -> tuple[Side, Side]:
        if self._tuned is None or self._tuned[0] != tuning:
            self._tuned = None
            sides = {
                end: self._radio(end).tune(
                    tuning.oscillator_hz, tuning.min_rate_hz, tuning.receive_channels if end == self.ends[1] else 1
                )
                for end in dict.fromkeys(self.ends)
            }
            self._tuned = tuning, sides[self.ends[0]][0], sides[self.ends[1]][1]
        return self._tuned[1:]

    def reset(self) -> None:
        """Mute what still answers, and start afresh at the next use."""
        with suppress(FaultError):
            self._mute_and_release()

    def stay_down(self) -> str:
        """Keep the transmitter down, after a fault that ends the run. Gives what to tell the user."""
        with self.interrupts.held(), suppress(FaultError):
            return self._radio(self.ends[0]).stay_down() if self._was_opened else ""
        return ""

    def close(self) -> None:
        """Mute the transmitter, over a new connection if the old one has failed."""
        with self.interrupts.held():
            if not self._was_opened:
                return
            was_connected = self.ends[0] in self._radios
            with suppress(FaultError):
                self._mute_and_release()
                if was_connected:
                    return
            try:
                self.ends[0].kind.open(self.ends[0].address).release()
            except FaultError as error:
                raise FaultError(
                    f"{self.ends[0].address}: could not be muted ({error}). It may still be transmitting: switch it off"
                ) from None

    def _radio(self, end: End) -> Radio:
        if end not in self._radios:
            try:
                self._radios[end] = end.kind.open(end.address)
            except BurstFault as fault:
                raise BurstFault(
                    fault.kind, f"{fault.detail}; check that the radio is on and at that address"
                ) from None
            self._was_opened |= end == self.ends[0]
        return self._radios[end]

    def _mute_and_release(self) -> None:
        radios, self._radios, self._tuned = self._radios, {}, None
        with self.interrupts.held():
            try:
                if self.ends[0] in radios:
                    radios[self.ends[0]].mute()
            finally:
                for radio in radios.values():
                    radio.release()
