"""PSK or QAM with no preamble and no pilots."""

from collections import ChainMap
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Bits
from ...keys.fields import refuse_any
from ...physics import to_db
from ...propagation.fading import Fading
from ...signal.modulation import MODULATIONS, Modulation
from ...signal.prbs import Prbs
from ...theory.interference import ReceiveFilter
from ...theory.link_theory import Theory
from ..modem import Burst, Conditions, Metering, Modem
from ..registry import DEFAULT_SAMPLES_PER_SYMBOL, Family, LayoutKeys, ModemKeys, Settings, register_modem
from ..single_carrier.keys import CarrierKeys, build_frame
from ..single_carrier.modem import CAPTURE_RANGE, SingleCarrier

_SAME_POINT = 0.02
_FAINTEST_EBN0_DB = 2.0
"""Below this the carrier's line, which a power of the signal brings out, is soon lost in the noise."""
_JITTER_CEILING_DB = 36.0
"""Blind timing jitters with the data. The SNR that this leaves is at least this times the roll-off squared."""


@dataclass(frozen=True)
class Continuous(Modem):
    framed: SingleCarrier
    """The same pulses and points in frames, whose theory this shares."""

    continuous = True
    suits_long_trials = False  # What a slip costs depends on the burst's length.

    @property
    def modulation(self) -> Modulation:
        return self.framed.frame.modulation

    @property
    def data_bits_per_symbol(self) -> float:
        return self.modulation.bits_per_symbol

    @property
    def bandwidth_hz(self) -> float:
        return self.framed.bandwidth_hz

    @property
    def frame_symbols(self) -> float:
        return self.payload.size / self.modulation.bits_per_symbol

    @property
    def reach(self) -> int:
        return self.framed.reach

    @property
    def receive_filter(self) -> ReceiveFilter:
        return self.framed.receive_filter

    @property
    def modulation_as_interferer(self) -> Modulation:
        return self.framed.modulation_as_interferer

    @cached_property
    def turns(self) -> Bits:
        """For each rotation that leaves the points as they were, the label that each label becomes."""
        return self._symmetries(mirrored=False)

    @cached_property
    def relabellings(self) -> Bits:
        """What a blind receiver cannot tell apart: those rotations, unless it detects steps, and a mirror image."""
        every = np.concatenate([self.turns, self._symmetries(mirrored=True)])
        if not self.modulation.differential:
            return every
        points = self.modulation.table
        return np.array([every[0], *(row for row in every if np.allclose(points[row], points.conj(), atol=1e-3))])

    def _symmetries(self, mirrored: bool) -> Bits:
        points = self.modulation.table
        moved = points.conj() if mirrored else points
        distances = np.abs((points / moved[0])[:, None, None] * moved[:, None] - points)
        return distances.argmin(axis=2)[distances.min(axis=2).max(axis=1) < _SAME_POINT].astype(np.uint8)

    def first_symbol_sample(self, burst: Burst) -> float:
        """Of those that a trial scores."""
        settling = self.reach + self.modulation.differential + self.settle_bits // self.modulation.bits_per_symbol
        return self.framed.first_symbol_sample(burst) + settling * self.samples_per_symbol

    def theory(self, conditions: Conditions) -> Theory | None:
        return self.framed.theory(conditions)

    def slips_in(self, fading: Fading) -> bool:
        return fading.scattered_power > 0 and fading.doppler_hz > 0 and not self.modulation.differential

    def metering(self, fading: Fading) -> Metering:
        return Metering(self.frame_symbols, ceiling_db=_JITTER_CEILING_DB + to_db(self.framed.rolloff**2))

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        fading, range_hz = conditions.fading, CAPTURE_RANGE * self.symbol_rate_hz
        offset_hz = conditions.frequency_offset_hz + fading.mean_doppler_hz
        limits = {
            f"a carrier offset of {offset_hz:.0f} Hz is outside the receiver's range of {range_hz:g} Hz": (
                abs(offset_hz) > range_hz
            ),
            f"below an Eb/N0 of {_FAINTEST_EBN0_DB:g} dB a blind receiver may lose the carrier": (
                sinr_db - self.snr_less_ebn0_db < _FAINTEST_EBN0_DB
            ),
            "with no pilots a coherent receiver slips in fades; use frames, or a differential modulation": (
                self.slips_in(fading)
            ),
        }
        return [message for message, applies in limits.items() if applies]


def _build(settings: Settings) -> Modem:
    keys, carrier, frame = settings[ModemKeys], settings[CarrierKeys], build_frame(settings)
    refuse_any({"modem.fec": frame.fec, "modem.antennas": carrier.antennas > 1}, 'needs frame.layout = "framed"')
    refuse_any({"frame.layout": not isinstance(frame.payload.pattern, Prbs)}, "sends a PRBS, not a payload of its own")
    rate_hz, step = keys.bit_rate_bps / frame.bits_per_symbol, keys.samples_per_symbol or DEFAULT_SAMPLES_PER_SYMBOL
    framed = SingleCarrier(frame.payload, rate_hz, step, frame=replace(frame, pilot_spacing=0), rolloff=carrier.rolloff)
    modem = Continuous(frame.payload, rate_hz, step, framed)
    refuse_any(
        {"modem.constellation": len(modem.turns) < 2},
        'looks the same under no rotation, so its carrier cannot be found blind; use frame.layout = "framed"',
    )
    return modem


register_modem(Family(ChainMap[Any, Any]({None: None}, MODULATIONS), _build, (CarrierKeys, LayoutKeys), "continuous"))
