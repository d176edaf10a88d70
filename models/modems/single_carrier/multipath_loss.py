"""What echoes cost: the BER of each drawn channel, with the interference of its own neighbouring symbols.

The same draws also give the BER of a perfect receiver, so that their scatter largely drops out of the loss.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from ....arrays import Integers, Reals
from ...signal.modulation import Modulation
from ...theory.coded import Coded
from ...theory.coherent import nearest_ber, neighbours
from ...theory.detectors import Detector, from_shape, to_shape
from ...theory.differential import sums_and_differences, wrong_sign
from ...theory.diversity import worth_combining
from ...theory.draws import square_root
from ...theory.losses import level_db_for
from .equaliser_theory import EqualiserModel, equalised_ber
from .multipath_draws import Sampled, Sampling, sampled

_LEVELS_DB = np.array([-15, -9, *range(-4, 26, 2), *range(26, 48, 3), 52, 58, 66, 80], float)
_FINE_DB, _STEADY_DB = np.arange(-40.0, 110, 1), np.arange(-60, 40, 0.1)
_PATTERNS, _DECODED_PATTERNS = 8, 24
"""Of neighbouring symbols, for each draw. A decoder needs each draw's own BER, and not just their mean."""
_MAX_BRANCHES = 8
_RAREST_BER = 1e-11
"""The draws show nothing rarer, so the loss is held from there on."""

PerDraw = Callable[[float], Reals]


@dataclass(frozen=True)
class MultipathLoss:
    """What multipath costs, against a receiver that gathers every path if this one rakes or equalises, or else against
    flat fading.
    """

    sampling: Sampling
    modulation: Modulation
    equaliser: EqualiserModel | None = None
    products: int = 0
    """How many branches the perfect differential detector adds."""
    decoder: Coded | None = None
    """Set if the channel holds still for a coded frame. It is then whole frames that fail, and those are compared."""

    def left_db(self, snr_db: Reals) -> Reals:
        levels_db, left_db, is_floor = _table(self)
        return np.interp(snr_db, levels_db, left_db - levels_db) + (
            np.minimum(snr_db, levels_db[-1]) if is_floor else snr_db
        )


@dataclass(frozen=True)
class InMultipath(Detector):
    """The drawn BER itself, where the perfect receiver has no closed form."""

    loss: MultipathLoss

    feels_doppler = is_drawn = True
    burst_bits = 2.0

    def computed(self, snr: Reals) -> Reals:
        return from_shape(np.interp(self.loss.left_db(10 * np.log10(snr)), _FINE_DB, to_shape(_perfect(self.loss))))

    def ber(self, snr: Reals) -> Reals:
        return self.computed(snr)


@lru_cache(maxsize=256)
def _table(loss: MultipathLoss) -> tuple[Reals, Reals, bool]:
    """Levels, what is left of each, and whether they end on a floor."""
    draws = sampled(loss.sampling)
    per_draw = _differential(loss, draws) if loss.modulation.differential else _coherent(loss, draws)
    bers = []
    for level_db in _LEVELS_DB:
        bers.append(float(draws.chances @ _scored(loss, per_draw(10 ** (level_db / 10)))))
        if bers[-1] < _RAREST_BER:
            break
    kept = len(bers) - (bers[-1] < _RAREST_BER)
    return _LEVELS_DB[:kept], level_db_for(np.array(bers[:kept]), _FINE_DB, _perfect(loss)), kept == len(_LEVELS_DB)


@lru_cache(maxsize=256)
def _perfect(loss: MultipathLoss) -> Reals:
    """The perfect receiver's BER on the same draws, at each of `_FINE_DB`."""
    draws, sampling = sampled(loss.sampling), loss.sampling
    overlap = sampling.overlap if sampling.rakes or loss.equaliser else np.ones(sampling.overlap.shape)
    gains = np.maximum(np.sum((draws.paths @ overlap) * draws.paths.conj(), axis=(1, 2)).real, 1e-30)
    logs = np.log(_scored(loss, _steady(loss)) + 1e-200)
    return np.exp(np.interp(_FINE_DB[:, None] + 10 * np.log10(gains), _STEADY_DB, logs)) @ draws.chances


@lru_cache(maxsize=16)
def _steady(loss: MultipathLoss) -> Reals:
    """The perfect receiver's BER in AWGN, before any decoding, at each of `_STEADY_DB`."""
    roots = 10 ** (_STEADY_DB / 20)
    if not loss.products:
        return nearest_ber(loss.modulation, roots**2)
    powers = sums_and_differences(roots + 0j, roots + 0j, loss.modulation.bits_per_symbol)
    return wrong_sign(*powers, loss.products)[:, 0]


def _scored(loss: MultipathLoss, bers: Reals) -> Reals:
    """Each draw's BER behind the decoder, if a draw lasts for a frame."""
    if loss.decoder is None:
        return bers
    return loss.decoder.held_still(10 ** (level_db_for(bers, _STEADY_DB, _steady(loss)) / 10))


def _labels(loss: MultipathLoss, draws: int, lags: int) -> Integers:
    """The labels of the neighbouring symbols, by draw, lag and pattern."""
    patterns = _DECODED_PATTERNS if loss.decoder else _PATTERNS
    return np.random.default_rng(2).integers(len(loss.modulation.points), size=(draws, lags, patterns))


def _coherent(loss: MultipathLoss, draws: Sampled) -> PerDraw:
    """The BER of each draw, with coherent detection.

    A finger is weighted by its gain, or in a rake by its path's. An error is the crossing of a near boundary.
    """
    sampling, modulation, now = loss.sampling, loss.modulation, int(np.flatnonzero(draws.lags == 0)[0])
    taps = draws.taps(draws.paths)
    weights = draws.paths if sampling.rakes else taps[..., now].astype(complex)
    gain = np.sum((weights @ sampling.overlap if sampling.rakes else weights) * weights.conj(), axis=(1, 2)).real
    combined = np.einsum("daf,dafk->dk", weights.conj(), taps) / gain[:, None]
    combined[:, now] -= 1
    labels = _labels(loss, len(taps), len(draws.lags))
    offsets = (combined[:, None] @ modulation.table[labels])[:, 0, :, None]
    toward, wrong = (each[labels[:, now]] for each in neighbours(modulation))
    margins = np.abs(toward) / 2 - (offsets * toward.conj()).real / np.abs(toward)
    margins *= np.sqrt(2 * gain)[:, None, None]
    equaliser = loss.equaliser
    equalised = equaliser and equalised_ber(equaliser, modulation, draws, taps[:, :, 0])

    def at(snr: float) -> Reals:
        left = snr
        if equaliser and equaliser.otherwise:
            left = 10 ** (equaliser.otherwise.left_db(10 * np.log10([snr]))[0] / 10)
        bers = np.mean(np.sum(wrong * ndtr(-np.sqrt(left) * margins), axis=2), axis=1)
        if equalised:
            used, improved = equalised(snr)
            bers[used] = improved
        return bers

    return at


def _differential(loss: MultipathLoss, draws: Sampled) -> PerDraw:
    """The BER of each draw, with differential detection.

    The products of as many of a rake's branches as are worth it are added.
    """
    sampling, modulation = loss.sampling, loss.modulation
    # Symbols follow from steps, counted back from the one that is decided. Gaps between lags are as good as steps.
    lags = np.union1d(draws.lags, draws.lags + 1)
    steps = modulation.table[_labels(loss, len(draws.chances), len(lags))]
    symbols = np.cumprod(steps.conj(), axis=1)
    sent = symbols[:, np.searchsorted(lags, 0)] / symbols[:, np.searchsorted(lags, 1)]
    now, before = (
        draws.taps(paths) @ symbols[:, None, np.searchsorted(lags, draws.lags + back)]
        for back, paths in enumerate((draws.paths, draws.earlier))
    )
    powers = np.ones((1, 1))
    if sampling.rakes:
        # With overlap = W W*, branches are the eigenmodes u of W* C W, and C W u / power makes each from fingers.
        whitened = square_root(sampling.overlap)
        seen = draws.covariance.real[: 1 if sampling.trial_s is None else None] @ whitened
        powers, modes = (each[..., ::-1][..., :_MAX_BRANCHES] for each in np.linalg.eigh(whitened.T @ seen))
        mixes = (seen @ modes / np.maximum(powers, 1e-9)[:, None]).swapaxes(1, 2)[:, None].astype(np.float32)
        now, before = mixes @ now, mixes @ before
    sums, differences = (
        np.cumsum(each.sum(axis=1), axis=1, dtype=float).reshape(len(each), each.shape[2], -1)
        for each in sums_and_differences(now / sent[:, None, None], before, modulation.bits_per_symbol)
    )
    rows = np.arange(len(sums))

    def at(snr: float) -> Reals:
        last = np.broadcast_to(worth_combining(powers * snr) - 1, len(rows))
        terms = sampling.antennas * (last[:, None] + 1)
        return wrong_sign(snr * sums[rows, last], snr * differences[rows, last], terms).mean(axis=1)

    return at
