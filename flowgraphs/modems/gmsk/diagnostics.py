"""SNR, MER and the nature of the residual, once the bits that were sent are known."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from ....arrays import Complexes, Reals
from ....models.modems.gmsk.waveform import Waveform, turns_at
from ...counting.tally import Tally
from ...dsp.noise_level import mean_power
from ...dsp.sections import Arrays, in_sections

BLOCK, _TERMS = 32, 4
"""A cubic over 32 symbols follows Doppler of 1% of the symbol rate to -50 dB."""

_BLOCKS_AT_ONCE = 4096


@cache
def _projection(size: int) -> Reals:
    basis = np.linalg.qr(np.linspace(-1, 1, size)[:, None] ** np.arange(min(_TERMS, size // 4)))[0]
    return (basis @ basis.T).astype(np.float32)


def _power(values: Complexes) -> Reals:
    return np.square(values.real, dtype=float) + np.square(values.imag, dtype=float)


@lru_cache(maxsize=16)
def _weighting(waveform: Waveform, size: int) -> tuple[Complexes, float]:
    """A matrix that weighs a block as the trellis does, by one sign's pulse, and the share of noise that a fit leaves.

    The fit takes the noise that looks like the signal x, so that what is left has the covariance I - P E[x x*].
    """
    pulse = np.ones(1) if len(waveform.code) > 1 else waveform.pulse[1:4].real / np.linalg.norm(waveform.pulse[1:4])
    rows = np.array([np.convolve(row, pulse, "valid") for row in np.eye(size)])
    whole = np.array([np.convolve(row, pulse) for row in np.eye(size)])
    left = np.mean(np.diag(rows.T @ (np.eye(size) - _projection(size) * (whole @ whole.T)) @ rows))
    return (turns_at(np.arange(size))[:, None] * rows).astype(np.complex64), float(left)


def noise_powers(waveform: Waveform, received: Complexes, sent: Complexes) -> Reals:
    """The noise that a cubic gain leaves in each row, which is a block."""
    weighting, left = _weighting(waveform, sent.shape[1])

    def work(rows: slice) -> Arrays:
        fitted = sent[rows] * (received[rows] / sent[rows] @ _projection(sent.shape[1]))
        return [_power((received[rows] - fitted) @ weighting).mean(axis=1) / left]

    return in_sections(len(sent), _BLOCKS_AT_ONCE, 0, work)[0]


def diagnose(waveform: Waveform, received: Sequence[Complexes], sent: Complexes, frames: float) -> Tally:
    """The sums for SNR and MER, from symbols, gains and metered symbols.

    Each row of them is a stretch that opens with a sync word, if any does.

    `sent` is what a gain of 1 would have given, but for each row's sign. The receiver's own gain may have either sign,
    so MER takes the one that fits.
    """
    stretches, size = len(sent), min(BLOCK, sent.shape[1])
    symbols, gains, metered, sent = (
        each[:, : each.shape[1] // size * size].reshape(-1, size) for each in (*received, sent)
    )
    projection, sent_power = _projection(size), mean_power(sent)
    noises = noise_powers(waveform, metered, sent)
    wanted = gains * sent
    wanted *= np.where((symbols * wanted.conj()).real @ projection < 0, np.float32(-1), np.float32(1))
    errors = symbols - wanted
    # One frame's worth says enough of their nature.
    examined = errors.ravel()[:2048].astype(complex)
    powers = _power(examined)
    tone = abs(np.vdot(examined[:-1], examined[1:])) / (powers.sum() + 1e-300)
    return Tally(
        signal=frames * mean_power(metered) / sent_power,
        noise_gain=frames / sent_power,
        residual=frames * float(noises.mean()),
        preamble_residual=frames * float(noises.reshape(stretches, -1)[:, 0].mean()),
        wanted_energy=mean_power(wanted) * wanted.size,
        error_energy=mean_power(errors) * errors.size,
        error_along_wanted=float(np.einsum("ij,ij", errors.view(np.float32), wanted.view(np.float32), dtype=float)),
        frames_examined=1,
        symbols_examined=len(examined),
        error_power=float(powers.sum()),
        error_power_squared=float(powers @ powers),
        error_tone=len(examined) * tone**2 - 1,
    )
