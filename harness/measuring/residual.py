"""Whether what disturbs the received symbols looks like noise: white, Gaussian, and unrelated to the signal."""

import math

from ...flowgraphs.counting.tally import Tally
from ...models.physics import to_db

_MIN_SYMBOLS = 200
_MIN_SILENT_SYMBOLS = 32
_STANDARD_ERRORS = 6
_CORRELATED = 0.15
"""A correlation coefficient. Errors of timing and of the gain's estimate leave less."""
_MIRRORED = 0.4
"""Swapping I and Q gives about 0.7."""
_BURSTY = 3.0
"""Complex Gaussian noise has a kurtosis of 2, and the errors of a gain's estimate in fades add a little."""
_DISTORTED = 1.4
"""The residual over the noise in the silence. Within this, the miss of an SNR is still mostly the noise's."""


def _correlation(total: Tally, excess: float) -> float:
    """The size of a correlation in the residual, beyond what chance gives.

    `excess` sums N |r|^2 - 1 over frames of N symbols, each of which noise alone gives a mean of 0.
    """
    significant = excess > _STANDARD_ERRORS * (math.sqrt(2 * total.frames_examined) + 1)
    return math.sqrt(excess / total.symbols_examined) if significant else 0.0


def was_examined(total: Tally) -> bool:
    return total.symbols_examined >= _MIN_SYMBOLS and total.error_power > 0


def is_mirrored(total: Tally) -> bool:
    return was_examined(total) and _correlation(total, total.error_image) > _MIRRORED


def unlike_noise(total: Tally) -> str | None:
    """A sentence on the first way in which the residual differs from noise."""
    if not was_examined(total):
        return None
    if _correlation(total, total.error_image) > _CORRELATED:
        return (
            "The symbols hold their own mirror image, as from an inverted spectrum (swapped I and Q) or IQ imbalance."
        )
    if _correlation(total, total.error_tone) > _CORRELATED:
        return "What disturbs the symbols is narrow in frequency, as a DC offset, a tone or phase noise is."
    kurtosis = total.error_power_squared * total.symbols_examined / total.error_power**2
    if kurtosis > _BURSTY + _STANDARD_ERRORS * 2 / math.sqrt(total.symbols_examined):
        return "What disturbs the symbols comes in bursts, as impulses, lost samples or a loss of lock do."
    if total.silence_symbols >= _MIN_SILENT_SYMBOLS:
        silence = total.silence_energy / total.silence_symbols
        residual = total.residual / total.frames_found
        if residual > silence * _DISTORTED * (1 + _STANDARD_ERRORS / math.sqrt(total.silence_symbols)):
            amount = f"{min(to_db(residual) - to_db(silence), 99):.0f} dB"
            return (
                f"The symbols are disturbed {amount} more than the silence beside them, as by distortion or multipath."
            )
    return None
