"""Readings of one site that its other readings contradict."""

import numpy as np
from scipy.ndimage import median_filter

from ...arrays import Flags, Reals

MIN_TO_JUDGE = 8
"""Fewer readings give no spread to judge one by."""
FAR_SIGMAS, FAR_DB = 5.0, 15.0
"""Log-normal shadowing goes five sigmas out once in 1.7 million readings, and any link may fade by less than 15 dB."""
_SIGMA_PER_MAD = 1.4826
_NEIGHBOURS = 7
_SUSPECTS = 3
"""So many of the commonest values are tried as marks."""


def trend_misses(distance_m: Reals, values_db: Reals, trusted: Flags) -> tuple[Reals, float]:
    """Each value less a line in log distance through the `trusted` ones, and the size of miss that is far.

    The slope is the median over pairs of readings half the survey apart (Theil's incomplete method), and the spread is
    the median absolute deviation, so that wild readings move neither.
    """
    x = np.log10(distance_m)
    order = np.flatnonzero(trusted)[np.argsort(x[trusted], kind="stable")]
    near, far = order[: len(order) // 2], order[len(order) - len(order) // 2 :]
    apart = x[far] > x[near]
    slopes = (values_db[far] - values_db[near])[apart] / (x[far] - x[near])[apart]
    misses_db = values_db - (np.median(slopes) if len(slopes) else 0.0) * x
    misses_db -= np.median(misses_db[trusted])
    return misses_db, max(FAR_SIGMAS * _SIGMA_PER_MAD * float(np.median(np.abs(misses_db[trusted]))), FAR_DB)


def marks(distance_m: Reals, level_db: Reals) -> list[float]:
    """Values that recur where the trend of the other readings rules them out, as a mark for no reading does.

    A receiver's floor also recurs, but where the trend is near it or under it; its ceiling likewise.
    """
    values, counts = np.unique(level_db, return_counts=True)
    tried = {0, len(values) - 1, *np.argsort(-counts, kind="stable")[:_SUSPECTS].tolist()}
    suspects = [index for index in sorted(tried) if counts[index] > 1]
    trusted = ~np.isin(level_db, values[suspects])
    if not suspects or trusted.sum() < MIN_TO_JUDGE:
        return []
    misses_db, far_db = trend_misses(distance_m, level_db, trusted)
    kept_db, found = level_db[trusted], []
    for value in values[suspects].tolist():
        own_db = misses_db[level_db == value]
        # A value well outside all the others needs less proof: no floor or ceiling leaves such a gap.
        apart = not kept_db.min() - FAR_DB < value < kept_db.max() + FAR_DB
        limit_db = max(far_db / 2, FAR_DB) if apart else far_db
        wild = ((own_db < -limit_db) & (value < kept_db.max())) | ((own_db > limit_db) & (value > kept_db.min()))
        if wild.sum() > max(1, len(own_db) / (2 if apart else 5)):
            found.append(value)
    return found


def far_readings(distance_m: Reals, loss_db: Reals, at_least: Flags, at_most: Flags) -> tuple[Flags, Flags]:
    """Which losses are far from the trend, and which of those are lone.

    A lone one is as far from the readings logged just before and after it, and unlike the others at its distance.
    A building, a cutting or a tunnel takes a run of readings with it.
    """
    heard = ~at_least & ~at_most
    if heard.sum() < MIN_TO_JUDGE:
        return np.zeros_like(heard), np.zeros_like(heard)
    misses_db, far_db = trend_misses(distance_m, loss_db, heard)
    far = ((misses_db > far_db) & ~at_most) | ((misses_db < -far_db) & ~at_least)
    steps = np.abs(np.diff(misses_db)) > far_db
    lone = far & np.append(True, steps) & np.append(steps, True)
    order = np.argsort(distance_m, kind="stable")
    lone[order] &= np.abs(misses_db[order] - median_filter(misses_db[order], _NEIGHBOURS, mode="mirror")) > far_db / 2
    return far, lone
