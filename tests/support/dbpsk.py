"""Someone else's modem, in plain NumPy: DBPSK with square pulses, as a stream of bits and in packets."""

import zlib

import numpy as np

import railber

STEP = 4
PLAN = {"link.frequency": "220 MHz", "link.ebn0": 22, "modem.bit_rate": "9.6 kbps", "external.sample_rate": "38.4 kHz"}


def transmit(bits, step=STEP):
    return np.repeat((-1.0) ** np.cumsum(np.append(0, bits)), step).astype(np.complex64)


def _symbols(samples, step):
    """Those at the best of the sampling phases."""
    summed = np.convolve(samples, np.ones(step, np.float32))
    rows = summed[: len(summed) // step * step].reshape(-1, step)
    return rows[:, np.argmax(np.sum(np.abs(rows) ** 2, axis=0))]


def receive(samples, step=STEP):
    symbols = _symbols(samples, step)
    return (np.real(symbols[1:] * symbols[:-1].conj()) < 0).astype(np.uint8)


def dice(samples):
    """A generator that differs from burst to burst, and is the same for the same burst."""
    return np.random.default_rng(zlib.crc32(samples[:64].tobytes()))


class PacketModem:
    """A sync word, and then packets that each end in a CRC-32. Those that fail it are dropped, as is `drop` of all."""

    SYNC = np.random.default_rng(0).integers(2, size=96, dtype=np.uint8)

    def __init__(self, size, drop=0.0):
        self.size, self.drop = size, drop
        self.delivered = []
        """For each burst, which of its packets were."""

    @staticmethod
    def _crc(packet):
        return np.unpackbits(np.array([zlib.crc32(packet.tobytes())], ">u4").view(np.uint8))

    def transmit(self, bits):
        packets = np.pad(bits, (0, -len(bits) % self.size)).reshape(-1, self.size)
        return transmit(np.concatenate([self.SYNC, *(np.append(each, self._crc(each)) for each in packets)]))

    def receive(self, samples):
        bits, length = receive(samples), self.size + 32
        start = np.argmax(np.correlate(bits[:512] - 0.5, self.SYNC - 0.5)) + len(self.SYNC)
        rows = bits[start:][: (len(bits) - start) // length * length].reshape(-1, length)
        good = np.array([np.array_equal(row[-32:], self._crc(row[:-32])) for row in rows], bool)
        good &= dice(samples).random(len(rows)) >= self.drop
        self.delivered.append(good)
        return rows[good, :-32].ravel()

    @property
    def ends(self):
        return {"transmitter": self.transmit, "receiver": self.receive}


def overloading_at(level_db):
    """A receiver that gives nothing for a burst so far over the median level."""
    return lambda samples: receive(samples)[: 0 if np.mean(np.abs(samples) ** 2) > 10 ** (level_db / 10) else None]


def run(transmitter=transmit, receiver=receive, **keys):
    """Keyword `link__ebn0` stands for the key link.ebn0; None removes a key."""
    values = PLAN | {key.replace("__", "."): value for key, value in keys.items()}
    plan = railber.load_plan({key: value for key, value in values.items() if value is not None})
    return railber.run(plan, jobs=1, transmitter=transmitter, receiver=receiver).points[0]
