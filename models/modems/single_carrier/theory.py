"""Which theory fits a single-carrier modem, and how well."""

import numpy as np

from ...propagation.fading import Fading
from ...signal.modulation import MODULATIONS, Modulation
from ...signal.payload import Payload
from ...signal.prbs import Prbs
from ...theory.ber import BerCurve
from ...theory.detectors import BlockFaded, Coherent, Detector, Differential
from ...theory.diversity import Branches
from ..modem import Conditions


def plain_detector(
    fading: Fading, symbol_rate_hz: float, modulation: Modulation, branches: Branches | None = None, antennas: int = 1
) -> Detector | None:
    """The closed form of a modulation's uncoded BER, or None if it has none."""
    if not modulation.differential:
        return Coherent(fading, symbol_rate_hz, modulation, branches, antennas)
    return Differential(fading, symbol_rate_hz, modulation, antennas) if has_theory(modulation) else None


def has_theory(modulation: Modulation) -> bool:
    """Whether it is coherent, or its phase steps are those of DBPSK or Gray-coded DQPSK, turned or mirrored."""
    return not modulation.differential or any(
        len(modulation.points) == len(known.points) and np.allclose(modulation.distances, known.distances, atol=1e-3)
        for known in (MODULATIONS["dbpsk"], MODULATIONS["dqpsk"])
    )


def why_worst_case(curve: BerCurve, is_coded: bool) -> str | None:
    """Why a curve is only an upper bound, if it is."""
    detector = curve.detector
    if isinstance(detector, BlockFaded):
        interleaved = "; it takes each frame to fade as a whole, and so leaves out what interleaving gains"
        return "the predicted BER is a union bound, so the true one is lower" + interleaved * bool(
            detector.fading.scattered_power and is_coded
        )
    if any(state.steady for state in curve.disturbances) and not detector.fading.scattered_power:
        as_noise = "a steady interferer is taken as noise of the same power, so the predicted BER is an upper bound"
        return None if curve.tells_carriers else as_noise
    return None


def is_exact(modulation: Modulation, payload: Payload, conditions: Conditions) -> bool:
    """Whether the closed form is exact for this modulation and payload, in these conditions."""
    interferers = conditions.interferers
    gaussian = all(each.kind in {"noise", "wifi"} for each in interferers) and not (
        interferers and modulation.differential
    )
    # Theory averages over all points and all their bits, which matters only if they differ in power.
    padded = payload.size % modulation.bits_per_symbol != 0 and payload.size < 100 * modulation.bits_per_symbol
    even = bool(np.ptp(np.abs(modulation.points)) < 1e-6) or (isinstance(payload.pattern, Prbs) and not padded)
    return len(conditions.fading.taps) == 1 and gaussian and even
