"""Estimating carrier and gain for every symbol of frames that arrived back to back."""

import bisect
import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ....arrays import Complexes, Integers
from ....models.modems.single_carrier.frame import Frame
from ...dsp.decisions import combine, feedback, nearest_labels, previous_symbols
from ...dsp.gain_model import GainModel
from ...dsp.gain_smoother import Observations
from ...dsp.phase_tracker import follow_phase
from .detection import preamble_noise

_ERRORS_WORTH_A_PASS = (0.015, 0.4)
"""Decisions are fed back once, and then twice, if the pilots' estimate adds these shares to the noise."""
_PILOTLESS_SPACING = 16


@dataclass(frozen=True)
class Tracked:
    """Rows of received symbols and their gains, one for each branch."""

    branches: Complexes
    branch_gains: Complexes
    noise: float

    @cached_property
    def _combined(self) -> tuple[Complexes, Complexes]:
        return combine(self.branches, self.branch_gains)

    @property
    def symbols(self) -> Complexes:
        return self._combined[0]

    @property
    def gains(self) -> Complexes:
        return self._combined[1]

    def first_combined(self, count: int) -> Complexes:
        return combine(self.branches[:count], self.branch_gains[:count])[0]


def track_gains(frame: Frame, received: Complexes, doppler: float) -> Tracked:
    """`received` has a row of whole frames for each branch. Only a frame with pilots may have several."""
    rows = received.reshape(-1, frame.length)
    noise = preamble_noise(frame, rows[:, : len(frame.preamble)])
    if frame.modulation.differential:
        return Tracked(received, _differential_gains(frame, received[0])[None], noise)
    if frame.pilot_spacing:
        return _track_pilots(frame, received, noise)
    return Tracked(received, np.concatenate([_gains_from_decisions(frame, row, doppler) for row in rows])[None], noise)


def _differential_gains(frame: Frame, received: Complexes) -> Complexes:
    """The previous symbol, turned by the mean step that the decisions leave unexplained."""
    data = (np.arange(0, len(received), frame.length)[:, None] + frame.data_positions).ravel()
    now, before = received.take(data), received.take(data - 1)
    preambles = received.reshape(-1, frame.length)[:, : len(frame.preamble)] * frame.preamble.conj()
    known_steps = np.sum(preambles[:, 1:] * preambles[:, :-1].conj())
    points = frame.modulation.table
    turn = 1 + 0j
    for _ in range(2):
        steps = points.take(nearest_labels(now, before * np.complex64(turn), points))
        turn = cmath.exp(1j * cmath.phase(known_steps + np.sum(now * (before * steps).conj())))
    return previous_symbols(received, turn)


def pilot_observations(frame: Frame, received: Complexes) -> Observations:
    positions, known = _known_in(frame, len(received))
    return Observations(positions, received.take(positions) * known.conj(), np.abs(known) ** 2)


@lru_cache(maxsize=8)
def _known_in(frame: Frame, count: int) -> tuple[Integers, Complexes]:
    starts = np.arange(0, count, frame.length)
    return (starts[:, None] + frame.known_positions).ravel(), np.tile(frame.known_symbols, len(starts))


def stacked(rows: list[Complexes]) -> Complexes:
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def _track_pilots(frame: Frame, received: Complexes, noise: float) -> Tracked:
    models = [GainModel(pilot_observations(frame, row), frame.pilot_spacing, noise) for row in received]
    gains = stacked([model.gains() for model in models])
    noise = sum(model.noise for model in models) / len(models)
    error = sum(2 * model.width * frame.pilot_spacing for model in models)
    for _ in range(bisect.bisect(_ERRORS_WORTH_A_PASS, error)):
        matched, weights = feedback(
            received, gains, frame.modulation.table, noise, *_known_in(frame, received.shape[1])
        )
        gains = stacked([model.refitted_gains(row, weights) for model, row in zip(models, matched, strict=True)])
    return Tracked(received, gains, noise)


def _gains_from_decisions(frame: Frame, received: Complexes, doppler: float) -> Complexes:
    """One frame without pilots: follow its phase forward, then smooth over the decisions."""
    errors = np.abs(np.diff(received[: len(frame.preamble)] / frame.preamble)) ** 2
    # The median ignores impulses.
    noise = float(np.median(errors) / (2 * math.log(2)) + 1e-4 * np.mean(np.abs(received) ** 2)) + 1e-30
    decided, trust = follow_phase(received, frame.preamble, frame.modulation.table, noise, doppler)
    seen = Observations(np.arange(len(received)), trust * received * decided.conj(), trust * np.abs(decided) ** 2)
    return GainModel(seen, _PILOTLESS_SPACING, noise).gains()
