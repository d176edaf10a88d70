"""Choosing the theory that fits a modem and a channel."""

from functools import lru_cache

import numpy as np

from ...propagation.fading import Fading, block_fading_levels
from ...propagation.interference import Disturbance, Interferer, disturbances
from ...theory.ber import BerCurve, Detection, delay_spread_ceiling_db
from ...theory.differential import has_differential_theory
from ...theory.diversity import flat_branch, resolved_branches
from ..modem import LONGEST_EQUALISED_ECHO, Waveform
from ..wifi.frames import BarkerFrame, CckFrame
from ..wifi.theory import CckBound, ViterbiBound

WORTH_EQUALISING_DB = 35.0
_STILL_CYCLES = 0.05
"""Fading that turns through less than this in a frame is taken to hold still for it."""


def rakes(waveform: Waveform, fading: Fading) -> bool:
    return len(waveform.code) > 1 and len(fading.taps) > 1 and waveform.frame.pilot_spacing > 0


def equalises(waveform: Waveform, fading: Fading) -> bool:
    """Whether the receiver has an equaliser that suits this channel, and echoes that call for one."""
    frame, rate_hz = waveform.frame, waveform.symbol_rate_hz
    able = waveform.equaliser and len(waveform.code) == 1 and not waveform.hopping and frame.pilot_spacing > 0
    return (
        able
        and not frame.modulation.differential
        and fading.longest_delay_s * rate_hz <= LONGEST_EQUALISED_ECHO
        and delay_spread_ceiling_db(fading, rate_hz, waveform.rolloff) < WORTH_EQUALISING_DB
    )


@lru_cache(maxsize=256)
def link_curve(
    waveform: Waveform, fading: Fading, interferers: tuple[Interferer, ...], loss_db: float = 0.0
) -> BerCurve | None:
    frame = waveform.frame
    if frame.modulation.differential and not has_differential_theory(frame.modulation):
        return None
    resolved = rakes(waveform, fading) or equalises(waveform, fading)
    branches = resolved_branches(fading, waveform.chip_rate_hz, waveform.rolloff) if resolved else flat_branch(fading)
    bound: ViterbiBound | CckBound | None = None
    if frame.coded or isinstance(frame, CckFrame):
        bound = ViterbiBound(frame.modulation) if frame.coded else CckBound(frame.bits_per_symbol)
    states = disturbances(interferers, waveform, fading)
    if frame.coded and not fading.shadowing_db:
        # A decoder mixes hit bits with clean ones, so only the worst interference, taken throughout, bounds it.
        states = (Disturbance(1.0, max(state.gaussian + state.steady for state in states)),)
    detection = Detection(
        frame.modulation,
        fading,
        waveform.symbol_rate_hz,
        branches,
        waveform.antennas,
        bound,
        isinstance(frame, BarkerFrame),
    )
    return BerCurve(detection, frame.bits_per_symbol * frame.code_rate, states).with_loss(loss_db)


def message_error_rate(waveform: Waveform, curve: BerCurve, ebn0_db: float) -> float | None:
    """The chance that a frame has an error, where its bits fail independently in a channel that holds still.

    Elsewhere errors cluster in ways that have no closed form, and this is None.
    """
    detection, frame = curve.detection, waveform.frame
    fading = detection.fading
    moving = fading.scattered_power > 0 and fading.doppler_hz * waveform.frame_duration_s > _STILL_CYCLES
    clustered = detection.bound or detection.descrambled or len(fading.taps) > 1
    if moving or clustered or len(curve.disturbances) > 1 or curve.disturbances[0].steady:
        return None
    chances, snr, _ = curve.under_shadowing(ebn0_db)
    gains, gain_chances = block_fading_levels(fading.direct_power, fading.scattered_power, detection.antennas)
    steady = BerCurve.plain(frame.modulation, Fading(), waveform.symbol_rate_hz).detection
    sinr = snr / (1 + curve.disturbances[0].gaussian * snr[len(snr) // 2])
    bers = np.clip(steady.ber((sinr[:, None] * gains).ravel()), 0, 0.5).reshape(len(snr), -1)
    return float(chances @ -np.expm1(frame.payload.size * np.log1p(-bers)) @ gain_chances)
