"""What a decoder meets, whatever the modulation: hops, interference, and the time over which its bits are spread."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ..propagation.fading import Fading
from ..theory.coded import Hops
from ..theory.coded_interference import comes_and_goes, over_error_events, over_hops
from ..theory.interference import Disturbance, disturbances
from .modem import Conditions, Modem

_STRONGEST_PULSE = 3.0
"""Over the signal. One bit under a stronger pulse misleads a decoder alone, which no effective SNR describes."""
_SHORTEST_PAYLOAD = 64
"""In a shorter frame the known ends of a trellis help too much for a long frame's BER to hold."""


def worst_of(states: Sequence[Disturbance]) -> tuple[Disturbance, ...]:
    """The worst interference, taken throughout. A decoder mixes hit bits with clean ones, so only that bounds it."""
    return (Disturbance(1.0, max(state.gaussian + state.steady for state in states)),)


@dataclass(frozen=True)
class ModemInChannel:
    """A modem, with all its wrappers, in the conditions that its theory is wanted for."""

    modem: Modem
    conditions: Conditions

    @cached_property
    def hops(self) -> Hops | None:
        return Hops(tuple(self.modem.hop_offsets_hz), self.modem.hit_s) if self.modem.hopping else None

    def interference(self) -> tuple[tuple[Disturbance, ...], str | None]:
        """The interference that decisions meet, and why the predicted BER is a worst case, if it is."""
        modem, interferers, worst_case = self.modem, self.conditions.interferers, None
        states = modem.disturbances(self.conditions)
        if modem.fec and interferers:
            met = interferers, modem.receive_filter, self.conditions.fading, self.modem.payload_s
            pulses = disturbances(tuple(filter(comes_and_goes, interferers)), modem.receive_filter, Fading())
            strongest = worst_of(pulses)[0].gaussian
            if self.hops and not strongest:
                states = over_hops(*met, self.hops)
            elif not self.hops and strongest < _STRONGEST_PULSE:
                states = over_error_events(*met, modem.receive_antennas)
            else:
                states = worst_of(states)
                worst_case = (
                    "interference that comes and goes is taken to be always at its worst, so the true BER is lower"
                )
        if modem.fec and modem.payload.size < _SHORTEST_PAYLOAD:
            worst_case = "so short a frame decodes better than the long one that is predicted"
        return states, worst_case
