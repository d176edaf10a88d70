"""The claims of Bandara, Abadie, Melaragno and Wijesekara, with those that the FRA report repeats."""

from collections.abc import Iterator

from ....models.keys.units import SPEED
from ....models.network import spectrum
from ....models.network.spectrum import guard_band_hz
from ....models.physics import doppler_hz
from ....models.signal.messages import SIGNALLING, WAYSIDE_STATUS
from ....models.signal.modulation import MODULATIONS
from .claims import Claim, misprinted, rounded, same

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


TITLE = "Bandara, Abadie, Melaragno and Wijesekara, Providing Wireless Bandwidth for High-speed Rail Operations (2014)"

_TABLE_2A = {SIGNALLING_BITS: "13 26 39 52 65", WAYSIDE_BITS: "7 15 23 31 39"}
_TABLE_2B = {"bpsk": "8 16 24 32", "qpsk": "16 32 48 64", "8qam": "24 48 72 96"}


def claims() -> Iterator[Claim]:
    yield from shared_claims("Table 1(b)", "Table 1(a)")
    for bits, row in _TABLE_2A.items():
        for kbps, printed in zip((16, 32, 48, 64, 80), row.split(), strict=True):
            packets = spectrum.whole(spectrum.packet_rate_hz(kbps * 1e3, bits))
            yield same("Table 2(a)", f"{bits}-bit packets a second at {kbps} kb/s", printed, packets)

    narrowest_kbd = 12.5 / spectrum.channel_width_hz(1, 0.5)
    reason = "12.5 kHz carries 8.33 kBd, which the paper rounds to 8 before it scales it"
    for modulation, row in _TABLE_2B.items():
        for widths, printed in enumerate(row.split(), 1):
            subject, scale = (
                f"Rate of {modulation} in {12.5 * widths:g} kHz, kb/s",
                widths * bits_per_symbol(modulation),
            )
            yield rounded("Table 2(b)", subject, printed, round(narrowest_kbd) * scale, narrowest_kbd * scale, reason)

    overlap_m = TOP_SPEED_M_S / spectrum.top_speed_m_s(1, 20, SIGNALLING_BITS, 32e3)
    subject = "Overlap for 20 packets at 400 mph and 32 kb/s, m"
    reason = "600 m is what eq. 4 gives at 8 kb/s, in steps of 100 m, and not at the paper's own rate for today's PTC"
    yield misprinted("Section 3.5", subject, "600", "136", overlap_m, reason)
