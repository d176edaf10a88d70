"""What the FRA report and the 2014 paper of the same title have in common."""

from collections.abc import Iterator

from ....models.keys.units import SPEED
from ....models.network.spectrum import guard_band_hz
from ....models.physics import doppler_hz
from ....models.signal.messages import SIGNALLING, WAYSIDE_STATUS
from ....models.signal.modulation import MODULATIONS
from .claims import Claim, misprinted, same

FREQUENCY_HZ = 220e6
MPH = SPEED.scales["mph"]
TOP_SPEED_M_S = 400 * MPH
SIGNALLING_BITS, WAYSIDE_BITS = 1216, 2040


def bits_per_symbol(modulation: str) -> int:
    return MODULATIONS[modulation].bits_per_symbol


def shared_claims(signalling_table: str, wayside_table: str) -> Iterator[Claim]:
    signalling_bits = len(SIGNALLING.bits(0))
    reason = "the fields add up to 153 bytes; later tables are worked with the printed size"
    yield misprinted(signalling_table, "Signalling message, bits", "1216", "1224", signalling_bits, reason)
    yield same(wayside_table, "Wayside message, bits", "2040", len(WAYSIDE_STATUS.bits(0)))
    yield same("Section 3.1", "Doppler at 400 mph, Hz", "131", doppler_hz(TOP_SPEED_M_S, FREQUENCY_HZ))
    yield same("Section 3.1", "Least guard band, Hz", "262", guard_band_hz(TOP_SPEED_M_S, FREQUENCY_HZ))
