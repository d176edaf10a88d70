"""The sums that one trial contributes to a measurement."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Bits, Complexes, Integers, Reals
from ...models.modems.single_carrier.frame import Frame
from ...models.physics import to_db
from ..dsp.decisions import nearest_labels
from ..dsp.kernels import fast_kernel
from ..modems.single_carrier.mapping import air_bits, frame_symbols
from .reception import Reception
from .series import ByChannel, Outages

f32 = np.float32


@dataclass(frozen=True)
class Tally:
    bits: int = 0
    errors: int = 0
    frames: int = 0
    frames_lost: int = 0
    frame_errors: int = 0
    # Each of these four is summed over the frames that were found: a mean power for each frame.
    signal: float = 0.0
    """Received power over sent power, so it includes noise."""
    noise_gain: float = 0.0
    """One over sent power: how much of the noise `signal` includes."""
    residual: float = 0.0
    """What varies from symbol to symbol once the sent symbols are divided out: noise and distortion."""
    preamble_residual: float = 0.0
    # Payload energy as the receiver's own gains predict it, and the energy of what they leave unexplained.
    wanted_energy: float = 0.0
    error_energy: float = 0.0
    error_along_wanted: float = 0.0
    silence_energy: float = 0.0
    silence_symbols: int = 0
    header_errors: int = 0
    # The nature of what the gains leave unexplained, in a sample of the frames. `_nature` defines these.
    frames_examined: int = 0
    symbols_examined: int = 0
    error_power: float = 0.0
    error_power_squared: float = 0.0
    error_tone: float = 0.0
    error_image: float = 0.0
    outages: Outages = field(default=Outages())
    # Before any decoding.
    channel_bits: ByChannel = field(default=ByChannel())
    channel_errors: ByChannel = field(default=ByChannel())

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def frames_found(self) -> int:
        return self.frames - self.frames_lost

    @property
    def mer_db(self) -> float:
        """Modulation error ratio against the symbols sent, after the best overall scaling."""
        excess = self.error_along_wanted / self.wanted_energy if self.wanted_energy else -1.0
        error = self.error_energy - excess * self.error_along_wanted
        return to_db(self.wanted_energy * (1 + excess) ** 2) - to_db(error)


def lost_frames(frame: Frame, count: int) -> Tally:
    """A lost frame's payload is a guess, so half of its bits are errors."""
    bits = count * frame.payload.size
    return Tally(
        bits=bits,
        errors=(bits + 1) // 2,
        frames=count,
        frames_lost=count,
        frame_errors=count,
        outages=Outages(count, count, count, count),
    )


def score(frame: Frame, reception: Reception, rows: Integers, sent_bits: Bits) -> Tally:
    """Compare consecutive rows of a reception with the payloads that were sent in them."""
    errors = np.array([np.count_nonzero(row) for row in reception.bits[rows] ^ sent_bits])
    metered = reception.symbols if reception.metered is None else reception.metered
    hops = np.zeros((0, 0), np.int64) if reception.channels is None else reception.channels
    sent, preamble = frame_symbols(frame, sent_bits), len(frame.preamble)
    steps = sent * np.roll(sent, 1).conj() if frame.modulation.differential else sent
    is_payload = frame.is_payload.astype(f32)
    powers = _powers(reception.symbols, reception.gains, metered, hops, rows, sent, steps, is_payload, preamble)
    channel_bits, channel_errors = _by_channel(frame, reception, rows, sent_bits)
    signal, noise_gain, residual, preamble_residual, wanted_energy, error_energy, along = powers.tolist()
    power, squared, tone, image = _nature(reception.symbols[rows[0]], reception.gains[rows[0]], steps[0], is_payload)
    return Tally(
        frames_examined=1,
        symbols_examined=len(frame.data_positions),
        error_power=power,
        error_power_squared=squared,
        error_tone=tone,
        error_image=image,
        bits=sent_bits.size,
        errors=int(errors.sum()),
        frames=len(rows),
        frame_errors=int(np.count_nonzero(errors)),
        signal=signal,
        noise_gain=noise_gain,
        residual=residual,
        preamble_residual=preamble_residual,
        wanted_energy=wanted_energy,
        error_energy=error_energy,
        error_along_wanted=along,
        header_errors=frame.header_errors(reception.symbols[rows[0] : rows[-1] + 1]),
        outages=Outages.of((errors > 0).tolist()),
        channel_bits=channel_bits,
        channel_errors=channel_errors,
    )


def _by_channel(frame: Frame, reception: Reception, rows: Integers, sent_bits: Bits) -> tuple[ByChannel, ByChannel]:
    """Bits and errors on each hop channel."""
    if reception.channels is None:
        return ByChannel(), ByChannel()
    labels = nearest_labels(reception.symbols[rows].ravel(), reception.gains[rows].ravel(), frame.modulation.table)
    wrong = air_bits(frame, labels) != frame.encode(sent_bits)
    channels = np.repeat(frame.payload_part(reception.channels[rows]), frame.bits_per_symbol, axis=1)[
        :, : frame.air_size
    ]
    return ByChannel(np.bincount(channels.ravel()).tolist()), ByChannel(np.bincount(channels[wrong]).tolist())


@fast_kernel
def _residual(received: Complexes, sent: Complexes, channels: Integers, scratch: Reals) -> float:
    """Noise power, from third differences of received over sent. They cancel any gain that fades smoothly."""
    real, imag, spread, usable = scratch[0], scratch[1], scratch[2], scratch[3]
    for n in range(len(sent)):
        spread[n] = f32(1) / (sent[n].real ** 2 + sent[n].imag ** 2)
        real[n] = (received[n].real * sent[n].real + received[n].imag * sent[n].imag) * spread[n]
        imag[n] = (received[n].imag * sent[n].real - received[n].real * sent[n].imag) * spread[n]
    # No difference may span two hops, whose gains are unrelated.
    for n in range(len(channels) - 3):
        usable[n] = channels[n] == channels[n + 3]
    total = count = f32(0)
    for n in range(len(sent) - 3):
        i = real[n + 3] - real[n] - f32(3) * (real[n + 2] - real[n + 1])
        q = imag[n + 3] - imag[n] - f32(3) * (imag[n + 2] - imag[n + 1])
        total += usable[n] * (i * i + q * q) / (spread[n] + spread[n + 3] + f32(9) * (spread[n + 1] + spread[n + 2]))
        count += usable[n]
    return total / max(count, 1)


@fast_kernel
def _powers(
    symbols: Complexes,
    gains: Complexes,
    metered: Complexes,
    channels: Integers,
    rows: Integers,
    sent: Complexes,
    points: Complexes,
    is_payload: Reals,
    preamble: int,
) -> Reals:
    """`Tally`'s fields from `signal` to `error_along_wanted`. `points` is what the gains multiply."""
    sums, scratch = np.zeros(7), np.ones((4, sent.shape[1]), f32)
    for index in range(len(rows)):
        y, h, raw, s, p = symbols[rows[index]], gains[rows[index]], metered[rows[index]], sent[index], points[index]
        hops = channels[rows[index]] if len(channels) else np.zeros(0, np.int64)
        received_energy = sent_energy = wanted_energy = error_energy = along = f32(0)
        for n in range(len(s)):
            received_energy += raw[n].real ** 2 + raw[n].imag ** 2
            sent_energy += s[n].real ** 2 + s[n].imag ** 2
            wanted = h[n] * p[n]
            error = y[n] - wanted
            wanted_energy += is_payload[n] * (wanted.real**2 + wanted.imag**2)
            error_energy += is_payload[n] * (error.real**2 + error.imag**2)
            along += is_payload[n] * (error.real * wanted.real + error.imag * wanted.imag)
        sums[0] += received_energy / sent_energy
        sums[1] += len(s) / sent_energy
        sums[2] += _residual(raw, s, hops, scratch)
        sums[3] += _residual(raw[:preamble], s[:preamble], hops[:preamble], scratch)
        sums[4] += wanted_energy
        sums[5] += error_energy
        sums[6] += along
    return sums


@fast_kernel
def _nature(symbols: Complexes, gains: Complexes, points: Complexes, is_payload: Reals) -> tuple[float, ...]:
    """Of one frame's payload errors e = y - h p: the sums of |e|^2 and |e|^4, and N |r|^2 - 1 for two correlations r.

    The first is with the error before, which a tone raises. The second is with h p*, the signal's mirror image, less
    any part of that which is the signal itself.
    """
    count = power = squared = energy = 0.0
    likeness = 0j
    for n in range(len(points)):
        likeness += is_payload[n] * points[n].conjugate() ** 2
        energy += is_payload[n] * (points[n].real ** 2 + points[n].imag ** 2)
    likeness /= energy
    tone = image = before = 0j
    image_energy = signal_energy = 0.0
    for n in range(len(points)):
        error = is_payload[n] * complex(symbols[n] - gains[n] * points[n])
        mirror = is_payload[n] * gains[n] * (points[n].conjugate() - likeness * points[n])
        size = error.real**2 + error.imag**2
        count, power, squared = count + is_payload[n], power + size, squared + size * size
        tone, before = tone + error * before.conjugate(), error
        image += error * mirror.conjugate()
        image_energy += mirror.real**2 + mirror.imag**2
        signal_energy += gains[n].real ** 2 + gains[n].imag ** 2
    if power == 0:
        return 0.0, 0.0, 0.0, 0.0
    # A real constellation is its own mirror image.
    image_excess = count * abs(image) ** 2 / (power * image_energy) - 1 if image_energy > 1e-3 * signal_energy else 0.0
    return power, squared, count * abs(tone / power) ** 2 - 1, image_excess
