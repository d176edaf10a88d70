"""Mixing a rake's fingers into independent branches, so that paths under a chip apart still give their diversity.

One finger on a cluster of paths fades as one path would. Fingers half a chip to each side see the rest of the
cluster, but share its noise. So their noise is whitened, and the branches are the principal components of the signal
that is left: the fractionally spaced, reduced-rank rake, which nears the matched-filter bound (Mazo, Exact matched
filter bound for two-beam Rayleigh fading, IEEE Trans. Communications 39, 1991).
"""

import math

import numpy as np

from ...arrays import Complexes, Reals
from ...models.signal.pulse import raised_cosine
from ...models.theory.diversity import worth_combining
from .detection import preamble_noise
from .frame_search import Rake
from .setup import Setup
from .timing import SymbolClock

_FLANK, _NEAREST = 0.5, 0.3
"""In chips: how far to each side of a path a further finger goes, unless another is already this near."""
_MIN_NOISE = 0.05
"""A mix of fingers that passes less of one finger's noise than this is all but cancelled, signal and all."""
_PULSE_CHIPS = 6
_CHUNK = 16
"""Symbols of a preamble over which the channel is taken to hold still."""
_WEAKEST_BRANCH, _MAX_BRANCHES = 1e-3, 8
"""Of the strongest. A weaker one holds little but the code's sidelobes."""
_NOISE_MARGIN = 1.3
"""Over the greatest eigenvalue that noise alone tends to (Marchenko and Pastur)."""


def mixed_fingers(
    setup: Setup, antennas: list[Complexes], clock: SymbolClock, starts: Reals, paths: Reals
) -> tuple[Reals, Rake]:
    """Fingers' delays in symbols, and how to mix them, from the preambles at `starts`."""
    fingers, preamble = _flanked(paths / setup.chip), setup.frame.preamble
    times = clock.times(starts[:, None] + np.arange(len(preamble)) + setup.chip * fingers[:, None, None])
    read = np.concatenate([setup.matched.read(samples, times) for samples in antennas], axis=1)
    noise = preamble_noise(setup.frame, read[0])

    edges = np.linspace(0, len(preamble), max(round(len(preamble) / _CHUNK), 1), endpoint=False).astype(np.int64)
    energies = np.add.reduceat(np.abs(preamble) ** 2, edges)
    gains = (np.add.reduceat(read * preamble.conj(), edges, axis=2) / energies).reshape(len(fingers), -1)
    whitener = _whitener(setup, fingers, np.mean(np.abs(gains[: len(paths)]) ** 2, axis=1) / noise)
    gains = whitener @ gains
    covariance, floor = gains @ gains.conj().T / gains.shape[1], noise * float(np.mean(1 / energies))
    # A differential detector knows how strong the paths are, and nothing of their phases.
    differential = setup.frame.modulation.differential
    powers, modes = (each[..., ::-1] for each in np.linalg.eigh(covariance.real if differential else covariance))
    by_chance = _NOISE_MARGIN * floor * (1 + math.sqrt(len(gains) / gains.shape[1])) ** 2
    count = int(np.clip(np.sum(powers > max(by_chance, _WEAKEST_BRANCH * powers[0])), 1, _MAX_BRANCHES))
    if differential and count > 1:
        count = int(worth_combining((powers[None, :count] - floor) / noise)[0])
    mixing = (modes[:, :count].conj().T @ whitener).astype(np.complex64)
    return setup.chip * fingers, Rake(mixing, mixing @ _despread(setup, fingers[:, None] - fingers) @ mixing.conj().T)


def _whitener(setup: Setup, fingers: Reals, snrs: Reals) -> Reals:
    """Rows of weights that leave independent disturbances, each as strong as one finger's noise.

    The first fingers lie on paths of these SNRs. Through the code's sidelobes, each path brings the symbols before
    and after the wanted one to every finger (Bottomley, Ottosson and Wang, A generalized RAKE receiver, 2000).
    """
    chips, apart = len(setup.code), fingers[:, None] - fingers
    half_length = math.ceil(apart.max() / chips) + 1
    others = chips * np.delete(np.arange(-half_length, half_length + 1), half_length)
    leaks = _despread(setup, apart[:, : len(snrs), None] + others)
    powers, mixes = np.linalg.eigh(_despread(setup, apart) + np.einsum("fpk,p,gpk->fg", leaks, snrs, leaks))
    return (mixes[:, powers > _MIN_NOISE] / np.sqrt(powers[powers > _MIN_NOISE])).T


def _despread(setup: Setup, delays: Reals) -> Reals:
    """What a finger reads of a lone symbol that lies so many chips away."""
    chips = len(setup.code)
    correlation = np.pad(np.correlate(setup.code, setup.code, "full") / chips, 1)
    lags = np.round(delays).astype(np.int64)[..., None] + np.arange(-_PULSE_CHIPS, _PULSE_CHIPS + 1)
    pulses = raised_cosine(delays[..., None] - lags, setup.rolloff)
    return np.sum(correlation.take(lags + chips, mode="clip") * pulses, axis=-1)


def _flanked(paths: Reals) -> Reals:
    fingers = paths.tolist()
    for delay in (paths[:, None] + [-_FLANK, _FLANK]).ravel().tolist():
        if min(abs(delay - other) for other in fingers) > _NEAREST:
            fingers.append(delay)
    return np.array(fingers)
