"""Someone else's packets: a 48-bit sync word and a payload, with other data between one packet and the next."""

import numpy as np
from scipy import signal

from railber.flowgraphs import recorded
from railber.flowgraphs.counting.tally import Tally
from railber.models.signal.pulse import transmit_taps

from .outside_channel import gaussian
from .patterns import pattern
from .plans import BITS_PER_SYMBOL, at_16_kbd, make_point

SYNC = np.unpackbits(np.frombuffer(bytes.fromhex("1acffc1d93b5"), np.uint8))
PAYLOAD_BITS = 128


def text(bits):
    return "".join(map(str, bits))


def count_packets(packets, between, random, modulation="qpsk", fixed=True, snr_db=20, spoil=lambda number, bits: bits):
    """`between` gives the bits before each packet. Gives the total, and how many detections were dismissed."""
    payloads = pattern("prbs15", packets * PAYLOAD_BITS, random).reshape(packets, -1)
    payloads = np.tile(payloads[0], (packets, 1)) if fixed else payloads
    keys = {"frame__payload_bits": text(payloads[0])} if fixed else {"frame__pattern": "prbs15"}
    keys |= {"frame__preamble_bits": text(SYNC), "frame__pilot_spacing": 0, "frame__payload_size": PAYLOAD_BITS}
    point = make_point(**at_16_kbd(modulation), **keys)
    parts = [(between(number), spoil(number, np.append(SYNC, each))) for number, each in enumerate(payloads)]
    bits = np.concatenate([*(each for pair in parts for each in pair), between(packets)])
    levels = 1 - 2 * bits.astype(np.float32)
    symbols = levels if BITS_PER_SYMBOL[modulation] == 1 else levels.view(np.complex64) / np.float32(2**0.5)
    samples = signal.upfirdn(transmit_taps(0.35, 2).astype(np.float32), symbols, 2)
    samples = (samples + gaussian(random, len(samples)) * np.sqrt(2 / 10 ** (snr_db / 10))).astype(np.complex64)
    counter, _ = recorded.receive(point.modem, point.conditions, [samples], len(samples), 32e3)
    return sum(counter.tallies, Tally()), counter.dismissed
