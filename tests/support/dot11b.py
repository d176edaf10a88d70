"""An 802.11b transmitter written from the standard, bit by bit. It shares no code with railber's."""

import binascii
import math
import zlib

import numpy as np
from scipy import signal

BARKER = [1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1]
DIBIT_TURNS = {(0, 0): 0, (0, 1): 1, (1, 1): 2, (1, 0): 3}


def lowest_first(value, width):
    return [value >> place & 1 for place in range(width)]


def mpdu(body, good=True):
    """Bits of these octets and their checksum."""
    checksum = (zlib.crc32(body) ^ (not good)).to_bytes(4, "little")
    return [bit for octet in body + checksum for bit in lowest_first(octet, 8)]


def chips(psdu, mbps, short=False, seed=0b1101100, service=0, signal_field=None, good_header=True):
    length_us = math.ceil(len(psdu) / mbps)
    if mbps == 11:
        service = service & 0x7F | (11 * length_us - len(psdu) >= 8) << 7
    header = lowest_first(signal_field or round(10 * mbps), 8) + lowest_first(service, 8) + lowest_first(length_us, 16)
    header += lowest_first(binascii.crc_hqx(np.packbits(header).tobytes(), 0xFFFF) ^ 0xFFFE ^ good_header, 16)[::-1]
    sync = [0] * 56 + lowest_first(0x05CF, 16) if short else [1] * 128 + lowest_first(0xF3A0, 16)
    air = lowest_first(seed, 7)
    for bit in [*sync, *header, *map(int, psdu)]:
        air.append(bit ^ air[-4] ^ air[-7])
    del air[:7]
    out, phase = [], 0
    for count, width in ((len(sync), 1), (48, 1 + short), (len(psdu), {1: 1, 2: 2, 5.5: 4, 11: 8}[mbps])):
        for number in range(count // width):
            d, air = air[:width], air[width:]
            phase = (phase + (2 * d[0] if width == 1 else DIBIT_TURNS[d[0], d[1]] + 2 * (width > 2) * number)) % 4
            if width <= 2:
                out += [1j**phase * chip for chip in BARKER]
                continue
            b, c, e = (2 * d[2] + 1, 0, 2 * d[3]) if width == 4 else (2 * d[k] + d[k + 1] for k in (2, 4, 6))
            out += [1j ** (phase + turn) for turn in (b + c + e, c + e, b + e, e + 2, b + c, c, b + 2, 0)]
    return np.array(out)


def recording(frames, msps, gap_us=10, held=False):
    """The frames' chips at this rate: each `held` for its time, or else interpolated."""
    gap = np.zeros(round(11 * gap_us))
    line = np.concatenate([gap, *(part for frame in frames for part in (frame, gap))])
    if held:
        return line[np.arange(len(line) * msps // 11) * 11 // msps].astype(np.complex64)
    return signal.resample_poly(line, msps, 11).astype(np.complex64)
