"""What a receiver's symbols and gains show once the payload that was sent is known: SNR, MER and the residual."""

from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.signal.frame import Frame
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...dsp.kernels import fast_kernel
from ...dsp.mapping import frame_symbols

f32 = np.float32

_POWERS = (
    "signal",
    "noise_gain",
    "residual",
    "preamble_residual",
    "wanted_energy",
    "error_energy",
    "error_along_wanted",
)
_NATURE = ("error_power", "error_power_squared", "error_tone", "error_image")


def diagnose(frame: Frame, reception: Reception, rows: Integers, sent_bits: Bits) -> Tally:
    symbols, gains = reception.symbols, reception.gains
    assert symbols is not None and gains is not None
    metered = symbols if reception.metered is None else reception.metered
    hops = np.zeros((0, 0), np.int64) if reception.channels is None else reception.channels
    sent, is_payload = frame_symbols(frame, sent_bits), frame.is_payload.astype(f32)
    points = sent * np.roll(sent, 1).conj() if frame.chains_steps else sent
    powers = _powers((symbols, gains, metered), hops, rows, sent, points, is_payload, len(frame.preamble))
    nature = _nature(symbols[rows[0]], gains[rows[0]], points[0], is_payload)
    sums: dict[str, Any] = dict(zip(_POWERS + _NATURE, [*powers.tolist(), *nature], strict=True))
    return Tally(
        header_errors=frame.header_errors(symbols[rows[0] : rows[-1] + 1]),
        frames_examined=1,
        symbols_examined=len(frame.data_positions),
        **sums,
    )


@fast_kernel
def _residual(received: Complexes, sent: Complexes, channels: Integers, scratch: Reals) -> float:
    """Noise power, from third differences of received over sent. They cancel any gain that fades smoothly.

    With g = y / s, the difference g[n+3] - 3 g[n+2] + 3 g[n+1] - g[n] has the variance N0 (1, 9, 9, 1) . |s|^-2.
    """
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
    received: tuple[Complexes, Complexes, Complexes],
    channels: Integers,
    rows: Integers,
    sent: Complexes,
    points: Complexes,
    is_payload: Reals,
    preamble: int,
) -> Reals:
    """The fields of `_POWERS`. `points` is what the gains multiply."""
    symbols, gains, metered = received
    sums, scratch = np.zeros(7), np.empty((4, sent.shape[1]), f32)
    for n in range(sent.shape[1]):
        scratch[3, n] = 1
    for index in range(len(rows)):
        y, h, raw, s, p = symbols[rows[index]], gains[rows[index]], metered[rows[index]], sent[index], points[index]
        hops = channels[rows[index]] if len(channels) else rows[:0]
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
    """Measure the nature of one frame's payload errors e = y - h p: the sums of |e|^2 and |e|^4, and N |r|^2 - 1 for
    two correlations r.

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
