"""Fitting the log-distance law to measured losses."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from ...arrays import Flags, Integers, Reals

MIN_READINGS = 3
_MIN_SPREAD_DB = 0.05
"""Of 10 log d. Readings at what is nearly one distance say nothing of a slope."""
_MAX_ROUNDS = 5000


@dataclass(frozen=True, eq=False)
class LossFit:
    exponent: float
    exponent_error: float
    """One standard error, were the readings independent."""
    sigma_db: float
    reference_distance_m: float
    reference_loss_db: Reals
    """Of each group."""
    fitted_db: Reals


def group_means(values: Reals, group: Integers) -> Reals:
    """The mean of the values in each group."""
    return np.bincount(group, values) / np.maximum(np.bincount(group), 1)


def fit_loss(
    distance_m: Reals, loss_db: Reals, group: Integers, at_least: Flags, at_most: Flags | None = None
) -> LossFit | None:
    """Fit L = L0 + 10 n log(d / d0) by maximum likelihood, with one exponent and spread, and an offset for each group.
    None if the readings are too few.

    Where `at_least`, the signal was under the floor and the true loss is greater. Dropping such readings, or taking
    them as they are, flattens the slope; here they are censored observations, fitted by expectation-maximisation. Where
    `at_most`, it was over the receiver's ceiling, and the true loss is less.
    """
    bounded = at_least if at_most is None else at_least | at_most
    heard, side = ~bounded, np.where(at_least[bounded], 1, -1)
    reference_m = float(f"{np.exp(np.mean(np.log(distance_m))):.2g}")
    log_distance = 10 * np.log10(distance_m / reference_m)
    if heard.sum() < len(np.unique(group)) + MIN_READINGS - 1:
        return None
    heard_centred = log_distance[heard] - group_means(log_distance[heard], group[heard])[group[heard]]
    if np.std(heard_centred) < _MIN_SPREAD_DB:
        return None
    centred = log_distance - group_means(log_distance, group)[group]
    expected_db, unseen_variance, before = loss_db.copy(), 0.0, (math.inf, math.inf)
    for _ in range(_MAX_ROUNDS):
        exponent = float(centred @ expected_db / (centred @ centred))
        offsets_db = group_means(expected_db - exponent * log_distance, group)
        fitted_db = offsets_db[group] + exponent * log_distance
        sigma_db = math.sqrt((np.sum((expected_db - fitted_db) ** 2) + unseen_variance) / len(loss_db))
        if heard.all() or sigma_db < 1e-6 or math.dist(before, (exponent, sigma_db)) < 1e-7:
            break
        before = (exponent, sigma_db)
        depth = side * (loss_db[bounded] - fitted_db[bounded]) / sigma_db
        hazard = np.exp(-(depth**2) / 2 - log_ndtr(-depth)) / math.sqrt(2 * math.pi)
        expected_db[bounded] = fitted_db[bounded] + side * sigma_db * hazard
        unseen_variance = sigma_db**2 * float(np.sum(np.maximum(1 + depth * hazard - hazard**2, 0)))
    error = sigma_db / math.sqrt(heard_centred @ heard_centred)
    return LossFit(exponent, error, sigma_db, reference_m, offsets_db, fitted_db)
