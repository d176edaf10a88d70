"""Weighted draws of a Gaussian channel, in which deep fades are as common as shallow ones.

The gains are h = m + A z, for standard complex Gaussians z. Errors come when some power E = |B h|^2 is small, which
plain draws seldom show. So z is drawn from a ladder of tilted laws p(z) exp(-t E) / M(t), each of them Gaussian, and
weighted by p over the mean of them all: the balance heuristic (Veach and Guibas, SIGGRAPH 1995). The seed is fixed.
"""

from collections.abc import Sequence

import numpy as np

from ...arrays import Complexes, Reals

_RARITIES = np.array([0, 0, 0, 0.1, 0.3, 0.6, 1, 1.5, 2, 2.7, 3.5, 4.4, 5.4, 6.5, 8, 9.5, 11, 13, 15, 17, 20, 23, 26])
"""Each rung's divergence from the true law, in nats: it shows fades with a chance of about exp(-rarity)."""
_TILTS = np.append(0, np.geomspace(1e-3, 1e14, 400))
_FAINTEST_MODE = 1e-9


def square_root(covariance: Complexes) -> Complexes:
    """A matrix A with A A* = `covariance`, and no more columns than it needs."""
    powers, modes = np.linalg.eigh(covariance)
    kept = powers > _FAINTEST_MODE * powers[-1]
    return modes[:, kept] * np.sqrt(powers[kept])


def gaussians(random: np.random.Generator, count: int, size: int) -> Complexes:
    """Rows of standard complex Gaussians. Each column's powers and phases are stratified: a Latin hypercube."""
    strata = random.permuted(np.broadcast_to(np.arange(count), (2, size, count)), axis=2)
    power, turn = (strata + random.random(strata.shape)) / count
    return (np.sqrt(-np.log1p(-power)) * np.exp(2j * np.pi * turn)).T


def faded_draws(
    mean: Complexes, root: Complexes, count: int, projections: Sequence[Complexes | None] = (None,), seed: int = 0
) -> tuple[Complexes, Reals]:
    """About `count` rows of gains `mean` + `root` z, and the chance that each stands for. The chances add up to 1.

    Each of `projections` is a matrix B whose power |B h|^2 is to fade; None stands for the power of all the gains.
    """
    random, each = np.random.default_rng(seed), max(count // (len(projections) * len(_RARITIES)), 2)
    drawn, laws = [], []
    for projection in projections:
        seen_mean, seen_root = (mean, root) if projection is None else (projection @ mean, projection @ root)
        left, values, right = np.linalg.svd(seen_root, full_matrices=False)
        scale = np.sqrt(np.sum(values**2) + np.sum(np.abs(seen_mean) ** 2))
        values, offsets = values / scale, left.conj().T @ seen_mean / scale
        # Along each of these modes, E is |offset + value z|^2.
        spreads = 1 + _TILTS[:, None] * values**2
        log_means = -np.sum(np.log(spreads) + _TILTS[:, None] * np.abs(offsets) ** 2 / spreads, axis=1)
        rarities = -log_means - _TILTS * np.sum(values**2 / spreads + np.abs(offsets / spreads) ** 2, axis=1)
        rungs = np.minimum(np.searchsorted(np.maximum.accumulate(rarities), _RARITIES), len(_TILTS) - 1)
        for rung in rungs:
            modes = gaussians(random, each, len(values)) / np.sqrt(spreads[rung])
            modes -= _TILTS[rung] * values * offsets / spreads[rung]
            if len(values) < root.shape[1]:
                free = gaussians(random, each, root.shape[1])
                drawn.append(free + (modes - free @ right.T) @ right.conj())
            else:
                drawn.append(modes @ right.conj())
        laws.append((values, offsets, right, _TILTS[rungs], log_means[rungs]))
    z = np.concatenate(drawn)
    density = np.zeros(len(z))
    for values, offsets, right, tilts, log_means in laws:
        powers = np.sum(np.abs(offsets + values * (z @ right.T)) ** 2, axis=1)
        density += np.exp(np.minimum(-powers[:, None] * tilts - log_means, 600)).sum(axis=1)
    return mean + z @ root.T, 1 / density / np.sum(1 / density)
