"""The claims of Bandara, Abadie, Melaragno and Wijesekara."""

from collections.abc import Iterator

from ....models.network import spectrum
from .claims import Claim, misprinted, rounded, same
from .ptc import SIGNALLING_BITS, TOP_SPEED_M_S, WAYSIDE_BITS, bits_per_symbol, shared_claims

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
