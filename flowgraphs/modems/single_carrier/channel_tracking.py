"""Estimating carrier and gain for every symbol of frames that arrived back to back."""

import bisect
import cmath
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....models.signal.frame import Frame
from ...dsp.decisions import combine, nearest_labels, previous_symbols
from ...dsp.gain_model import GainModel
from ...dsp.gain_smoother import Observations
from ...dsp.noise_level import is_uneven, noise_weights, weighted_feedback
from ...dsp.phase_tracker import followed_decisions
from ...dsp.sections import Arrays, in_sections
from ...sync.detection import preamble_noise

_ERRORS_WORTH_A_PASS = (0.015, 0.4)
"""Decisions are fed back once, and then twice, if the pilots' estimate adds these shares to the noise."""
_UNEVEN_PASSES = 2
"""The first starts from gains that have followed the noise's peaks, and so underrates them."""
_MAX_AT_ONCE, _OVERLAP = 1 << 19, 8192
"""More symbols, over all branches, are tracked in sections."""
PILOTLESS_SPACING = 16
"""Without pilots, the gain may move as fast as pilots this far apart could follow."""


@dataclass(frozen=True)
class TrackedGains:
    """Rows of received symbols and their gains, one for each branch."""

    branches: Complexes
    branch_gains: Complexes
    noise: float
    models: tuple[GainModel, ...] = ()

    @cached_property
    def _combined(self) -> tuple[Complexes, Complexes]:
        return combine(self.branches, self.branch_gains)

    @property
    def symbols(self) -> Complexes:
        return self._combined[0]

    @property
    def gains(self) -> Complexes:
        return self._combined[1]


def track_gains(frame: Frame, received: Complexes, doppler: float, before: tuple[GainModel, ...] = ()) -> TrackedGains:
    """Estimate the channel's gain at every symbol.

    `received` has a row of whole frames for each branch. `before` models the same symbols, less well timed.
    """
    rows = received.reshape(len(received), -1, frame.length)
    noise = preamble_noise(frame, rows.reshape(-1, frame.length)[:, : len(frame.preamble)])
    if frame.modulation.differential:
        return TrackedGains(
            received, previous_symbols(received, carrier_turn(frame, rows, frame.modulation.table)), noise
        )
    if frame.pilot_spacing:
        return _track_pilots(frame, received, noise, before)
    return TrackedGains(received, _gains_from_decisions(frame, rows, doppler), noise)


def pilot_gains(frame: Frame, received: Complexes, noise: float) -> Complexes:
    """Each branch's gains from the known symbols alone."""
    return stacked([GainModel(pilot_observations(frame, row), frame.pilot_spacing, noise).gains() for row in received])


def pilot_observations(frame: Frame, received: Complexes) -> Observations:
    positions, known, powers = known_in(frame, len(received))
    return Observations(positions, received.take(positions) * known.conj(), powers)


@lru_cache(maxsize=8)
def known_in(frame: Frame, count: int) -> tuple[Integers, Complexes, Reals]:
    """The known symbols among so many: their places, themselves and their powers."""
    starts = np.arange(0, count, frame.length)
    known = np.tile(frame.known_symbols, len(starts))
    return (starts[:, None] + frame.known_positions).ravel(), known, np.abs(known) ** 2


def stacked(rows: list[Complexes]) -> Complexes:
    return rows[0][None] if len(rows) == 1 else np.array(rows)


def _track_pilots(frame: Frame, received: Complexes, noise: float, before: tuple[GainModel, ...]) -> TrackedGains:
    (branches, count), (known, known_symbols, powers) = received.shape, known_in(frame, received.shape[1])
    if branches * count <= _MAX_AT_ONCE:
        return _track_section(frame, received, (known, known_symbols, powers), noise, before)
    noises = []

    def work(part: slice) -> Arrays:
        # A gain is never extrapolated, so a section ends on a known symbol.
        first, last = known.searchsorted([part.start, part.stop - 1])
        within = known[first : last + 1] - part.start, known_symbols[first : last + 1], powers[first : last + 1]
        tracked = _track_section(frame, received[:, part.start : known[last] + 1].copy(), within, noise, ())
        noises.append(tracked.noise)
        return [tracked.branch_gains]

    gains = in_sections(count, max(_MAX_AT_ONCE // branches, 4 * _OVERLAP), _OVERLAP, work)[0]
    return TrackedGains(received, gains, sum(noises) / len(noises))


def _track_section(
    frame: Frame,
    received: Complexes,
    within: tuple[Integers, Complexes, Reals],
    noise: float,
    before: tuple[GainModel, ...],
) -> TrackedGains:
    points, (known, known_symbols, powers) = frame.modulation.table, within
    seen = [Observations(known, row.take(known) * known_symbols.conj(), powers) for row in received]
    likes = before or [None] * len(seen)
    first = models = [GainModel(each, frame.pilot_spacing, noise, like) for each, like in zip(seen, likes, strict=True)]
    gains, noise = stacked([model.gains() for model in models]), sum(model.noise for model in models) / len(models)
    reliability = None
    if is_uneven(received.take(known, axis=1) - gains.take(known, axis=1) * known_symbols):
        for _ in range(_UNEVEN_PASSES):
            reliability = noise_weights(received, gains, points, noise, reliability, known, known_symbols)
            models = [
                GainModel(each.weighted(row[known]), frame.pilot_spacing, noise)
                for each, row in zip(seen, reliability, strict=True)
            ]
            gains = stacked([model.gains() for model in models])
    error = sum(2 * model.width * frame.pilot_spacing for model in models)
    for _ in range(bisect.bisect(_ERRORS_WORTH_A_PASS, error)):
        matched, weights = weighted_feedback(received, gains, points, noise, reliability, known, known_symbols)
        del gains
        gains = stacked([model.refitted_gains(*rows) for model, *rows in zip(models, matched, weights, strict=True)])
    return TrackedGains(received, gains, noise, tuple(first))


def _gains_from_decisions(frame: Frame, rows: Complexes, doppler: float) -> Complexes:
    """Estimate the gains without pilots: follow each frame's phase forward, then smooth over the decisions."""
    decided, reliability, noise = followed_decisions(rows, frame.preamble, frame.modulation.table, doppler)

    def smoothed(part: slice) -> Arrays:
        places, sent = np.arange(part.stop - part.start), reliability[:, part] * decided[:, part].conj()
        weights = reliability[:, part] * np.abs(decided[:, part]) ** 2
        gains = [
            GainModel(Observations(places, *seen), PILOTLESS_SPACING, noise).gains()
            for branch in rows[..., part] * sent
            for seen in zip(branch, weights, strict=True)
        ]
        return [np.array(gains)]

    return in_sections(frame.length, _MAX_AT_ONCE, _OVERLAP, smoothed)[0].reshape(len(rows), -1)


_PASSES = 2


def carrier_turn(frame: Frame, rows: Complexes, points: Complexes) -> complex:
    """The mean turn from symbol to symbol that preambles and decisions leave unexplained.

    `rows` is by branch, frame and symbol, and `points` holds the phase steps.
    """
    products = np.sum(rows[..., 1:] * rows[..., :-1].conj(), axis=0)
    # Single precision cannot tell points apart beside a gain that is far larger than they are.
    products /= np.mean(np.abs(products)) + np.float32(1e-30)
    known_steps = frame.preamble[1:] * frame.preamble[:-1].conj()
    known = np.sum(products[:, : len(known_steps)] * known_steps.conj())
    unknown = products.take(frame.data_positions - 1, axis=1).ravel()
    turn = 1 + 0j
    for _ in range(_PASSES):
        steps = points.take(nearest_labels(unknown, np.full(len(unknown), turn, np.complex64), points))
        turn = cmath.exp(1j * cmath.phase(known + np.sum(unknown * steps.conj())))
    return turn
